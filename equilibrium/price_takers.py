"""Iterate best responses until no bid changes. Each snapshot is a game of its own, unless units link them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Flags, Floats
from incdec.equilibrium.averaging import Averaging, misfit
from incdec.equilibrium.regret import regret
from incdec.equilibrium.result import Equilibrium, expected_figures
from incdec.markets.designs import redispatch_auction
from incdec.markets.system.outcome import SpotResult

UNCHANGED = 1e-8  # €/MWh. Far below the gap at which bids tie, since a tiny gain can tip a unit.


class Round(NamedTuple):
    """One round's clearing. Arrays have a row per snapshot."""

    spots: list[SpotResult]  # by state
    redispatch_bids: Floats
    averaged: Flags
    regret: Floats
    score: Floats  # The round with the lowest is reported.

    def or_better(self, later: "Round") -> "Round":
        """Of rounds that differ only by rounding the first is kept, or the order of rows would decide."""
        keep = (later.score >= self.score) | np.isclose(later.score, self.score, rtol=1e-7, atol=1e-4)
        if keep.all():
            return self
        if not keep.any():
            return later

        def pick(pair: list[Floats]) -> Floats:
            return np.where(keep[:, None], *pair)

        return Round(
            spots=[SpotResult.joined(pair, pick) for pair in zip(self.spots, later.spots, strict=True)],
            redispatch_bids=pick([self.redispatch_bids, later.redispatch_bids]),
            averaged=np.where(keep, self.averaged, later.averaged),
            regret=np.where(keep, self.regret, later.regret),
            score=np.where(keep, self.score, later.score),
        )


class BestResponseSearch:
    """Rounds of bidding in one block of snapshots."""

    def __init__(self, model: MarketModel, strategic: Flags, weights: Floats) -> None:
        """`strategic` marks the flexible offers whose regret counts, and `weights` are for the record of bids."""
        self._model = model
        self._strategic = strategic
        self._weights = weights
        self._inputs = model.markets_by_state[0].inputs
        self._is_window = self._inputs.linked is not None
        self._is_integer = self._is_window and self._inputs.unit_limits.has_choice
        snapshot_count = len(self._inputs.snapshots)
        self._averaging = Averaging(1 if self._is_window else snapshot_count)
        self._settled = np.zeros(snapshot_count, dtype=bool)
        self._best: Round | None = None
        self._history: list[dict[str, Floats]] = []
        self._bids_by_round: list[Floats] = []

    def run(self, on_round: Callable[[int], None]) -> Equilibrium:
        model = self._model
        while len(self._history) < self._most_rounds() and not self._settled.all():
            self._bids_by_round.append(
                self._weights @ model.spot_bids[: len(self._weights), : len(self._strategic)]
            )
            step_size = self._averaging.step_size(self._all_bids(), ~self._settled)
            model.step_size = np.where(self._settled, 0, step_size)
            if self._is_integer and (model.step_size < 1).any():
                break  # The bids go round in a cycle, and plants that are on or off cannot be averaged.
            self._play_round()
            on_round(len(self._history))
        return self._result()

    def _play_round(self) -> None:
        model = self._model
        standing_bids = self._all_bids()
        redispatch_bids = model.redispatch_bids
        model.step()
        bid_change = np.abs(self._all_bids() - standing_bids).max(axis=1)
        lost = regret(model.settlements, model.odds.believed, model.risk, model.setup)[:, self._strategic].sum(
            axis=1
        )
        missed = misfit(model)

        # An averaged schedule is at a fixed point only if it also clears the bids.
        moving = (bid_change > UNCHANGED) | missed.any(axis=1)
        newly_settled = ~self._settled & (self._by_game(moving.astype(float)) == 0)
        # Averaging must not buy a low regret at the expense of the units that it does not count.
        missed_by_others = missed[:, : len(self._strategic)][:, ~self._strategic].sum(axis=1)
        score = self._by_game(lost + missed_by_others)
        if not self._history and not model.best_responds:
            score = np.full(len(score), np.inf)  # Bids at cost were no part of a user's strategy.
        this_round = Round(
            spots=[settlement.outcome.spot for settlement in model.settlements],
            redispatch_bids=redispatch_bids,
            averaged=model.step_size < 1,
            regret=lost,
            score=np.select([newly_settled, self._settled], [-np.inf, np.inf], default=score),
        )
        self._best = self._best.or_better(this_round) if self._best else this_round

        figures = {"regret": lost, "bid_change": bid_change} | expected_figures(model.settlements, model.odds.true)
        if self._history:
            figures = {name: np.where(self._settled, self._history[-1][name], now) for name, now in figures.items()}
        self._settled |= newly_settled
        self._history.append(figures | {"unsettled": (~self._settled).astype(float)})

    def _result(self) -> Equilibrium:
        model = self._model
        best = self._best
        assert best is not None
        settlements = [
            redispatch_auction(markets, spot, best.redispatch_bids, model.foresees)
            for markets, spot in zip(model.markets_by_state, best.spots, strict=True)
        ]
        return Equilibrium(
            settlements=settlements,
            odds=model.odds,
            redispatch_bids=best.redispatch_bids,
            regret=best.regret,
            fixed_point=self._settled,
            averaged=best.averaged,
            history={name: np.array([figures[name] for figures in self._history]) for name in self._history[0]},
            bids=np.array(self._bids_by_round),
        )

    def _most_rounds(self) -> int:
        settings = self._model.setup.system.settings
        if self._is_integer:
            return min(settings.equilibrium.max_rounds, settings.commitment.max_rounds)
        return settings.equilibrium.max_rounds

    def _all_bids(self) -> Floats:
        return np.hstack([self._model.spot_bids, self._model.redispatch_bids])

    def _by_game(self, by_snapshot: Floats) -> Floats:
        """A window is one game, so its snapshots settle together."""
        if not self._is_window:
            return by_snapshot
        return np.full(len(by_snapshot), np.average(by_snapshot, weights=self._inputs.unit_limits.weights))
