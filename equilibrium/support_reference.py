"""The equilibrium where support depends on the spot price, as under a contract for difference.

For a price that units expect, such support is a plain premium, and the ordinary search finds the equilibrium. The
expectation is then moved until it comes true.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.result import Equilibrium
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets, reference_after, with_references
from incdec.markets.system.incentives import Reference

MOST_PASSES = 60
MOST_UNSETTLED = 6  # A search that does not settle is slow, and its prices are too rough to close in on.
COMES_TRUE = SAME_PRICE / 10  # €/MWh
GROWTH = 4  # of a step over the last, until the price has been passed
OLD = 2  # passes

Search = Callable[[list[StateMarkets]], Equilibrium]


def references_at_cost(markets_by_state: Sequence[StateMarkets]) -> dict[SpotMarket, Reference]:
    spot_markets = dict.fromkeys(markets.spot for markets in markets_by_state)
    return {spot: reference_after(spot.inputs, spot.clear_at_cost()) for spot in spot_markets}


def with_true_expectations(
    markets_by_state: Sequence[StateMarkets], search: Search
) -> tuple[Equilibrium, list[StateMarkets]]:
    """It sets out from the prices under bids at cost. The markets come along, with the support as it then is."""
    expectations = {spot: _Expectation(spot, start) for spot, start in references_at_cost(markets_by_state).items()}
    first_state = {markets.spot: state for state, markets in reversed(list(enumerate(markets_by_state)))}
    unsettled = 0
    for _ in range(MOST_PASSES):
        references = {spot: expectation.reference for spot, expectation in expectations.items()}
        markets = with_references(markets_by_state, references, support_is_fixed=True)
        found = search(markets)
        prices = {spot: found.settlements[state].outcome.spot.price for spot, state in first_state.items()}
        errors = {spot: expectation.error(prices[spot]) for spot, expectation in expectations.items()}
        is_wrong = np.any([error > COMES_TRUE for error in errors.values()], axis=(0, 2))
        unsettled += not found.fixed_point.all()
        if not is_wrong.any() or unsettled >= MOST_UNSETTLED:
            break
        for spot, expectation in expectations.items():
            expectation.revise(prices[spot], rows=is_wrong)
    if not is_wrong.any():
        return found, markets

    # What a unit could lose by having planned with the wrong support counts as regret.
    at_stake = [(errors[spot] * (spot.inputs.upper - spot.inputs.lower)).sum(axis=1) for spot in errors]
    is_open = is_wrong | found.is_one_game
    return replace(
        found, regret=found.regret + np.max(at_stake, axis=0), fixed_point=found.fixed_point & ~is_open
    ), markets


class _Expectation:
    """One spot market's reference, as a single `level` for each snapshot and bus, and the search for its root.

    The level is the price, unless support ends at negative prices. A stretch of `RAMP` is then put in below 0,
    along which the price stays at 0 and the share that is paid falls from 1 to 0.
    """

    RAMP = 100.0

    def __init__(self, spot: SpotMarket, start: Reference) -> None:
        self._inputs = spot.inputs
        assert spot.inputs.incentives is not None and spot.inputs.incentives.support is not None
        self._support = spot.inputs.incentives.support
        self._ramp = 0.0 if self._support.at_negative_prices else self.RAMP
        self._level = start.price - self._ramp * (1 - start.paid_share)
        unknown = np.full_like(self._level, np.nan)
        self._last_level = unknown
        self._last_miss = unknown
        # The latest level at which the price missed in the other direction, and how many passes ago that was.
        self._bound = unknown
        self._age = np.zeros_like(self._level)

    @property
    def reference(self) -> Reference:
        level = self._level
        if not self._ramp:
            return Reference(level, np.ones_like(level))
        price = level.clip(min=0) + (level + self._ramp).clip(max=0)
        return Reference(price, (1 + level / self._ramp).clip(0, 1))

    def error(self, price: Floats) -> Floats:
        """€/MWh by snapshot and offer between the support that was expected, and that at these prices."""
        expected = self.reference
        is_zero = (np.abs(price) <= COMES_TRUE) & (self._ramp > 0)
        paid_share = np.where(is_zero, expected.paid_share, (price > 0) | (self._ramp == 0))
        bus = self._inputs.offers.bus
        as_expected = self._support.rate(expected.price[:, bus], expected.paid_share[:, bus])
        return np.abs(self._support.rate(price[:, bus], paid_share[:, bus]) - as_expected)

    def revise(self, price: Floats, rows: Flags) -> None:
        """By the secant, within a bound where there is one. Only the snapshots in `rows` change."""
        level = self._level
        miss = price - self.reference.price
        has_turned = miss * self._last_miss < 0
        self._bound = np.where(has_turned, self._last_level, self._bound)
        self._bound[np.sign(self._bound - level) != np.sign(miss)] = np.nan
        self._age = np.where(has_turned, 0, self._age + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = -miss * (level - self._last_level) / (miss - self._last_miss)

        # Where the price falls with the expectation, one for one, the steps must grow.
        growing = np.sign(miss) * np.fmax(np.abs(miss), GROWTH * np.abs(level - self._last_level))
        free_step = np.where(_lies_within(secant, growing), secant, growing)

        # Other hours and zones move meanwhile, so an old bound may no longer hold. It is then tried again.
        to_bound = self._bound - level
        choices = [_lies_within(secant, to_bound), self._age >= OLD, _lies_within(miss, to_bound / 2)]
        bounded_step = np.select(choices, [secant, to_bound, miss], default=to_bound / 2)

        floor, cap = self._support.price_range
        revised = level + np.where(np.isnan(to_bound), free_step, bounded_step)
        revised = revised.clip(np.minimum(floor, price) - self._ramp, np.maximum(cap, price))
        self._last_level = level
        self._last_miss = miss
        self._level = np.where(rows[:, None] & (np.abs(miss) > COMES_TRUE / 10), revised, level)


def _lies_within(step: Floats, longest: Floats) -> Flags:
    return (step * longest > 0) & (np.abs(step) < np.abs(longest))
