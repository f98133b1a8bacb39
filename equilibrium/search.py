"""Iterate best responses until no bid changes. Each snapshot is a game of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.regret import regret
from incdec.markets.designs import redispatch_auction
from incdec.markets.outcome import Spot
from incdec.markets.precision import SAME_PRICE
from incdec.markets.settlement import Ledger

UNCHANGED = 1e-8  # €/MWh. Far below the gap at which bids tie, since a tiny gain can tip a unit.
MOST_PLAIN_ROUNDS = 30  # A cycle longer than this is not waited for.


@dataclass(frozen=True)
class Equilibrium:
    """Arrays have a value per snapshot. Those in `history` have a row per round."""

    ledger: Ledger
    regret: Floats  # €/h
    fixed_point: Flags
    averaged: Flags  # The schedule is a mean of several clearings.
    history: dict[str, Floats]


def find_equilibrium(model: MarketModel, strategic: Flags, on_round: Callable[[int], None]) -> Equilibrium:
    """`strategic` marks the flexible offers whose regret counts."""
    rules = model.exchange.rules
    max_rounds = rules.system.settings.equilibrium.max_rounds
    count = len(model.step_size)
    averaging, kept = _Averaging(count), _BestRounds(model)
    settled = np.zeros(count, dtype=bool)
    history: list[dict[str, Floats]] = []
    while len(history) < max_rounds and not settled.all():
        bids = np.hstack([model.spot_bids, model.redispatch_bids])
        redispatch_bids = model.redispatch_bids
        model.step_size = np.where(settled, 0, averaging.step_size(bids, ~settled))
        model.step()
        assert model.ledger is not None
        change = np.abs(np.hstack([model.spot_bids, model.redispatch_bids]) - bids).max(axis=1)
        misfit = _misfit(model.ledger)
        lost = regret(model.ledger, rules.spot)[:, strategic].sum(axis=1)
        # An averaged schedule is at a fixed point only if it also clears the bids.
        fixed = ~settled & (change <= UNCHANGED) & ((model.step_size == 1) | ~misfit.any(axis=1))
        # Averaging must not buy a low regret at the expense of the units that it does not count.
        score = lost + misfit[:, : len(strategic)][:, ~strategic].sum(axis=1)
        kept.offer(model, redispatch_bids, np.where(fixed, -np.inf, score))
        figures = {"regret": lost, "bid_change": change} | _figures(model.ledger)
        if history:
            figures = {name: np.where(settled, history[-1][name], now) for name, now in figures.items()}
        settled |= fixed
        history.append(figures | {"unsettled": (~settled).astype(float)})
        on_round(len(history))

    ledger = redispatch_auction(model.exchange, kept.spot, kept.redispatch_bids)
    return Equilibrium(
        ledger,
        regret(ledger, rules.spot)[:, strategic].sum(axis=1),
        settled,
        kept.averaged,
        {name: np.array([figures[name] for figures in history]) for name in history[0]},
    )


class _Averaging:
    """Plain best response until a snapshot's bids come round again, then schedules averaged with step 2/(k+2).

    Bids are all or nothing, so where the equilibrium splits a volume between tied units, they jump past it.
    """

    def __init__(self, count: int) -> None:
        self._seen: list[list[Floats]] = [[] for _ in range(count)]
        self._k = np.zeros(count)

    def step_size(self, bids: Floats, unsettled: Flags) -> Floats:
        self._k[self._k > 0] += 1
        for t in np.flatnonzero(unsettled & (self._k == 0)):
            seen = self._seen[t]
            if len(seen) == MOST_PLAIN_ROUNDS or any(np.abs(old - bids[t]).max() <= SAME_PRICE for old in seen):
                self._k[t] = 1
            seen.append(bids[t].copy())
        return 2 / (self._k + 2)


class _BestRounds:
    """For each snapshot, the round with the lowest score so far."""

    def __init__(self, model: MarketModel) -> None:
        count, buses = len(model.step_size), model.exchange.conditions.network.bus_count
        self.spot = Spot(np.zeros_like(model.spot_bids), np.zeros_like(model.spot_bids), np.zeros((count, buses)))
        self.redispatch_bids = np.zeros_like(model.redispatch_bids)
        self.averaged = np.zeros(count, dtype=bool)
        self._score = np.full(count, np.inf)

    def offer(self, model: MarketModel, redispatch_bids: Floats, score: Floats) -> None:
        assert model.ledger is not None
        # Of rounds that differ only by rounding the first is kept, or the order of rows would decide.
        better = (score < self._score) & ~np.isclose(score, self._score, rtol=1e-7, atol=1e-4)
        spot = model.ledger.outcome.spot
        for kept, new in (
            (self.spot.bids, spot.bids),
            (self.spot.schedule, spot.schedule),
            (self.spot.price, spot.price),
            (self.redispatch_bids, redispatch_bids),
            (self.averaged, model.step_size < 1),
            (self._score, score),
        ):
            kept[better] = new[better]


def _misfit(ledger: Ledger) -> Floats:
    """€/h by offer that the schedule leaves on the table, judged by the offer's own bid."""
    conditions, spot = ledger.outcome.conditions, ledger.outcome.spot
    margin = spot.price[:, conditions.offers.bus] - spot.bids
    return (margin * (np.where(margin > 0, conditions.upper, conditions.lower) - spot.schedule)).round(6)


def _figures(ledger: Ledger) -> dict[str, Floats]:
    outcome = ledger.outcome
    return {
        "spot_price": outcome.spot.price.mean(axis=1),
        "overload_mwh": outcome.conditions.overload(outcome.redispatch.scheduled_flow).sum(axis=1),
        "redispatch_mwh": outcome.moved.clip(min=0).sum(axis=1),
        "congestion_cost": ledger.congestion_cost,
    }
