"""The result of repeated play."""

from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console

from incdec.cases.case import Case
from incdec.reports.base import Report, records, verdict_as_dict
from incdec.reports.terminal import aligned, print_heading, print_table
from incdec.reports.wording import convergence_warning, euros, number
from incdec.studies.learning import Play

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

    def __init__(self, case: Case, snapshots: range, play: Play) -> None:
        super().__init__(case, snapshots, {"days": play.days})
        self._play = play
        self.gaming_from_day, self.equilibrium_from_day = play.gaming_from_day, play.equilibrium_from_day

    @property
    def days(self) -> pd.DataFrame:
        """Each day's outcome, beside that of the equilibrium in the same state."""
        return self._table("days")

    @property
    def converged(self) -> bool:
        return self._play.verdict.converged

    @property
    def warnings(self) -> list[str]:
        return [*self._play.warnings, *convergence_warning(self._play.verdict)]

    @property
    def headline(self) -> str:
        days, last = len(self.days), self.days.iloc[-1]
        start = (
            f"Gaming emerges on day {self.gaming_from_day}."
            if self.gaming_from_day
            else f"Nobody games in {days} days."
        )
        if not self.converged:
            return f"NOT CONVERGED: no equilibrium was found to compare play with. {start}"
        if self.equilibrium_from_day:
            return f"{start} From day {self.equilibrium_from_day} on, play stays within 1 % of the equilibrium."
        return (
            f"{start} Play has not settled at the equilibrium by day {days}, when the spot price is "
            f"{euros(last.price_gap)} and the schedule {number(last.schedule_gap_mwh)} MWh away from it."
        )

    def _findings(self) -> dict[str, Any]:
        return {
            "gaming_from_day": self.gaming_from_day,
            "equilibrium_from_day": self.equilibrium_from_day,
            "equilibrium": verdict_as_dict(self._play.verdict),
            "days": records(self._play.days),
        }


def print_learning(console: Console, result: LearningResult) -> None:
    print_heading(console, result)
    # Most happens early, so the days shown thin out.
    shown = set(np.geomspace(1, len(result.days), DAYS_SHOWN).round().astype(int).tolist())
    shown |= {day for day in (result.gaming_from_day, result.equilibrium_from_day) if day}
    days = result.days.loc[sorted(shown)]
    columns = [[str(day) for day in days.index], *(aligned(days[figure]) for figure in SHOWN)]
    print_table(console, ["Day", *SHOWN.values()], zip(*columns, strict=True))
