"""The end of a briefing: what it assumes, and how to make it again."""

import shlex

from incdec.cases.settings.layering import written_value
from incdec.reports.briefing_data import BriefingData
from incdec.reports.drawn_cost_wording import drawn_cost_sentences
from incdec.reports.penalty_wording import penalty_sentences
from incdec.reports.results.base import table_of
from incdec.reports.wording import number

ALWAYS_LISTED = (
    "scale.load",
    "scale.lines",
    "market.value_of_lost_load",
    "spot.coupling",
    "spot.ties",
    "grid.contingencies",
    "redispatch.volume_penalty",
    "redispatch.objective",
    "redispatch.pricing",
    "agents.conduct",
    "equilibrium.tolerance",
)
LATE_ERRORS = "The spot market clears on forecasts. Their errors come later, and the operator balances them."


def scope(briefing: BriefingData) -> str:
    hours = briefing.table("snapshots").weight.sum()
    units = briefing.table("units")
    counts = {
        "bus": len(briefing.table("buses")),
        "generator": int((units.kind == "generator").sum()),
        "hour": hours,
    }
    words = {"bus": "buses", "generator": "generators", "hour": "hours"}
    return ", ".join(f"{number(count)} {word if count == 1 else words[word]}" for word, count in counts.items())


def assumptions(briefing: BriefingData) -> list[str]:
    settings = briefing.about["settings"]
    agents = settings["agents"]
    certain = table_of(briefing.result, "peak").probability.iloc[0] == 1 and not any(
        "believed" in key or key == "uncertainty.states" for key in briefing.about["changed_settings"]
    )
    zones = briefing.table("buses").zone.nunique()
    market = f"has {zones} zones with {settings['spot']['coupling']} coupling" if zones > 1 else "is one zone"
    texts = [
        f"This is a model and not a forecast. Totals cover the case alone: {scope(briefing)}.",
        (
            "Firms use their market power. "
            if agents["conduct"] == "price-maker"
            else "Bidders take prices as given. "
        )
        + (
            "They know the congestion in advance."
            if certain
            else "They bid on their beliefs about several possible states, and totals are expected values."
        ),
        *([LATE_ERRORS] if "deviation_mwh" in briefing.table("units") else []),
        *drawn_cost_sentences(settings, briefing.money),
        f"Lines and transformers form a lossless DC network, and the spot market {market}. " + _hours(briefing),
        _operator(briefing),
        *penalty_sentences(briefing.result.summary, settings, briefing.money),
        "Under cost-based redispatch the operator knows every cost, and all units must take part. "
        "Investment, and what each design costs to run, are left out.",
    ]
    limits = briefing.result.limits
    for name, price in limits.loc["cost-based"].shadow_price.items() if len(limits) else ():
        texts.append(
            f"Nodal pricing keeps the limit '{name}'. The other designs pay {briefing.money(price)} for each unit "
            "of it that they use. That price is part of the costs and bids shown here."
        )
    if agents["anticipating_share"] < 1:
        texts.append(f"Only {100 * agents['anticipating_share']:.3g}% of owners anticipate redispatch.")
    if agents["risk_aversion"]:
        texts.append(
            f"Bidders are averse to risk, with a weight of {agents['risk_aversion']:g} on their worst outcomes."
        )
    if user_remedies := briefing.about.get("user_remedies"):
        texts.append(f"The redispatch market is subject to a rule of the author's own: {', '.join(user_remedies)}.")
    return [*texts, *(f"Warning: {text}" for text in briefing.result.warnings)]


def _operator(briefing: BriefingData) -> str:
    redispatch = briefing.about["settings"]["redispatch"]
    if redispatch["objective"] != "cost":
        return f"The operator redispatches for the least {redispatch['objective']}."
    if penalty := redispatch["volume_penalty"]:
        return f"The operator avoids moving volume, as if each MWh moved cost {briefing.money(penalty)} more."
    return "The operator re-optimises the whole grid in redispatch, and does not only relieve the overloads."


def _hours(briefing: BriefingData) -> str:
    if briefing.result.schedules.empty:
        return "Hours are independent, without storage, ramps or start-ups."
    horizon = briefing.about["settings"]["horizon"]
    rolling = ""
    if horizon["window"]:
        rolling = f" in windows of {horizon['window']} snapshots that see {horizon['look_ahead']} more"
    return f"Hours depend on each other, and are scheduled together{rolling}."


def provenance(briefing: BriefingData) -> list[str]:
    about = briefing.about
    listed = {key: about["settings"][key.split(".")[0]][key.split(".")[1]] for key in ALWAYS_LISTED}
    listed |= {"seed": about["settings"]["seed"]} | about["changed_settings"]
    in_python = ""
    if about["strategies"]:
        in_python = f" Bids came from {', '.join(about['strategies'])} in Python, which the command below lacks."
    if user_remedies := about.get("user_remedies"):
        in_python += (
            f" The remedy {', '.join(user_remedies)} was written in Python, and the command below lacks it."
        )
    return [
        "; ".join(f"{key} = {written_value(value)}" for key, value in listed.items())
        + ". All settings are in summary.json.",
        f"Solved with incdec {about['incdec_version']} on input {about['input_hash'][:12]}."
        f"{in_python} To reproduce it:",
    ]


def command(briefing: BriefingData) -> str:
    about = briefing.about
    span = briefing.about["snapshots"]
    words = ["incdec", "brief", about["source"] or "CASE"]
    for key, value in about["changed_settings"].items():
        words += ["--set", f"{key}={written_value(value)}"]
    if (span["start"], span["stop"]) != (0, span["of"]):
        words += ["--snapshots", f"{span['start']}:{span['stop']}"]
    return shlex.join([*words, "--out", "briefing"])
