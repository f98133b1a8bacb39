"""The zonal spot market. It knows the supply and the load, but not how the grid will turn out."""

from functools import cached_property

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.setup import MarketSetup
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult


class SpotMarket:
    def __init__(self, setup: MarketSetup, inputs: MarketInputs) -> None:
        self.setup, self.inputs = setup, inputs
        self._last: tuple[Floats, SpotResult] | None = None

    def clear(self, bids: Floats) -> SpotResult:
        """States that differ only in their grid share this market, and so the result for the same bids."""
        if self._last is None or self._last[0] is not bids:
            self._last = bids, self.clear_each(bids)
        return self._last[1]

    def clear_each(self, bids: Floats) -> SpotResult:
        """A row of bids per snapshot, or any number of rows for a market of one snapshot."""
        bounded = self.inputs.offers.bounded(bids, self.setup.spot.floor, self.setup.spot.cap)
        return self.setup.coupling.clear(self.inputs, bounded, self._tie_order)

    @cached_property
    def _tie_order(self) -> TieOrder:
        """The order in which equal bids clear. A trader takes a position only where nothing else will do."""
        settings, offers, rank = self.setup.system.settings, self.inputs.offers, self.inputs.cost
        if settings.spot.ties == "pro-rata":
            rank = np.zeros_like(rank)
        elif settings.spot.ties == "random":
            # Drawn by name and by snapshot, so that neither the order of rows nor --snapshots matters.
            by_name = self.setup.system.units.index.argsort().argsort()[offers.unit]
            draws = (np.random.default_rng([settings.seed, t]) for t in self.inputs.snapshots)
            rank = np.array([draw.permutation(offers.unit_count)[by_name] for draw in draws], dtype=float)
        return TieOrder(offers.kind + 2 * np.sign(offers.virtual_mw), rank)
