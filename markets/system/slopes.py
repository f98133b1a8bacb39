"""Units whose marginal cost rises with their injection. The markets see each as a staircase of offers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.cuts import refined
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.units import Units

USUAL_STEPS = 64
PRICE_MAKERS_STEPS = 16  # A firm tries a bid at each step of each rival.
# A step is fine enough once it spans no more than this many €/MWh, and this share of its unit's reach.
FINE_PRICE = 1e-3
FINE_SHARE = 1e-4
MOST_PASSES = 30  # of narrowing the steps
MARGIN = 2  # on the most that a unit can be asked for, so that forecast errors stay within its reach


class _Fitted(NamedTuple):
    """The cut of the snapshots that are being solved."""

    snapshots: range
    cut: Floats


class Slopes:
    """A sloped unit that injects `y` MW has the marginal cost `cost + slope · y`.

    Each of its steps costs the mean of that, so the total cost is exact wherever two steps meet. They are cut
    evenly at first. `refine` then narrows those in use, snapshot by snapshot, and their number stays the same.
    Arrays are by snapshot, sloped unit, and step or edge.
    """

    def __init__(self, system: Units) -> None:
        self._system = system
        self.units: Ints = system.unit_list.sloped
        has_price_makers = system.settings.agents.conduct == "price-maker"
        self.step_count = system.settings.market.steps or (PRICE_MAKERS_STEPS if has_price_makers else USUAL_STEPS)
        self._fitted: _Fitted | None = None

    def __bool__(self) -> bool:
        return bool(self.units.size)

    def in_steps(self, inputs: MarketInputs, forced: Floats, outturn: Floats | None, even: bool) -> MarketInputs:
        """In `inputs`, each step is still its unit's whole flexible offer, beyond the `forced` MW by unit."""
        steps = inputs.offers.steps
        cut = self._even_cut(inputs.snapshots) if even else self._cut(inputs.snapshots)
        rise = self._slope(inputs.snapshots) * cut  # €/MWh above the cost at no injection
        if outturn is not None:  # A load then wants more or less at every price.
            cut = cut * np.where(self._system.is_load, outturn, 1)[self.units, None]
        forced = forced[:, self.units, None]

        least = inputs.lower[:, steps[:, :1]]
        most = inputs.upper[:, steps[:, :1]]
        edges = np.concatenate([least, (cut[..., 1:-1] - forced).clip(least, most), most], axis=2)
        # Steps fill outwards from the forced injection, so one above it starts at 0 and one below it ends there.
        at_rest = np.clip(0, edges[..., :-1], edges[..., 1:])
        mean_rise = (rise[..., :-1] + rise[..., 1:]) / 2

        lower, upper, cost = inputs.lower.copy(), inputs.upper.copy(), inputs.cost.copy()
        lower[:, steps] = edges[..., :-1] - at_rest
        upper[:, steps] = edges[..., 1:] - at_rest
        cost[:, steps] += mean_rise
        sunk_cost = inputs.sunk_cost.copy()
        sunk_cost[:, self.units] += _added_cost(forced, cut, rise)
        finest = self._finest(inputs.snapshots)
        resolution = finest.max(axis=1, where=np.isfinite(finest), initial=0)
        return replace(inputs, lower=lower, upper=upper, cost=cost, sunk_cost=sunk_cost, resolution=resolution)

    def refine(self, snapshots: range, in_use: Flags) -> bool:
        """Narrow the steps in use, for all later inputs of these snapshots. Returns whether any has changed."""
        cut = self._cut(snapshots)
        finest = self._finest(snapshots)
        is_coarse = np.any(in_use & (np.diff(cut) > finest), axis=2)
        if not is_coarse.any():
            return False
        reach = np.diff(self._reach(snapshots))
        finer = cut.copy()
        finer[is_coarse] = refined(cut[is_coarse], in_use[is_coarse], finest[is_coarse], reach[is_coarse])
        self._fitted = _Fitted(snapshots, finer)
        return not np.array_equal(finer, cut)

    def errors(self, snapshots: range) -> Floats:
        """€/MWh by which each step's cost can miss the marginal cost within it."""
        return self._slope(snapshots) * np.diff(self._cut(snapshots)) / 2

    def caveats(self) -> list[str]:
        """Where a rule of the markets is not met exactly for sloped units."""
        system = self._system
        settings = system.settings
        caveats = []
        if self and settings.redispatch.objective == "compensation":
            caveats.append(
                "In seeking the least compensation, the operator counts a sloped unit's steps nearest to a cost of "
                "0 first, wherever it stands. Payments are right, but another dispatch may need less of them."
            )
        is_switched = system.linking.has_integer_commitment and system.committed[self.units].any()
        if is_switched and settings.spot.pricing == "convex-hull":
            caveats.append(
                "Some committable plants have a quadratic cost, so the relaxation is not their exact convex hull, "
                "and other prices may leave less lost opportunity cost."
            )
        return caveats

    def forget(self) -> None:
        """Go back to even steps."""
        self._fitted = None

    def _cut(self, snapshots: range) -> Floats:
        fitted = self._fitted
        if fitted is None or snapshots[0] not in fitted.snapshots or snapshots[-1] not in fitted.snapshots:
            return self._even_cut(snapshots)
        first = snapshots.start - fitted.snapshots.start
        return fitted.cut[first : first + len(snapshots)]

    def _even_cut(self, snapshots: range) -> Floats:
        """The outer steps also take what is out of reach."""
        reach = self._reach(snapshots)
        cut = np.linspace(reach[..., 0], reach[..., 1], self.step_count + 1, axis=2)
        cut[..., [0, -1]] = self._ranges(snapshots)[:, self.units]
        return cut

    def _finest(self, snapshots: range) -> Floats:
        """MW. Steps stay wide enough for their volumes, and if possible their costs, to be told apart."""
        slope = self._slope(snapshots)
        price = np.clip(FINE_SHARE * slope * np.diff(self._reach(snapshots)), 100 * SAME_PRICE, FINE_PRICE)
        mw = np.divide(price, slope, out=np.full_like(price, np.inf), where=slope > 0)
        return np.maximum(mw, 100 * SAME_MW)

    def _reach(self, snapshots: range) -> Floats:
        """The part of each range that can come into use, so that a placeholder for a capacity wastes no steps."""
        system = self._system
        ranges = self._ranges(snapshots)
        virtual = system.traders.p_nom.sum()
        supply = ranges[..., 1].clip(min=0).sum(axis=1) + virtual
        demand = -ranges[..., 0].clip(max=0).sum(axis=1) + virtual
        with np.errstate(divide="ignore"):
            affordable = system.settings.market.value_of_lost_load / self._slope(snapshots)
        asked_for = np.column_stack([-supply, demand])[:, None].clip(-affordable, affordable)
        return np.clip(MARGIN * asked_for, ranges[:, self.units, :1], ranges[:, self.units, 1:])

    def _ranges(self, snapshots: range) -> Floats:
        """Each unit's least and most injection. Under forecast errors a plant can be anywhere up to its size."""
        system = self._system
        least, most, _ = system.unit_ranges(snapshots)
        if any(system.settings.uncertainty.forecast_error.values()):
            units = system.units
            size = (units.p_nom * units.sign).where(units.kind == "generator", 0).to_numpy(dtype=float)
            least = np.minimum(least, size.clip(max=0))
            most = np.maximum(most, size.clip(min=0))
        return np.stack([least, most], axis=2)

    def _slope(self, snapshots: range) -> Floats:
        """€/MWh per MW injected. `scale.load` scales what a load wants at every price."""
        system = self._system
        given = contents(system.case)
        sign = given.column("generators", "sign")
        generators = 2 * system.by_snapshot(np.arange(len(sign)), snapshots, "marginal_cost_quadratic") / sign**2
        loads = given.column("loads", "demand_slope") / (system.settings.scale.load or 1)
        return np.hstack([generators, np.tile(loads, (len(snapshots), 1))])[:, self.units, None]


def _added_cost(injection: Floats, cut: Floats, rise: Floats) -> Floats:
    """€/h that the slope adds at this injection: exactly up to the nearest edge, and from there along a step."""
    mean_rise = (rise[..., :-1] + rise[..., 1:]) / 2
    nearest = np.abs(cut - injection).argmin(axis=2, keepdims=True)
    edge = np.take_along_axis(cut, nearest, axis=2)
    at_edge = edge * np.take_along_axis(rise, nearest, axis=2) / 2
    step = np.where(injection < edge, nearest - 1, nearest).clip(0, mean_rise.shape[2] - 1)
    return (at_edge + (injection - edge) * np.take_along_axis(mean_rise, step, axis=2))[..., 0]
