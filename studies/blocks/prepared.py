"""What every study starts from: a case made ready to solve."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.electricity.accounts import with_shadow_prices
from incdec.cases.errors import some
from incdec.markets.designs import NODAL
from incdec.markets.drawn_costs import DrawnCosts
from incdec.markets.horizon_limits import LimitedNodalMarket
from incdec.markets.instruments import ActiveInstruments
from incdec.markets.settlement.audit import audit
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import States
from incdec.studies.blocks.drawn_cost_limits import require_built_in_strategies, require_drawable_costs
from incdec.studies.blocks.horizon import LONGEST_WHOLE, left_out_of_run, seasonal_storage, window_size
from incdec.studies.blocks.request import Request
from incdec.studies.blocks.selection import select_strategies


class PreparedCase:
    """A request with its power system, markets, states and strategies, which all of its blocks share."""

    def __init__(
        self,
        request: Request,
        vary_congestion: bool = False,
        zones: list[str] | None = None,
        shadow_prices: dict[str, float] | None = None,
    ) -> None:
        """`zones` are each bus's, and `shadow_prices` each limit's, where they are already known."""
        self.request = request
        self.case = request.case
        self.snapshots = request.snapshots
        self.vary_congestion = vary_congestion
        # Under gaming a window's start depends on the odds, so a study that varies them cannot hand it on.
        self.rolls = not vary_congestion
        self.system = PowerSystem(self.case)
        require_drawable_costs(self.system)
        self._unpriced_case = self.system.case
        self.shadow_prices = shadow_prices or {}
        if self.system.linking.limits:
            if shadow_prices is None:
                inputs = _with_instruments(self.system, partial(self.system.inputs, self.snapshots))
                self.shadow_prices = LimitedNodalMarket.on_fitted_steps(self.system, inputs).shadow_prices(
                    relaxed=True
                )
            self.system = PowerSystem(with_shadow_prices(self._unpriced_case, self.shadow_prices))
        self._limited_nodal: dict[int, Settlement] = {}
        self.instruments = ActiveInstruments(self.system)
        self.setup = MarketSetup(self.system, zones, request.remedies)
        self.states = States(self.system, vary_congestion)
        self.strategies, self.strategic = select_strategies(self.system, request.strategy)
        self.drawn_costs = DrawnCosts(self.system) if self.case.settings.uncertainty.cost_sd else None
        if self.drawn_costs:
            require_built_in_strategies(self.strategies)
        self.price_makers = self.case.settings.agents.conduct == "price-maker"
        self.weights = self.system.weights[self.snapshots.start : self.snapshots.stop]

    def blocks(self, rows: int = 1) -> Iterator[range]:
        """`rows` is how many outcomes per snapshot must be held at once, where that is more than the states."""
        if self.price_makers:  # Each snapshot is slow enough.
            return (range(t, t + 1) for t in self.snapshots)
        if self.system.linked.any():
            return iter([self.snapshots]) if self.rolls else self.windows(self.snapshots)
        return self.system.blocks(self.snapshots, max(rows, len(self.states.states)))

    def limited_nodal(self, state: int, block: range) -> Settlement:
        """A block's part of the nodal design, which a limit over the horizon makes one clearing of the run."""
        if state not in self._limited_nodal:
            prices = self.shadow_prices
            if self.system.linking.has_integer_commitment or not self.states.states[state].is_as_given:
                prices = self._whole_run(self._unpriced_case, state).shadow_prices(relaxed=False)
            settlement = self._whole_run(with_shadow_prices(self._unpriced_case, prices), state).settle(self.setup)
            self._limited_nodal[state] = audit(settlement, NODAL.name, zonal=False)
        first = block.start - self.snapshots.start
        return self._limited_nodal[state].part(slice(first, first + len(block)))

    def _whole_run(self, case: Case, state: int) -> LimitedNodalMarket:
        system = PowerSystem(case)  # The blocks have steps of their own for any sloped units.
        inputs = partial(States(system, self.vary_congestion).inputs, state, self.snapshots)
        return LimitedNodalMarket.on_fitted_steps(system, _with_instruments(system, inputs))

    def windows(self, block: range) -> Iterator[range]:
        size = window_size(self.case.settings, len(self.snapshots))
        return (block[start : start + size] for start in range(0, len(block), size))

    @cached_property
    def mean_rating(self) -> Floats:
        """The case's own ratings of branches and links."""
        total = np.zeros(len(self.system.branch_table))
        for block in self.system.blocks(self.snapshots):
            branch_rating, link_lower, link_upper = self.system.ratings(block)
            rating = np.hstack([branch_rating, np.maximum(link_upper, -link_lower)])[:, : len(total)]
            weights = self.system.weights[block.start : block.stop]
            counts = weights > 0  # An unlimited rating times a weight of 0 would be NaN.
            total += (weights[counts, None] * rating[counts]).sum(axis=0)
        return total / self.weights.sum()

    @property
    def left_out(self) -> list[str]:
        return left_out_of_run(self.setup, self.snapshots)

    @cached_property
    def warnings(self) -> list[str]:
        return [
            *self.setup.warnings,
            *self.instruments.warnings(),
            *(self.drawn_costs.warnings() if self.drawn_costs else ()),
            *seasonal_storage(self.system, self.snapshots),
            *self._window_warnings(),
            *self._share_warnings(),
            *self._price_range_warnings(),
        ]

    def _window_warnings(self) -> Iterator[str]:
        if not self.system.linked.any():
            return
        horizon = self.case.settings.horizon
        size = len(next(self.windows(self.snapshots)))
        has_several = size < len(self.snapshots)
        if has_several and not self.rolls:
            yield (
                f"This study solves each window of {size} snapshots on its own, without look-ahead, "
                "and each starts from the case's initial levels and statuses."
            )
        if has_several and self.rolls and self.system.linking.has_integer_commitment:
            yield (
                "In rolling windows, lost opportunity costs are measured from where the last window left each "
                "plant, so they are approximate."
            )
        if has_several and self.rolls and horizon.window is None:
            yield (
                f"The run is longer than {LONGEST_WHOLE} snapshots, so linked units are scheduled in rolling "
                f"windows of {size}, which see {horizon.look_ahead} more. Set horizon.window to choose."
            )
        if has_several and (varying := [hub.name for hub in self.system.hubs.all if hub.cycles_in_moving_limits]):
            yield (
                f"The limits on the level of {some(varying)} vary, so in windows it may not end where it began. "
                "A horizon.window as long as the run makes sure of it."
            )
        if not self.rolls:
            yield "Storage, shifting, and plants with ramps or commitment are not counted among the gamers."

    def _share_warnings(self) -> Iterator[str]:
        linking = self.system.linking
        names = [limit.name for limit in linking.limits]
        plants = self.system.unit_table.labels[np.flatnonzero(linking.energy_limited)].tolist()
        share = self.weights.sum() / self.system.weights.sum()
        if (names or plants) and share < 1:
            yield (
                f"The run has {share:.2%} of the hours, and so that share of the limit of {some(names + plants)}. "
                "Over all hours, the limit may bind less or more than it does here."
            )
        if plants and len(next(self.windows(self.snapshots))) < len(self.snapshots):
            yield (
                f"The energy of {some(plants)} is shared out by hours, so no window can draw on a later one's. "
                "A longer horizon.window lets it."
            )

    def _price_range_warnings(self) -> Iterator[str]:
        floor = max(self.setup.spot_terms.floor, self.setup.auction_terms.floor)
        cap = min(self.setup.spot_terms.cap, self.setup.auction_terms.cap)
        offers = self.system.offers
        outside = np.zeros(len(self.system.unit_table), dtype=bool)
        draws = self.drawn_costs.by_unit if self.drawn_costs else np.zeros((1, len(outside)))
        least_draw = draws.min(axis=0)
        most_draw = draws.max(axis=0)
        for block in self.system.blocks(self.snapshots):
            cost = self.system.unit_costs(block)
            outside |= ((cost + least_draw < floor) | (cost + most_draw > cap)).any(axis=0)
            if self.instruments.set_terms:
                incentives = self.instruments.applied(self.system.inputs(block)).incentives
                assert incentives is not None
                private_cost = incentives.cost_without_contracts[:, offers.flexible]
                units = offers.unit[offers.flexible]
                is_held = (private_cost + least_draw[units] < floor) | (private_cost + most_draw[units] > cap)
                outside[units[is_held.any(axis=0)]] = True
        with_assets = offers.unit[offers.flexible][offers.virtual_mw[offers.flexible] == 0]
        if names := list(self.system.unit_table.labels[with_assets[outside[with_assets]]]):
            yield (
                f"The cost of {some(names)} lies outside a market's price floor and cap. "
                "Bids are held within them, so such a unit may trade at a loss."
            )


def _with_instruments(system: PowerSystem, inputs: Callable[[], MarketInputs]) -> Callable[[], MarketInputs]:
    instruments = ActiveInstruments(system)
    return lambda: instruments.applied(inputs())
