"""Say how far the gaming figures of a run are an equilibrium."""

import pandas as pd

from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.penalty_wording import penalty_over_runs
from incdec.reports.wording import counted, euros, money_range
from incdec.studies.metrics.convergence import Verdict


def with_caveats(headline: str, verdict: Verdict | None) -> str:
    if verdict is None:
        return headline
    failure = [] if verdict.converged else ["NOT CONVERGED: the gaming figures are not an equilibrium."]
    return " ".join([*failure, *caveats(verdict), headline])


def with_marks(headline: str, runs: pd.DataFrame, where: str) -> str:
    """For a study with a row per run. Results that were saved without the column `exact` get no such mark."""
    headline = " ".join([*penalty_over_runs(runs), headline])
    if not runs.converged.all():
        return f"NOT CONVERGED {where}. {headline}"
    if "exact" in runs and not runs.exact.all():
        return f"NOT EXACT {where}. {headline}"
    return headline


def caveats(verdict: Verdict, money: WriteMoney = euros) -> list[str]:
    """What a reader must know before the figures."""
    sentences = []
    if verdict.inexact_snapshots and not verdict.outcome_range:
        start = "NOT EXACT: bids" if verdict.converged else "Bids"
        sentences.append(f"{start} are no exact equilibrium{_where(verdict.inexact_snapshots, verdict)}.")
        # A single round has no spread, and to call the windfall steady would mislead.
        if verdict.windfall_spread and len(set(verdict.windfall_spread)) > 1:
            sentences.append(f"Over the last rounds, the windfall {money_range(verdict.windfall_spread, money)}.")
    if verdict.commitment_regret and verdict.commitment_regret > max(verdict.tolerance, HALF_CENT):
        sentences.append(
            "No prices content all plants that are either on or off, "
            f"so bidders could gain {money(verdict.commitment_regret)} with other plans."
        )
    if verdict.snapshots_with_several and verdict.range_of_totals:
        sentences.append(
            f"The equilibrium is not unique{_where(verdict.snapshots_with_several, verdict)}. "
            f"Over those that were met, the windfall {money_range(verdict.range_of_totals['windfall'], money)}."
        )
    return sentences


def equilibrium_sentence(verdict: Verdict) -> str:
    return " ".join([_how_it_ended(verdict), _regret(verdict), *_particulars(verdict)])


def convergence_warning(verdict: Verdict | None) -> list[str]:
    if verdict is None:
        return []
    is_doubtful = verdict.outcome_range or verdict.inexact_snapshots or verdict.snapshots_with_several
    return [equilibrium_sentence(verdict)] if is_doubtful or not verdict.converged else []


def _how_it_ended(verdict: Verdict) -> str:
    rounds = counted(verdict.rounds, "round")
    if verdict.outcome_range:
        cheap, dear = verdict.outcome_range["spot_price"]
        least, most = verdict.outcome_range["congestion_cost"]
        how = "cycle" if verdict.cycling_snapshots else f"still move after {rounds}"
        return (
            f"No pure equilibrium was found: firms {how}. "
            f"The spot price ranges from {euros(cheap)} to {euros(dear)}, "
            f"and the congestion cost from {euros(least)} to {euros(most)}. The last round is shown."
        )
    if not verdict.converged and verdict.fixed_point:
        return f"Not converged: bids stopped changing after {rounds}, but are not best responses."
    if not verdict.converged:
        return f"Not converged after {rounds}{_where(verdict.unconverged_snapshots, verdict)}."
    if verdict.fixed_point and not verdict.inexact_snapshots:
        return f"Equilibrium reached in {rounds}."
    return f"Approximate equilibrium{_where(verdict.inexact_snapshots, verdict)}: the best of {rounds}."


def _regret(verdict: Verdict) -> str:
    tolerance = f"against a tolerance of {euros(verdict.tolerance)}"
    explained = verdict.commitment_regret or 0.0
    rest = verdict.regret - explained
    if not verdict.converged and rest <= verdict.tolerance:
        tolerance += " for the whole run, but each snapshot or window must keep to its own share"
    if explained < HALF_CENT:
        return f"Regret is {euros(verdict.regret)}, {tolerance}."
    return (
        f"Regret is {euros(verdict.regret)}. No prices content all plants that are either on or off, "
        f"which explains {euros(explained)}. The rest is {euros(rest)}, {tolerance}."
    )


def _particulars(verdict: Verdict) -> list[str]:
    sentences = []
    if verdict.snapshots_opened_by_chance:
        sentences.append(
            f"The schedule fills the grid exactly{_where(verdict.snapshots_opened_by_chance, verdict)}, "
            "so redispatch opens only with some chance."
        )
    if verdict.snapshots_with_split_bids:
        where = _where(verdict.snapshots_with_split_bids, verdict)
        sentences.append(f"Some units split their capacity between several bids{where}. Tables show the mean bid.")
    if verdict.failed_starts:
        sentences.append(f"{counted(verdict.failed_starts, 'start')} found no exact equilibrium.")
    if verdict.distinct_equilibria == 1 and not verdict.failed_starts:
        sentences.append("All starts met the same equilibrium.")
    elif verdict.snapshots_with_several:
        sentences.append(f"The starts met up to {verdict.distinct_equilibria} equilibria in one game.")
    return sentences


def _where(count: int | None, verdict: Verdict) -> str:
    if not count or verdict.snapshots in (None, 1):
        return ""
    return f" in {count:,} of {verdict.snapshots:,} snapshots"
