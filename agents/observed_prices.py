"""What bidders have seen: a row for each state of the last round, or for each past day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.settlement.payments import RedispatchPrices
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import Outcome


@dataclass(frozen=True)
class ObservedPrices:
    """Arrays are by row and snapshot, and then by bus for the spot price, or else by offer."""

    bus_of_offer: Ints
    spot_price: Floats
    opens: Flags
    raise_price: Floats
    lower_price: Floats
    lower: Floats
    upper: Floats
    sold: Floats
    moved: Floats
    local_price: Floats | None
    inputs: list[MarketInputs]  # by row, for the limits of linked units

    def __post_init__(self) -> None:
        # Agents share these arrays, so a strategy must not be able to change them.
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], prices: Sequence[RedispatchPrices]) -> "ObservedPrices":
        return cls(
            outcomes[0].inputs.offers.bus.view(),
            stacked([outcome.spot.price for outcome in outcomes]),
            np.stack([outcome.redispatch.opens for outcome in outcomes]),
            stacked([up for up, _ in prices]),
            stacked([down for _, down in prices]),
            stacked([outcome.inputs.spot_range[0] for outcome in outcomes]),
            stacked([outcome.inputs.spot_range[1] for outcome in outcomes]),
            stacked([outcome.spot.schedule for outcome in outcomes]),
            stacked([outcome.redispatch.awarded for outcome in outcomes]),
            None if outcomes[0].spot.local_price is None else stacked([o.clearing_price for o in outcomes]),
            [outcome.inputs for outcome in outcomes],
        )

    def seen_by(self, offer: int) -> tuple[Floats, Flags, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
        """The prices that the offer faces, and its own range, schedule and award."""
        own = np.s_[..., offer]
        prices = (
            self.spot_price[..., self.bus_of_offer[offer]],
            self.opens,
            self.raise_price[own],
            self.lower_price[own],
        )
        local = prices[0] if self.local_price is None else self.local_price[own]
        return (*prices, self.lower[own], self.upper[own], self.sold[own], self.moved[own], local)


def stacked(arrays: Sequence[Floats]) -> Floats:
    """A row for each array. One that all rows share is not copied."""
    if all(array is arrays[0] for array in arrays):
        return np.broadcast_to(arrays[0], (len(arrays), *arrays[0].shape))
    return np.stack(arrays)
