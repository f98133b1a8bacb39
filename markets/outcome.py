"""What the markets decided. Every array has a row per snapshot."""

from dataclasses import dataclass

from incdec.cases.arrays import Flags, Floats
from incdec.markets.conditions import Conditions


@dataclass(frozen=True)
class Spot:
    bids: Floats  # €/MWh by offer
    schedule: Floats  # MW by offer
    price: Floats  # €/MWh by bus


@dataclass(frozen=True)
class Redispatch:
    opens: Flags
    scheduled_flow: Floats  # MW on the branches, then the links
    bids: Floats  # €/MWh by offer
    awarded: Floats  # MW by offer that the auction moves, before any bid is rejected
    dispatch: Floats  # MW by offer
    flow: Floats
    raise_price: Floats  # €/MWh by bus that a raised unit receives; NaN where no auction is held
    lower_price: Floats  # and that a lowered unit pays


@dataclass(frozen=True)
class Outcome:
    conditions: Conditions
    spot: Spot
    redispatch: Redispatch

    @property
    def moved(self) -> Floats:
        return self.redispatch.dispatch - self.spot.schedule
