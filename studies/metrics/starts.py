"""Count the equilibria that several starts have met, and bound each total over them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.result import Equilibrium, Outcomes
from incdec.studies.metrics.by_snapshot import GREATEST, MEANS
from incdec.studies.metrics.sums import Figures, add_figures

SAME_OUTCOME = 1e-3  # MW and €/MWh. Two paths to one equilibrium agree far more closely.
NOT_ADDED_UP = ("commitment_gap", *GREATEST)


class StartsMet(NamedTuple):
    """What the starts met in some snapshots. Each game has its own equilibria, so the ends of the ranges add up."""

    most_in_one_game: int
    snapshots_with_several: int
    failed: int
    ranges: Figures  # the least and the most of each total, as weighted sums

    def joined(self, other: "StartsMet") -> "StartsMet":
        return StartsMet(
            most_in_one_game=max(self.most_in_one_game, other.most_in_one_game),
            snapshots_with_several=self.snapshots_with_several + other.snapshots_with_several,
            failed=self.failed + other.failed,
            ranges=add_figures(self.ranges, other.ranges),
        )

    def range_of_totals(self, hours: float) -> dict[str, list[float]]:
        ranges = {name: ends / hours if name in MEANS else ends for name, ends in self.ranges.items()}
        return {name: (ends.round(6) + 0.0).tolist() for name, ends in ranges.items()}


def compare_starts(found: Equilibrium, hourly_by_start: Sequence[Figures], weights: Floats) -> StartsMet:
    """`hourly_by_start` holds the expected figures of the reported equilibrium, and then of each alternative."""
    fingerprints = np.array([_fingerprint(outcomes) for outcomes in (found.outcomes, *found.alternatives)])
    games = found.games(weights)
    counts = [_count_distinct(fingerprints[:, game]) for game in games]

    ranges = {}
    for name in hourly_by_start[0]:
        if name not in NOT_ADDED_UP:
            weighted = weights * np.array([hourly[name] for hourly in hourly_by_start])
            by_game = np.array([weighted[:, game].sum(axis=1) for game in games]).reshape(-1, len(weighted))
            ranges[name] = np.array([by_game.min(axis=1).sum(), by_game.max(axis=1).sum()])
    return StartsMet(
        most_in_one_game=max(counts, default=1),
        snapshots_with_several=sum(len(game) for game, count in zip(games, counts, strict=True) if count > 1),
        failed=found.failed_starts,
        ranges=ranges,
    )


def _fingerprint(outcomes: Outcomes) -> Floats:
    """A row per snapshot. Equilibria are the same if they trade the same volumes at the same prices."""
    parts = []
    for state in range(len(outcomes.settlements)):
        settlement, chance = outcomes.branches(state)[0]
        outcome = settlement.outcome
        parts += [outcome.spot.price, outcome.spot.schedule, chance[:, None] * outcome.moved]
        parts.append(settlement.redispatch_revenue / np.abs(outcome.moved).clip(min=1))
    return np.hstack(parts)


def _count_distinct(by_start: Floats) -> int:
    distinct: list[Floats] = []
    for fingerprint in by_start:
        if not any(np.allclose(fingerprint, known, rtol=0, atol=SAME_OUTCOME) for known in distinct):
            distinct.append(fingerprint)
    return len(distinct)
