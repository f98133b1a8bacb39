"""Say what a backtest found."""

from math import isnan

import pandas as pd

from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.results.base import Report, summary_of, table_of
from incdec.reports.wording import counted, euros, listing, number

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
        *replay_sentences(result, money),
        *_does_not_pay(result, money),
        *_shares(result, money),
        _calls(result),
        *_losses(result, money),
        *_fall_despite_gains(result, money),
    ]


def bidders_of(result: Report) -> str:
    forecaster = summary_of(result)["forecaster"]
    return "bidders " + BIDDERS.get(forecaster, f"who forecast with {forecaster}")


def at_error(result: Report, error: float) -> str:
    """Follows a finding, where the forecasts matter."""
    if not summary_of(result)["uses_forecasts"]:
        return ""
    return f" at a forecast error of {percent(error)}" if error else " with exact public forecasts"


def foresight_changes(result: Report) -> dict[str, float]:
    """What perfect foresight adds to the `market` design, in each figure that has a share."""
    totals = _totals_at(result, _shown_errors(result)[0]).dropna(subset="captured_share")
    return {str(figure): change for figure, change in (totals.perfect_foresight - totals.market).items()}


def foresight_sentence(result: Report, money: WriteMoney) -> str:
    changes = [
        _change(figure, change, money, verb_ending="s") for figure, change in foresight_changes(result).items()
    ]
    return f"Against bids at cost, perfect foresight {listing(changes)}."


def played_change(result: Report, error: float, figure: str, money: WriteMoney) -> str:
    """Follows a plural subject, as in "raise redispatch by 5 MWh"."""
    totals = _totals_at(result, error)
    return _change(figure, totals.backtest[figure] - totals.market[figure], money)


def replay_sentences(result: Report, money: WriteMoney) -> list[str]:
    """Where the bids of perfect foresight miss it, a share must not be read as the skill of a forecast."""
    summary = summary_of(result)
    if not summary["replay_misses"]:
        return []
    totals = _totals_at(result, _shown_errors(result)[0])
    misses = []
    for figure in summary["replay_misses"]:
        replayed, perfect = (
            _amount(figure, totals[column][figure], money) for column in ("replay", "perfect_foresight")
        )
        share = totals.replay_captured_share[figure]
        captured = "" if isnan(share) else f" (a share of {percent(share)})"
        misses.append(f"{replayed} of {FIGURE_NAMES[figure]} instead of {perfect}{captured}")
    cause = "is not exact, or rests" if not summary["equilibrium"]["exact"] else "rests"
    meaning = "That gap is no forecast error, and the shares below are open to it too."
    if summary["forecaster"] == "truth":
        meaning = (
            "Days on which they miss are settled as the equilibrium is, which no other forecaster can count on."
        )
    return [
        f"Bids alone do not reach perfect foresight here, since its equilibrium {cause} on how ties are split, "
        "which price is posted or whether redispatch opens.",
        f"Replayed, its own bids give {listing(misses)}.",
        meaning,
    ]


def _totals_at(result: Report, error: float) -> pd.DataFrame:
    totals = table_of(result, "totals")
    return totals[totals.index.get_level_values("forecast_error") == error].droplevel("forecast_error")


def _amount(figure: str, value: float, money: WriteMoney) -> str:
    return f"{number(value)} MWh" if figure.endswith("_mwh") else money(value)


def _change(figure: str, change: float, money: WriteMoney, verb_ending: str = "") -> str:
    name = FIGURE_NAMES[figure]
    if abs(change) < HALF_CENT:
        return f"leave{verb_ending} {name} unchanged"
    return f"{'raise' if change > 0 else 'lower'}{verb_ending} {name} by {_amount(figure, abs(change), money)}"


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
    # Where the replay misses, even bids on the true prices can lose.
    so = "" if summary_of(result)["replay_misses"] else ", so the shares also measure their mistakes"
    return [
        f"Gaming on these forecasts does not pay{at_error(result, error)}: together, the gamers earn "
        f"{money(-losses.iloc[0])} less than with bids at cost at the same prices{so}."
    ]


def _shown_errors(result: Report) -> list[float]:
    """The least and the greatest."""
    errors = table_of(result, "calls").index.tolist()
    return sorted({errors[0], errors[-1]}) if summary_of(result)["uses_forecasts"] else errors[:1]


def _shares(result: Report, money: WriteMoney) -> list[str]:
    changes = foresight_changes(result)
    days = counted(len(table_of(result, "days").index.unique("day")), "day")
    if not changes:
        return [f"Over {days}, perfect foresight hardly differs from bids at cost, so no share is given."]

    def played(error: float) -> str:
        shares = _totals_at(result, error).captured_share
        return listing(
            [
                f"{played_change(result, error, figure, money)} "
                f"({percent(shares[figure])} of that {'rise' if change > 0 else 'fall'})"
                for figure, change in changes.items()
            ]
        )

    first, *others = _shown_errors(result)
    return [
        foresight_sentence(result, money),
        f"Over {days}{at_error(result, first)}, {bidders_of(result)} {played(first)}.",
        *(f"At a forecast error of {percent(error)}, they {played(error)}." for error in others),
    ]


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
        return [f"{who}, and on no day would a bid at cost have earned more at the same prices."]
    losers = int((gamers.gain <= -HALF_CENT).sum())
    return [
        f"{who}, and {f'{losers:,}' if losers else 'none'} would have earned more with bids at cost "
        f"at the same prices. The worst day costs {gamers.worst_day_gain.idxmin()} {money(-worst)}."
    ]


def _fall_despite_gains(result: Report, money: WriteMoney) -> list[str]:
    """A gain is reckoned at the prices of the play. Together the bids move those prices, and all can lose by it."""
    error = _shown_errors(result)[-1]
    totals = _totals_at(result, error)
    market, played = totals.market["windfall"], totals.backtest["windfall"]
    gamers = table_of(result, "gamers")
    gain = gamers.gain[gamers.index.get_level_values("forecast_error") == error]
    if gain.empty or gain.sum() <= -HALF_CENT or market - played < HALF_CENT or money(market) == money(played):
        return []
    return [
        "But gaming moves those prices, and bidders as a whole lose by it: their windfall falls "
        f"from {money(market)} to {money(played)}."
    ]
