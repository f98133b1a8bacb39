"""Ways to clear the zonal spot market.

Each is a file that names its subclass of `Coupling` as `COUPLING`, and is registered in cases/settings/choices.py.
"""

from importlib import import_module

from incdec.markets.coupling.base import Coupling, CouplingInputs


def make_coupling(context: CouplingInputs) -> Coupling:
    module = import_module(f"{__name__}.{context.method.replace('-', '_')}")
    return module.COUPLING(context)
