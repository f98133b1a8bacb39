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
COMES_TRUE = SAME_PRICE / 100  # €/MWh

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
        # The latest levels that were too low and too high, and by how much the price missed each.
        unknown = np.full_like(self._level, np.nan)
        self._low = (unknown, unknown)
        self._high = (unknown, unknown)
        self._before = (unknown, unknown)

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
        level = self._level
        miss = price - self.reference.price
        self._low = _where(miss > 0, (level, miss), self._low)
        self._high = _where(miss < 0, (level, miss), self._high)
        # Other prices have moved meanwhile, so an old bound may no longer hold.
        is_stale = np.abs(self._high[0] - self._low[0]) <= COMES_TRUE / 100
        self._low = _where(is_stale & (miss < 0), (np.nan, np.nan), self._low)
        self._high = _where(is_stale & (miss > 0), (np.nan, np.nan), self._high)

        last_level, last_miss = self._before
        with np.errstate(divide="ignore", invalid="ignore"):
            by_secant = level - miss * (level - last_level) / (miss - last_miss)
        # Where the price falls with the expectation, one for one, the steps must grow.
        further = level + np.sign(miss) * np.fmax(np.abs(miss), 4 * np.abs(level - last_level))
        step = by_secant - level
        is_closing_in = (step * miss > 0) & (np.abs(step) < np.abs(further - level))
        unbounded = np.where(is_closing_in, by_secant, further)

        low, high = self._low[0], self._high[0]
        candidates = [by_secant, level + miss]
        is_within = [(each - low) * (high - each) > 0 for each in candidates]
        bounded = np.select(is_within, candidates, default=(low + high) / 2)

        floor, cap = self._support.price_range
        revised = np.where(np.isnan(low + high), unbounded, bounded)
        revised = revised.clip(np.minimum(floor, price) - self._ramp, np.maximum(cap, price))
        self._before = (level, miss)
        self._level = np.where(rows[:, None] & (np.abs(miss) > COMES_TRUE / 10), revised, level)


def _where(condition: Flags, new: tuple[Floats | float, ...], old: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    return np.where(condition, new[0], old[0]), np.where(condition, new[1], old[1])
