"""Ways to clear the zonal spot market. Each is a file, and an entry in `COUPLINGS`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from incdec.markets.coupling.base import Coupling
from incdec.markets.coupling.coarse_grid import CoarseGrid
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.coupling.integrated import Integrated
from incdec.markets.coupling.ntc import NetTransferCapacity
from incdec.markets.coupling.single import SingleZone
from incdec.markets.coupling.tie_lines import TieLines

if TYPE_CHECKING:
    from incdec.markets.setup import MarketSetup

COUPLINGS: dict[str, Callable[["MarketSetup"], Coupling]] = {
    "single": SingleZone,
    "ntc": NetTransferCapacity,
    "tie-lines": TieLines,
    "coarse-grid": CoarseGrid,
    "flow-based": FlowBased,
    "integrated": Integrated,
}
