"""What the markets decided. Every array has a row per snapshot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.system.inputs import MarketInputs


class Uplift(NamedTuple):
    """What prices leave wanting where plants are on or off, in €/h as bid. The first four are by unit."""

    make_whole: Floats
    lost_opportunity: Floats
    local_lost_opportunity: Floats
    unpaid: Floats  # its loss beyond being made whole
    lost_rent: Floats  # the operator's
    welfare_loss: Floats
    gap: Floats  # of the commitment, as a share


@dataclass(frozen=True)
class SpotResult:
    bids: Floats  # €/MWh by offer
    schedule: Floats  # MW by offer
    price: Floats  # €/MWh by bus
    links: Floats | None = None  # MW by link; NaN where the operator sets it
    # Under integrated redispatch: what each offer sells at the zonal price, and what it is worth where it is.
    in_merit: Floats | None = None
    local_price: Floats | None = None  # NaN for the offers that are not integrated
    operation: Floats | None = None  # storage levels, statuses and the like, where snapshots are linked
    uplift: Uplift | None = None

    def blended(self, earlier: "SpotResult", share: Floats) -> "SpotResult":
        """With `share` of these quantities in each snapshot, and the rest from `earlier`."""
        names = [name for name in ("schedule", "links", "in_merit", "operation") if getattr(self, name) is not None]
        pairs = {name: (getattr(earlier, name), getattr(self, name)) for name in names}
        size = share[:, None]
        mixed: dict[str, Any] = {
            name: np.where(size < 1, old + size * (new - old), new) for name, (old, new) in pairs.items()
        }
        return replace(self, **mixed)


@dataclass(frozen=True)
class RedispatchResult:
    opens: Flags
    scheduled_flow: Floats  # MW on the branches, then the links
    bids: Floats  # €/MWh by offer
    awarded: Floats  # MW by offer that the auction moves, before any bid is rejected
    dispatch: Floats  # MW by offer
    flow: Floats
    raise_price: Floats  # €/MWh by bus that a raised unit receives; NaN where no auction is held
    lower_price: Floats  # and that a lowered unit pays
    operation: Floats | None = None
    gap: Floats | None = None  # of the commitment


@dataclass(frozen=True)
class Outcome:
    inputs: MarketInputs
    spot: SpotResult
    redispatch: RedispatchResult

    @cached_property
    def moved(self) -> Floats:
        return self.redispatch.dispatch - self.spot.schedule

    @cached_property
    def operating_cost(self) -> Floats:
        return self.inputs.operating_cost_of(self.redispatch.operation)

    @cached_property
    def overload(self) -> Floats:
        """Of the schedule, in MW by branch."""
        return self.inputs.overload(self.redispatch.scheduled_flow)

    @property
    def clearing_price(self) -> Floats:
        """The price that each offer's spot bid must meet."""
        zonal, local = self.spot.price[:, self.inputs.offers.bus], self.spot.local_price
        return zonal if local is None else np.where(np.isnan(local), zonal, local)
