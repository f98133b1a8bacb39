"""The result of repeated play."""

import numpy as np
import pandas as pd

from incdec.reports.results.base import Report, assemble, records, summary_of, table_of, verdict_as_dict
from incdec.reports.screen import Screen, aligned
from incdec.reports.verdict_wording import convergence_warning
from incdec.reports.wording import euros, number
from incdec.studies.blocks.request import Request
from incdec.studies.learning import LearningFindings

SHOWN = {
    "spot_price": "Spot price\n€/MWh",
    "equilibrium_spot_price": "at\nequilibrium",
    "gamed_mwh": "Gamed\nMWh",
    "redispatch_mwh": "Redispatch\nMWh",
    "windfall": "Windfall\n€",
    "equilibrium_windfall": "at\nequilibrium",
}
DAYS_SHOWN = 12


class LearningResult(Report):
    """What `incdec.learn` returns. Either day is None if it never came."""

    study = "learn"

    @property
    def gaming_from_day(self) -> int | None:
        return summary_of(self)["gaming_from_day"]

    @property
    def equilibrium_from_day(self) -> int | None:
        return summary_of(self)["equilibrium_from_day"]

    @property
    def days(self) -> pd.DataFrame:
        """Each day's outcome, beside that of the equilibrium in the same state."""
        return table_of(self, "days")

    @property
    def converged(self) -> bool:
        return summary_of(self)["equilibrium"]["converged"]

    def _headline(self) -> str:
        days = len(self.days)
        last = self.days.iloc[-1]
        start = (
            f"Gaming emerges on day {self.gaming_from_day}."
            if self.gaming_from_day
            else f"No unit changes its schedule to game in {days} days."
        )
        if not self.converged:
            return f"NOT CONVERGED: no equilibrium was found to compare play with. {start}"
        if summary_of(self)["equilibrium"].get("exact") is False:
            start = f"NOT EXACT: play is compared with an approximate equilibrium. {start}"
        if self.equilibrium_from_day:
            return f"{start} From day {self.equilibrium_from_day} on, play stays within 1% of the equilibrium."
        return (
            f"{start} Play has not settled at the equilibrium by day {days}, when it is still off by "
            f"{euros(last.price_gap)} in the spot price and {number(last.schedule_gap_mwh)} MWh in the schedule."
        )


def learning_result(request: Request, play: LearningFindings, left_out: list[str]) -> LearningResult:
    return assemble(
        LearningResult,
        request,
        [*play.warnings, *convergence_warning(play.verdict)],
        {"days": play.days},
        left_out=left_out,
        gaming_from_day=play.gaming_from_day,
        equilibrium_from_day=play.equilibrium_from_day,
        equilibrium=verdict_as_dict(play.verdict),
        days=records(play.days),
    )


def print_learning(result: LearningResult) -> None:
    screen = Screen.headed_by(result)
    # Most happens early, so the days shown thin out.
    shown = set(np.geomspace(1, len(result.days), DAYS_SHOWN).round().astype(int).tolist())
    shown |= {day for day in (result.gaming_from_day, result.equilibrium_from_day) if day}
    days = result.days.loc[sorted(shown)]
    columns = [[str(day) for day in days.index], *(aligned(days[figure]) for figure in SHOWN)]
    screen.table(["Day", *SHOWN.values()], zip(*columns, strict=True))
