"""How gaming depends on the probability of congestion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from incdec.equilibrium.regret import Plans
from incdec.studies.break_even import BreakEven
from incdec.studies.comparison import Books, Comparison
from incdec.studies.game import Game, Progress, Solved, Study
from incdec.studies.gamers import gain_from_gaming, gamed_mw

CENT = 0.005


@dataclass(frozen=True)
class Predictability:
    runs: dict[float, Comparison]
    break_even: pd.DataFrame
    risk: pd.DataFrame
    ever_relaxed: bool  # Whether the relaxed ratings really end all congestion.


def vary_congestion(study: Study, probabilities: Sequence[float], progress: Progress) -> Predictability:
    books = {p: Books(study, ("gaming",), p) for p in probabilities}
    losses = {p: Losses(study) for p in probabilities}
    break_even, ever_relaxed = BreakEven(study), True
    for game in study.games(progress):
        relaxed = np.flatnonzero(study.states.odds(0).true).tolist()
        ever_relaxed &= not any(game.at_cost("market", state).outcome.redispatch.opens.any() for state in relaxed)
        points = []
        for done, p in enumerate(probabilities):
            game.report(done / (len(probabilities) + 1), f", probability {p:g}")
            solved = books[p].add(game)
            assert solved is not None
            losses[p].add(game, solved)
            points.append(break_even.point(game, p, solved))
        game.report(len(probabilities) / (len(probabilities) + 1), ", break-even probabilities")
        break_even.add(game, points)
    risk = pd.concat({p: losses[p].table() for p in probabilities}, names=["probability"])
    return Predictability({p: books[p].close() for p in probabilities}, break_even.table(), risk, ever_relaxed)


class Losses:
    """What gaming brings each unit, over the states and snapshots in which it games, at their true odds."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._hours, self._gain, self._losing_hours, self._loss = np.zeros((4, len(study.system.units)))
        self._least, self._most = np.full_like(self._gain, np.inf), np.full_like(self._gain, -np.inf)

    def add(self, game: Game, solved: Solved) -> None:
        offers = self._study.system.offers
        for (state, ledger), probability in zip(solved.ledgers.items(), solved.equilibrium.odds.true, strict=True):
            outcome, hours = ledger.outcome, probability * game.weights
            games = gamed_mw(outcome.conditions, outcome.spot, game.at_cost("market", state).outcome.spot) != 0
            by_offer = games, games * gain_from_gaming(Plans(ledger, self._study.rules))
            gaming, gain = (
                offers.by_unit(np.pad(v * 1.0, ((0, 0), (0, len(offers) - v.shape[1])))) for v in by_offer
            )
            loss = np.where(gain < -CENT, -gain, 0)
            self._hours += hours @ (gaming > 0)
            self._gain += hours @ gain
            self._losing_hours += hours @ (loss > 0)
            self._loss += hours @ loss
            seen = (gaming > 0) & (hours > 0)[:, None]
            self._least = np.minimum(self._least, gain.min(axis=0, where=seen, initial=np.inf))
            self._most = np.maximum(self._most, gain.max(axis=0, where=seen, initial=-np.inf))

    def table(self) -> pd.DataFrame:
        games = self._hours > 0
        losing = self._losing_hours[games]
        return pd.DataFrame(
            {
                "gaming_hours": self._hours[games],
                "expected_gain": self._gain[games],
                "chance_of_loss": losing / self._hours[games],
                "mean_loss": self._loss[games] / np.where(losing > 0, losing, 1),
                "least_gain": self._least[games],
                "most_gain": self._most[games],
            },
            self._study.system.units.index[games].rename("unit"),
        )
