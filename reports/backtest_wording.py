"""Say what a backtest found."""

from math import isnan

from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.results.base import Report, summary_of, table_of
from incdec.reports.wording import counted, euros, listing

FIGURE_NAMES = {"redispatch_mwh": "redispatch", "congestion_cost": "congestion cost", "windfall": "windfall"}
BIDDERS = {
    "similar-hours": "who learn from similar past hours",
    "yesterday": "who expect yesterday's prices",
    "none": "without a forecast",
    "truth": "who are told the true prices",
}


def percent(share: float) -> str:
    """
    >>> percent(0.456), percent(0.025), percent(-0.0001), percent(float("nan"))
    ('46%', '2.5%', '0%', '–')
    """
    if isnan(share):
        return "–"
    digits = 0 if 0.1 <= abs(share) <= 0.99 or abs(share) > 1.01 else 1
    return f"{round(100 * share, digits) + 0.0:,g}%"


def backtest_sentences(result: Report, money: WriteMoney = euros) -> list[str]:
    return [
        *_doubts(result),
        *_does_not_pay(result, money),
        *_shares(result),
        _calls(result),
        *_losses(result, money),
    ]


def bidders_of(result: Report) -> str:
    forecaster = summary_of(result)["forecaster"]
    return "bidders " + BIDDERS.get(forecaster, f"who forecast with {forecaster}")


def at_error(result: Report, error: float) -> str:
    """Follows a finding, where the forecasts matter."""
    if not summary_of(result)["uses_forecasts"]:
        return ""
    return f" at a forecast error of {percent(error)}" if error else " with exact public forecasts"


def _doubts(result: Report) -> list[str]:
    verdict = summary_of(result)["equilibrium"]
    if not verdict["converged"]:
        return ["NOT CONVERGED: no equilibrium with perfect foresight was found to compare play with."]
    return [] if verdict["exact"] else ["NOT EXACT: play is compared with an approximate equilibrium."]


def _does_not_pay(result: Report, money: WriteMoney) -> list[str]:
    """Bidders would give up such a forecaster, so its shares say little about gaming."""
    gain = table_of(result, "gamers").gain.groupby("forecast_error").sum()
    losses = gain[gain <= -HALF_CENT]
    if losses.empty:
        return []
    error = float(losses.index[0])
    return [
        f"Gaming on these forecasts does not pay{at_error(result, error)}: together, the gamers earn "
        f"{money(-losses.iloc[0])} less than with bids at cost, so the shares also measure their mistakes."
    ]


def _shown_errors(result: Report) -> list[float]:
    """The least and the greatest."""
    errors = table_of(result, "calls").index.tolist()
    return sorted({errors[0], errors[-1]}) if summary_of(result)["uses_forecasts"] else errors[:1]


def _shares(result: Report) -> list[str]:
    shares = table_of(result, "totals").captured_share.dropna()
    days = counted(len(table_of(result, "days").index.unique("day")), "day")
    if shares.empty:
        return [f"Over {days}, perfect foresight hardly differs from bids at cost, so no share is given."]
    first, *others = _shown_errors(result)
    named = [f"{percent(share)} in {FIGURE_NAMES[figure]}" for figure, share in shares[first].items()]
    sentences = [
        f"Over {days}{at_error(result, first)}, {bidders_of(result)} capture this much of the change that "
        f"perfect foresight brings: {listing(named)}."
    ]
    for error in others:
        later = listing([percent(share) for share in shares[error]])
        sentences.append(f"At a forecast error of {percent(error)}, that is {later}.")
    return sentences


def _calls(result: Report) -> str:
    calls = table_of(result, "calls")
    errors = _shown_errors(result)
    if not calls.congested.any() and calls.called_right.min() == 1:
        return "Congestion never comes, and nobody expects it."
    first, *others = (percent(calls.called_right[error]) for error in errors)
    later = f", and in {others[0]} at the greater error" if others else ""
    return f"They call congestion or its absence right in {first} of the hours{later}."


def _losses(result: Report, money: WriteMoney) -> list[str]:
    error = _shown_errors(result)[-1]
    gamers = table_of(result, "gamers")
    gamers = gamers[gamers.index.get_level_values("forecast_error") == error].droplevel("forecast_error")
    if gamers.empty:
        return []
    who = f"{counted(len(gamers), 'unit')} game{'s' if len(gamers) == 1 else ''}{at_error(result, error)}"
    worst = gamers.worst_day_gain.min()
    if worst > -HALF_CENT:
        return [f"{who}, with no day of loss."]
    losers = int((gamers.gain <= -HALF_CENT).sum())
    return [
        f"{who}, and {f'{losers:,}' if losers else 'none'} would have earned more with bids at cost. "
        f"The worst day costs {gamers.worst_day_gain.idxmin()} {money(-worst)}."
    ]
