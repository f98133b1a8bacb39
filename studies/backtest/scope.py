"""Which runs can be backtested, and what a backtest leaves out of a case."""

import numpy as np

from incdec.agents.forecasters import HOURS_PER_DAY, SAME_HOUR
from incdec.cases.case import contents
from incdec.markets.instruments.support import Support
from incdec.markets.system.linking import Linking
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.backtest.days import day_ranges
from incdec.studies.blocks.request import Request

FEWEST_DAYS = 2  # one to learn from, and one to play


def why_no_backtest(request: Request, fewest_days: int = FEWEST_DAYS) -> str | None:
    """The reason, as the text of an error, or None if nothing stands in the way."""
    settings = request.case.settings
    uncertainty = settings.uncertainty
    if too_short := _why_too_short(request, fewest_days):
        return too_short
    if settings.agents.conduct == "price-maker":
        return "A backtest is for price-takers, who see only prices. Set agents.conduct=price-taker."
    if settings.spot.coupling == "integrated":
        return (
            "A backtest forecasts no local prices, which integrated units need for their bids. "
            "Choose another spot.coupling."
        )
    if uncertainty.has_late_errors:
        return (
            "A backtest forecasts no imbalance prices, which bidders need under errors after the spot market. "
            "Set uncertainty.forecast_timing=before-spot, or use backtest.forecast_error alone."
        )
    if _support_ends_at_negative_prices(request):
        return (
            "A backtest cannot settle metered support that ends at negative prices, since at a price of 0 only an "
            "equilibrium tells how much of it is paid. Set support.at_negative_prices=true."
        )
    if uncertainty.cost_sd:
        return "A backtest takes each unit's cost from the case, and draws none. Set uncertainty.cost_sd=0."
    return None


def without_links(request: Request) -> tuple[Request, dict[str, str]]:
    """A forecast is for each snapshot alone, and gives no path of prices that storage or a ramp could plan on.

    Also returns what that leaves out. The keys are the warnings that blame the setting, which the user did not set.
    """
    linking = Linking(request.case)
    if not linking.has_units and not linking.limits:
        return request, {}
    case = request.case.with_settings({"horizon.linked": False})
    left_out = {
        text: f"Since a backtest takes each snapshot on its own, {text.partition(', ')[2]}"
        for text in Linking(case).left_out
    }
    return request._replace(case=case), left_out


def _support_ends_at_negative_prices(request: Request) -> bool:
    support = request.case.settings.support
    if support.at_negative_prices or support.basis != "metered":
        return False
    return Support.of_system(PowerSystem(request.case)) is not None


def _why_too_short(request: Request, fewest_days: int) -> str | None:
    snapshots = request.snapshots
    all_weights = np.asarray(contents(request.case).weights, dtype=np.float64)
    weights = all_weights[snapshots.start : snapshots.stop]
    hours = float(weights.sum())
    needed = fewest_days * HOURS_PER_DAY
    days = len(day_ranges(weights, snapshots))
    if hours >= needed - SAME_HOUR and days >= fewest_days:
        return None
    subject = request.case.name
    if len(weights) < len(all_weights):
        subject = f"snapshots {snapshots.start}:{snapshots.stop} of {subject}"
    found = f"{hours:,g} hour{'' if hours == 1 else 's'}"
    if hours >= needed:
        found = f"{found}, but snapshots start on only {days} of its days"
    return (
        f"{subject}: too short for a backtest, which needs at least {fewest_days} days ({needed} hours), "
        f"since bidders learn from the days before. By the weights of its snapshots, this run has {found}."
    )
