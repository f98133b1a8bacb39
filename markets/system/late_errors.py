"""Forecast errors that come to light only after the spot market has cleared."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints


class Deviations(NamedTuple):
    """Where the outturn leaves each offer before the operator acts, by snapshot and offer:

        position = offset + ratio · schedule

    An offer keeps the share of its range that it has sold. So wind that has sold all gives all that blows.
    """

    ratio: Floats
    offset: Floats  # MW

    @classmethod
    def between(
        cls, forecast: tuple[Floats, Floats], outturn: tuple[Floats, Floats], unmoved: Flags
    ) -> "Deviations":
        """From the two ranges. The `unmoved` offers stay at their schedule."""
        forecast_lower, forecast_upper = forecast
        lower, upper = outturn
        size = forecast_upper - forecast_lower
        ratio = np.divide(upper - lower, size, out=np.ones_like(size), where=(size > 0) & ~unmoved)
        return cls(ratio, offset=np.where(unmoved, 0.0, lower - ratio * forecast_lower))

    def position(self, schedule: Floats, rows: Ints | slice | int = slice(None)) -> Floats:
        return self.offset[rows] + self.ratio[rows] * schedule


class LateErrors(NamedTuple):
    """One state's outturn against the forecast, and how it would be balanced if each zone were a copper plate.

    That balancing follows a spot market at cost, so no bid changes it. Every array has a row per snapshot.
    """

    forecast_lower: Floats  # MW by offer
    forecast_upper: Floats
    deviations: Deviations
    needs_balancing: Flags
    imbalance_price: Floats  # €/MWh by bus
    balanced: Floats  # MW by offer after balancing
    balancing: Floats  # MW by offer that balancing moves
    link_change: Floats | None  # MW by which it changes the traded links
    operation: Floats | None  # the levels and statuses that go with it

    def part(self, rows: slice | Ints) -> "LateErrors":
        return LateErrors(
            forecast_lower=self.forecast_lower[rows],
            forecast_upper=self.forecast_upper[rows],
            deviations=Deviations(*(values[rows] for values in self.deviations)),
            needs_balancing=self.needs_balancing[rows],
            imbalance_price=self.imbalance_price[rows],
            balanced=self.balanced[rows],
            balancing=self.balancing[rows],
            link_change=None if self.link_change is None else self.link_change[rows],
            operation=None,
        )
