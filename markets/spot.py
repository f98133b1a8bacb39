"""The zonal spot market. It knows the supply and the load, but not how the grid will turn out."""

from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import Precedence
from incdec.markets.setup import Rules
from incdec.markets.system.inputs import Conditions
from incdec.markets.system.outcome import Spot


class SpotMarket:
    def __init__(self, rules: Rules, conditions: Conditions) -> None:
        self.rules, self.conditions = rules, conditions
        self._last: tuple[Floats, Spot] | None = None

    def clear(self, bids: Floats) -> Spot:
        """States that differ only in their grid share this market, and so the result for the same bids."""
        if self._last is None or self._last[0] is not bids:
            self._last = bids, self.clear_each(bids)
        return self._last[1]

    def clear_each(self, bids: Floats) -> Spot:
        """A row of bids per snapshot, or any number of rows for a market of one snapshot."""
        bounded = self.conditions.offers.bounded(bids, self.rules.spot.floor, self.rules.spot.cap)
        return self.rules.coupling.clear(self.conditions, bounded, self._precedence)

    @cached_property
    def _precedence(self) -> Precedence:
        """The order in which equal bids clear. A trader takes a position only where nothing else will do."""
        settings, offers, rank = self.rules.system.settings, self.conditions.offers, self.conditions.cost
        if settings.spot.ties == "pro-rata":
            rank = np.zeros_like(rank)
        elif settings.spot.ties == "random":
            # Drawn by name and by snapshot, so that neither the order of rows nor --snapshots matters.
            by_name = self.rules.system.units.index.argsort().argsort()[offers.unit]
            draws = (np.random.default_rng([settings.seed, t]) for t in self.conditions.snapshots)
            rank = np.array([draw.permutation(offers.unit_count)[by_name] for draw in draws], dtype=float)
        return Precedence(offers.kind + 2 * np.sign(offers.virtual_mw), rank)
