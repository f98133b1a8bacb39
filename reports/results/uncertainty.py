"""The result of the study of how gaming depends on the probability of congestion."""

import pandas as pd

from incdec.cases.warning_groups import merged
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.power_wording import baseline_note, quoted_windfall, with_same_conduct
from incdec.reports.results.base import Report, assemble, records, summary_of, table_of
from incdec.reports.results.run import run_result
from incdec.reports.results.sweep import shown_column, with_intervals
from incdec.reports.screen import Screen
from incdec.reports.verdict_wording import with_marks
from incdec.reports.wording import euros, number
from incdec.studies.blocks.request import Request
from incdec.studies.uncertainty.study import UncertaintyFindings

SHOWN = {
    "spot_price": "Spot price\n€/MWh",
    "windfall": "Windfall\n€",
    "aggravation_mwh": "Added overload, sum\nover branches, MWh",
    "wasted_generation_cost": "Wasted cost\n€",
}
MOST_UNITS_SHOWN = 12


class UncertaintyResult(Report):
    """What `incdec.uncertainty` returns. docs/uncertainty.md defines every column."""

    study = "uncertainty"

    @property
    def curve(self) -> pd.DataFrame:
        """The totals of the `gaming` design, by probability of congestion."""
        return table_of(self, "curve")

    @property
    def break_even(self) -> pd.DataFrame:
        """For each unit that ever games, the least probability at which it does."""
        return table_of(self, "break_even")

    @property
    def risk(self) -> pd.DataFrame:
        """The gain from gaming, and the chance and size of a loss, by probability and unit."""
        return table_of(self, "risk")

    @property
    def converged(self) -> bool:
        return bool(self.curve.converged.all())

    def _headline(self) -> str:
        curve = self.curve
        entry = self.break_even.break_even_probability
        sentences = []
        if summary_of(self)["always_congested"]:
            sentences.append("The grid is congested even with the relaxed ratings.")
        elif entry.empty:
            sentences.append("No unit changes its schedule to game, at any probability of congestion.")
        else:
            start = (
                "as soon as congestion is possible"
                if entry.min() <= 0.001
                else f"at a {entry.min():.1%} chance of congestion"
            )
            sentences.append(
                f"Gaming starts {start}. Half of the {len(entry):,} units that game do so by {entry.median():.1%}."
                if len(entry) > 1
                else f"One unit games, starting {start}."
            )
        windfall = quoted_windfall(curve)
        ends = [f"{euros(windfall.iloc[i])} at {curve.index[i]:.0%}" for i in sorted({0, len(curve) - 1})]
        sentences.append(f"The windfall is {' and '.join(ends)}.{baseline_note(curve)}")
        waste = curve.wasted_generation_cost
        if waste.max() >= HALF_CENT:
            sentences.append(
                f"Gaming wastes up to {euros(waste.max())} of generation cost, at {waste.idxmax():.0%}."
            )
        return with_marks(" ".join(sentences), curve, "at some probabilities")


def uncertainty_result(request: Request, found: UncertaintyFindings) -> UncertaintyResult:
    runs = {p: run_result(request, comparison) for p, comparison in found.runs.items()}
    curve = pd.concat([with_intervals(run) for run in runs.values()])
    curve = curve.set_axis(pd.Index(list(runs), name="probability", dtype=float))
    verdicts = [comparison.verdict for comparison in found.runs.values() if comparison.verdict]
    curve = curve.assign(
        regret=[verdict.regret for verdict in verdicts],
        converged=[verdict.converged for verdict in verdicts],
        exact=[bool(verdict.exact) for verdict in verdicts],
    )
    tables = {"curve": curve, "break_even": found.break_even, "risk": found.risk}
    warnings = merged({f"probability {p:g}": run.warnings for p, run in runs.items()})
    left_out = merged({f"probability {p:g}": run.left_out for p, run in runs.items()})
    if not found.ever_relaxed:
        warnings.append(
            "Redispatch is needed even with the relaxed ratings, "
            "so the probability is that of worse congestion, "
            "and not of any. See uncertainty.relaxed_line_scale."
        )
    listed = {name: records(table) for name, table in tables.items()}
    return assemble(
        UncertaintyResult,
        request,
        warnings,
        tables,
        left_out=left_out,
        always_congested=not found.ever_relaxed,
        **listed,
    )


def print_uncertainty(result: UncertaintyResult) -> None:
    screen = Screen.headed_by(result)
    curve = result.curve
    labels = [f"{p:g}{'' if ok else ' (not converged)'}" for p, ok in curve.converged.items()]
    shown = with_same_conduct(SHOWN, curve)
    columns = [labels, *(shown_column(curve, figure) for figure in shown)]
    screen.table(["Probability of\ncongestion", *shown.values()], zip(*columns, strict=True))
    if "windfall_high" in curve:
        screen.say("± is the 95% confidence interval from sampling.\n")
    units = result.break_even
    if units.empty:
        return

    # A unit's risk is greatest where it has only just entered.
    first = result.risk.reset_index().drop_duplicates("unit").set_index("unit").reindex(units.index)
    if len(units) > MOST_UNITS_SHOWN:
        gain = result.risk.expected_gain.groupby("unit").max().reindex(units.index).fillna(0)
        units = units[units.index.isin(gain.nlargest(MOST_UNITS_SHOWN).index)]
        screen.say(f"The {len(units)} of {len(first):,} gaming units with the most to gain:\n")
    rows = []
    for name, unit in units.join(first).iterrows():
        row = [str(name), unit.action, f"{unit.break_even_probability:.3f}"]
        if pd.notna(unit.probability):
            row += [f"{unit.probability:g}", f"{unit.chance_of_loss:.0%}", number(unit.mean_loss)]
        rows.append(row)
    header = [
        "Unit",
        "On the\nspot market",
        "Break-even\nprobability",
        "Risk at\nprobability",
        "Chance\nof loss",
        "Mean loss\n€/h",
    ]
    screen.table(header, rows)
