"""Turn a case's units and grid into the offers and conditions that the markets clear on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.markets.system.grid import Grid
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN, MUST_SERVE, Offers
from incdec.markets.system.units import Units

# Each array of a block has about this many numbers. That bounds its memory, and suits a processor's cache.
NUMBERS_PER_BLOCK = 150_000
NUMBERS_IN_ALL_STATES = 2_000_000


class PowerSystem(Units, Grid):
    """A case with its `scale` settings applied."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.offers = self._offers()

    def blocks(self, snapshots: range, states: int = 1) -> Iterator[range]:
        numbers = min(NUMBERS_PER_BLOCK, NUMBERS_IN_ALL_STATES // states)
        size = max(1, numbers // (len(self.units) + len(self.branches) + len(self.network.loop_flows) // 16))
        return (snapshots[start : start + size] for start in range(0, len(snapshots), size))

    def spread_snapshots(self, most: int) -> list[int]:
        """Positions at even distances over the whole case."""
        return np.unique(np.linspace(0, len(self.weights) - 1, most).round().astype(int)).tolist()

    def inputs(self, snapshots: range, outturn: Floats | None = None) -> MarketInputs:
        """With the case's own grid. `outturn` is each unit's availability or demand, as a share of its forecast."""
        least, most, cost = self.unit_ranges(snapshots, outturn)
        must_run, must_serve = np.maximum(least, 0), np.minimum(most, 0)
        forced, lost_load = must_run + must_serve, self.settings.market.value_of_lost_load
        units = [self.offers.unit[self.offers.kind == kind] for kind in (FLEXIBLE, MUST_RUN, MUST_SERVE)]

        def by_offer(flexible: Floats, spilled: Floats, shed: Floats) -> Floats:
            return np.hstack(
                [part.take(unit, axis=1) for part, unit in zip((flexible, spilled, shed), units, strict=True)]
            )

        none = np.zeros_like(least)
        # A trader that bids its "cost" stays out of the market.
        floor, cap = self.settings.price_range(self.settings.spot)
        staying_out = np.select([self.offers.virtual_mw > 0, self.offers.virtual_mw < 0], [cap, floor])
        rating, link_lower, link_upper = self.ratings(snapshots)
        lower, upper = by_offer(least - forced, none, must_serve), by_offer(most - forced, must_run, none)
        # Spilled output has burnt its fuel, and shed load loses its value.
        offered_at = by_offer(cost, none, none + lost_load) + staying_out
        if self.linked.any():
            selling, buying = (self.offers.linked & (self.offers.side == side) for side in (1, -1))
            lower[:, selling] = upper[:, buying] = offered_at[:, buying] = 0
            spills = (self.offers.kind == MUST_RUN) & self.linked[self.offers.unit]
            lower[:, spills] = (forced - most).take(self.offers.unit[spills], axis=1)
        return MarketInputs(
            snapshots=snapshots,
            names=self.snapshot_names[snapshots.start : snapshots.stop].tolist(),
            network=self.network,
            offers=self.offers,
            lower=lower,
            upper=upper,
            cost=offered_at,
            sunk_cost=self.units.fixed_cost.fillna(0).to_numpy() + cost * forced - lost_load * must_serve,
            rating=rating,
            link_lower=link_lower,
            link_upper=link_upper,
        )

    def snapshot(self, t: int) -> MarketInputs:
        """On its own, so that storage and shifting are idle and plants are free."""
        inputs, offers = self.inputs(range(t, t + 1)), self.offers
        idle, spills = offers.stores, offers.kind == MUST_RUN
        return replace(inputs, lower=inputs.lower * ~(idle | spills), upper=inputs.upper * ~idle)

    def _offers(self) -> Offers:
        runs, serves = self.linked & ~self.stores, np.isin(np.arange(len(self.units)), self.shifted_loads)
        for block in self.blocks(range(len(self.weights))):
            least, most, _ = self.unit_ranges(block)
            runs, serves = runs | (least > 0).any(axis=0), serves | (most < 0).any(axis=0)
        limit = self.units.p_nom.where(self.units.kind == "trader", 0).to_numpy(dtype=float)
        two_sided = (limit > 0) | self.stores
        units = [np.flatnonzero(has) for has in (self.has_one_bid, two_sided, two_sided, runs, serves)]
        unit, counts = np.concatenate(units), [len(group) for group in units]
        kind = np.repeat([FLEXIBLE, FLEXIBLE, FLEXIBLE, MUST_RUN, MUST_SERVE], counts)
        side, linked = np.repeat([0, 1, -1, 0, 0], counts), self.linked[unit] & (kind == FLEXIBLE)
        return Offers(
            unit, kind, self.unit_bus[unit], side * limit[unit], side, linked, len(self.units), len(self.buses)
        )
