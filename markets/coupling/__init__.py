"""Ways to clear the zonal spot market. Each is a file, and an entry in `COUPLINGS`."""

from collections.abc import Callable
from typing import Protocol

from incdec.cases.arrays import Floats, Ints
from incdec.markets.conditions import Conditions
from incdec.markets.coupling.single import SingleZone
from incdec.markets.system import PowerSystem


class Coupling(Protocol):
    zones: list[str]
    zone_of_bus: Ints
    warnings: list[str]

    def clear(self, conditions: Conditions, bids: Floats, rank: Floats) -> tuple[Floats, Floats]:
        """The schedule by offer and the price by zone. Equal bids clear in order of `rank`."""


COUPLINGS: dict[str, Callable[[PowerSystem], Coupling]] = {"single": SingleZone}
