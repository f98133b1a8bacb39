"""The briefing's section on remedies: what each leaves of gaming, what it costs and what it needs."""

import pandas as pd

from incdec.cases.settings.layering import Settings
from incdec.markets.instruments import INSTRUMENTS
from incdec.markets.remedies import REMEDIES
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.briefing_data import BriefingData
from incdec.reports.charts.remedies import remedies
from incdec.reports.charts.section import Section, Table
from incdec.reports.results.remedies import from_flags
from incdec.reports.wording import net_bill

RANKED = (
    "Remedies are ranked by the distortion that they leave: how much gaming still changes each bidder's spot "
    "revenue, with a fall counted like a rise. Costs are set against the gamed market without a remedy."
)


def the_remedies(briefing: BriefingData) -> Section:
    study = briefing.remedies
    if study is None or study.table.gaming_stops["none"]:
        return Section("")
    is_ranked = "distortion" in study.table  # Some saved results lack it.
    explained = _explained(briefing, study.table, study.thresholds)
    return Section(
        "What would stop it",
        paragraphs=[RANKED + briefing.window(study)] if is_ranked else [],
        bullets=[explained[name] for name in study.table.index if name in explained],
        table=_costs(briefing, study.table) if is_ranked else (),
        charts=[remedies(briefing)],
    )


def _costs(briefing: BriefingData, table: pd.DataFrame) -> Table:
    bill = net_bill(table)
    generation = table.generation_cost + table.get("permit_cost", 0)
    columns = {
        "Distortion left": table.distortion,
        "Change in consumers' bill": bill - bill["none"],
        "Change in cost of generation": generation - generation["none"],
    }
    shown = {title: values for title, values in columns.items() if values.abs().max() >= HALF_CENT}
    cash = briefing.money.scale(max((values.abs().max() for values in shown.values()), default=0))
    names = [
        ("No remedy" if name == "none" else str(name).capitalize())
        + ("" if converged else " (no equilibrium found)")
        for name, converged in table.converged.items()
    ]
    stops = ["yes" if stopped else "no" for stopped in table.gaming_stops]
    header = ["", "Stops gaming", *(f"{title}, {cash.unit}" for title in shown)]
    return [header, *zip(names, stops, *map(cash.labels, shown.values()), strict=True)]


def _explained(
    briefing: BriefingData, table: pd.DataFrame, thresholds: dict[str, dict[str, float] | None]
) -> dict[str, str]:
    """By the name of each remedy that was tried."""
    money = briefing.money
    sentences = {}
    for kind in (kind for kind in REMEDIES if kind.name in table.index):
        tried = kind.from_settings(Settings().updated(from_flags(table.settings[kind.name])))
        assert tried is not None
        weakest = kind.from_settings(Settings().updated(thresholds.get(kind.name) or {}))
        sentences[kind.name] = [
            tried.sentence(money),
            weakest.threshold_sentence(money) if weakest else "",
            kind.needs,
        ]
    for instrument in (instrument for instrument in INSTRUMENTS if instrument.name in table.index):
        in_case = Settings().updated({"remedies": briefing.about["settings"]["remedies"]})
        settings = in_case.updated(from_flags(table.settings[instrument.name]))
        sentences[instrument.name] = [instrument.sentence(settings, money), instrument.needs]
    return {name: f"{name.capitalize()}: {' '.join(filter(None, texts))}" for name, texts in sentences.items()}
