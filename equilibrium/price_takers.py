"""Iterate best responses until no bid changes. Each snapshot is a game of its own, unless units link them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.regret import regret
from incdec.markets.designs import redispatch_auction
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.states import Odds

UNCHANGED = 1e-8  # €/MWh. Far below the gap at which bids tie, since a tiny gain can tip a unit.
MOST_PLAIN_ROUNDS = 30  # A cycle longer than this is not waited for.


@dataclass(frozen=True)
class Equilibrium:
    """Arrays have a value per snapshot. Those in `history` have a row per round."""

    settlements: list[Settlement]  # by state
    odds: Odds
    redispatch_bids: Floats
    regret: Floats  # €/h
    fixed_point: Flags
    averaged: Flags  # The schedule is a mean of several clearings.
    history: dict[str, Floats]
    bids: Floats  # by round and flexible offer, as a weighted sum over the snapshots
    # For price-making firms: in how many snapshots they cycle, and the least and most of some figures.
    cycled: int = 0
    outcome_range: dict[str, Floats] | None = None


def find_equilibrium(
    model: MarketModel, strategic: Flags, on_round: Callable[[int], None], weights: Floats
) -> Equilibrium:
    """`strategic` marks the flexible offers whose regret counts, and `weights` are for the record of the bids."""
    count, odds = len(model.step_size), model.odds
    settings, own = model.setup.system.settings, model.markets_by_state[0].inputs.own
    integer = own is not None and own.has_choice
    most_rounds = min(settings.equilibrium.max_rounds, settings.commitment.max_rounds if integer else np.inf)

    def by_game(by_snapshot: Floats) -> Floats:
        """A window is one game, so its snapshots settle together."""
        return by_snapshot if own is None else np.full(count, np.average(by_snapshot, weights=own.weights))

    averaging, kept = _Averaging(count if own is None else 1), _BestRounds()
    settled = np.zeros(count, dtype=bool)
    history: list[dict[str, Floats]] = []
    bids_by_round = []
    while len(history) < most_rounds and not settled.all():
        bids, redispatch_bids = np.hstack([model.spot_bids, model.redispatch_bids]), model.redispatch_bids
        bids_by_round.append(weights @ model.spot_bids[: len(weights), : len(strategic)])
        model.step_size = np.where(settled, 0, averaging.step_size(bids, ~settled))
        if integer and (model.step_size < 1).any():
            break  # The bids go round in a cycle, and a mean of commitments is none.
        model.step()
        change = np.abs(np.hstack([model.spot_bids, model.redispatch_bids]) - bids).max(axis=1)
        lost = regret(model.settlements, odds.believed, model.risk, model.setup)[:, strategic].sum(axis=1)
        misfit = _misfit(model)
        # An averaged schedule is at a fixed point only if it also clears the bids.
        fixed = ~settled & (by_game(1.0 * ((change > UNCHANGED) | misfit.any(axis=1))) == 0)
        # Averaging must not buy a low regret at the expense of the units that it does not count.
        score = by_game(lost + misfit[:, : len(strategic)][:, ~strategic].sum(axis=1))
        if not history and not model.best_responds:
            score = np.full(count, np.inf)  # Bids at cost were no part of a user's strategy.
        kept.offer(model, redispatch_bids, lost, np.where(fixed, -np.inf, np.where(settled, np.inf, score)))
        figures = {"regret": lost, "bid_change": change} | expected_figures(model.settlements, odds.true)
        if history:
            figures = {name: np.where(settled, history[-1][name], now) for name, now in figures.items()}
        settled |= fixed
        history.append(figures | {"unsettled": (~settled).astype(float)})
        on_round(len(history))

    by_state = zip(model.markets_by_state, kept.spots, strict=True)
    settlements = [
        redispatch_auction(markets, spot, kept.redispatch_bids, model.foresees) for markets, spot in by_state
    ]
    by_round = {name: np.array([figures[name] for figures in history]) for name in history[0]}
    return Equilibrium(
        settlements,
        odds,
        kept.redispatch_bids,
        kept.regret,
        settled,
        kept.averaged,
        by_round,
        np.array(bids_by_round),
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
        bids = bids.reshape(len(self._k), -1)
        for t in np.flatnonzero(unsettled[: len(bids)] & (self._k == 0)):
            seen = self._seen[t]
            if len(seen) == MOST_PLAIN_ROUNDS or any(np.abs(old - bids[t]).max() <= SAME_PRICE for old in seen):
                self._k[t] = 1
            seen.append(bids[t].copy())
        return 2 / (self._k + 2)


class _BestRounds:
    """For each snapshot, the round with the lowest score so far."""

    def __init__(self) -> None:
        self.spots: list[SpotResult] = []

    def offer(self, model: MarketModel, redispatch_bids: Floats, lost: Floats, score: Floats) -> None:
        spots, averaged = [settlement.outcome.spot for settlement in model.settlements], model.step_size < 1
        if self.spots:
            # Of rounds that differ only by rounding the first is kept, or the order of rows would decide.
            worse = (score >= self._score) | np.isclose(score, self._score, rtol=1e-7, atol=1e-4)
            if worse.all():
                return
            if worse.any():
                rows = worse[:, None]
                spots = [_merged(old, new, rows) for old, new in zip(self.spots, spots, strict=True)]
                redispatch_bids = np.where(rows, self.redispatch_bids, redispatch_bids)
                averaged, lost = np.where(worse, self.averaged, averaged), np.where(worse, self.regret, lost)
                score = np.where(worse, self._score, score)
        self.spots = spots
        self.redispatch_bids: Floats = redispatch_bids
        self.averaged: Flags = averaged
        self.regret: Floats = lost
        self._score: Floats = score


def _merged(old: SpotResult, new: SpotResult, keep_old: Flags) -> SpotResult:
    given = {name: values for name, values in vars(new).items() if values is not None}
    return SpotResult(**{name: np.where(keep_old, getattr(old, name), values) for name, values in given.items()})


def _misfit(model: MarketModel) -> Floats:
    """€/h by offer that an averaged schedule leaves on the table, judged by the offer's own bid."""
    total, averaged = np.zeros_like(model.redispatch_bids), (model.step_size > 0) & (model.step_size < 1)
    for state, (settlement, weight) in enumerate(
        zip(model.settlements, (model.odds.true + model.odds.believed) / 2, strict=True)
    ):
        inputs, spot = settlement.outcome.inputs, settlement.outcome.spot
        margin = (settlement.outcome.clearing_price - spot.bids)[averaged]
        lower, upper = (end[averaged] for end in inputs.spot_range)
        missed = margin * (np.where(margin > 0, upper, lower) - spot.schedule[averaged])
        if inputs.own is not None and averaged.any():
            # A linked unit can do no better over the window than the market's own schedule for it.
            offers, cleared = inputs.offers, model.cleared[state].schedule
            by_snapshot = offers.by_unit(margin * (cleared - spot.schedule) * offers.linked)
            by_unit = np.average(by_snapshot, axis=0, weights=inputs.own.weights).clip(min=0)
            missed = np.where(offers.linked, by_unit[offers.unit], missed)
        total[averaged] += weight * missed
    return total.round(6)


def expected_figures(settlements: list[Settlement], probability: Floats) -> dict[str, Floats]:
    by_state = [
        {
            "spot_price": settlement.outcome.spot.price.mean(axis=1),
            "overload_mwh": settlement.outcome.overload.sum(axis=1),
            "redispatch_mwh": settlement.outcome.moved.clip(min=0).sum(axis=1),
            "congestion_cost": settlement.congestion_cost,
        }
        for settlement in settlements
    ]
    return {name: probability @ np.array([figures[name] for figures in by_state]) for name in by_state[0]}
