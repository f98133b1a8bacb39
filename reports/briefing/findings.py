"""The sentences that open a briefing. Their wording follows the results.

All compare a gamed redispatch market with redispatch at cost. Together they give the effect on the grid, on grid
fees and on the spot bill, since any one of these alone can look like good news.
"""

import numpy as np
import pandas as pd

from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.reports.balancing_wording import balancing_sentences
from incdec.reports.briefing.spot_bill import spot_bills
from incdec.reports.briefing.winners import gains_and_losses, pivotal_finding
from incdec.reports.briefing_data import BriefingData
from incdec.reports.instrument_wording import for_instruments, instrument_sentences
from incdec.reports.power_wording import same_conduct_findings
from incdec.reports.quantities import energy_scale
from incdec.reports.wording import KWH, change, listing, more_or_less, net_bill, overlap

MOST_ZONES = 3  # whose prices are each given
GRID_FEES = "The cost of congestion, which consumers pay through grid fees,"


def findings(briefing: BriefingData) -> list[str]:
    totals = briefing.result.summary
    on_balancing = balancing_sentences(totals, briefing.about["settings"], briefing.money)
    further = [on_balancing, instrument_sentences(totals, briefing.money)]
    return [" ".join(sentences) for sentences in (*_on_the_game(briefing), *further) if sentences]


def _on_the_game(briefing: BriefingData) -> list[list[str]]:
    if "price_makers" in briefing.about:
        return _with_market_power(briefing)
    if not briefing.congested:
        return _without_congestion(briefing)
    return [
        _grid(briefing),
        _spot_price(briefing),
        _consumers(briefing),
        [*_windfall(briefing), *gains_and_losses(briefing)],
        pivotal_finding(briefing),
        _nodal(briefing),
    ]


def _with_market_power(briefing: BriefingData) -> list[list[str]]:
    firms = briefing.about["price_makers"]
    money = briefing.money
    before, after = (firms["in_order_of_name"][design] for design in ("cost-based", "gaming"))
    windfall, volume, *over_bids_at_cost = same_conduct_findings(firms, money)
    bills = [f"{change(GRID_FEES, before['congestion_cost'], after['congestion_cost'], money)}."]
    if "load_payment" in after:  # Some saved results lack it.
        bills.append(f"{change('Their spot bill', before['load_payment'], after['load_payment'], money)}.")
    return [
        [windfall, *_confidence(briefing, "windfall_over_same_conduct")],
        [volume],
        bills,
        over_bids_at_cost,
        _nodal(briefing),
    ]


def _without_congestion(briefing: BriefingData) -> list[list[str]]:
    money = briefing.money
    price = spot_bills(briefing.result).price["gaming"]
    bill = money(net_bill(briefing.totals.gaming))
    return [
        ["There is nothing to game. The grid can carry the spot schedule, so no plant is redispatched."],
        [] if np.isnan(price) else [f"Loads pay {money(price)} per MWh on the spot market.", *_by_zone(briefing)],
        ["There is no windfall.", f"Consumers pay {bill}, with or without a redispatch market."],
    ]


def _grid(briefing: BriefingData) -> list[str]:
    before = briefing.totals["cost-based"]
    after = briefing.totals.gaming
    figures = ["redispatch_mwh", "overload_mwh"]
    energy = energy_scale(max(before[figures].max(), after[figures].max()))
    added = after[figures] - before[figures]
    verdicts = {
        (True, False): "aggravates congestion",
        (False, True): "eases congestion",
        (True, True): "has a mixed effect on congestion",
        (False, False): "does not change congestion",
    }
    verdict = verdicts[bool(added.max() >= KWH), bool(added.min() <= -KWH)]
    volume = change("redispatch", before.redispatch_mwh, after.redispatch_mwh, energy)
    sentences = [f"Gaming {verdict}.", f"If a market that bidders foresee replaces orders at cost, {volume}."]
    if max(before.overload_mwh, after.overload_mwh) >= KWH:
        overload = change("The overload, summed over lines,", before.overload_mwh, after.overload_mwh, energy)
        sentences.append(f"{overload}.")
    return sentences


def _spot_price(briefing: BriefingData) -> list[str]:
    before, after = spot_bills(briefing.result).price[["cost-based", "gaming"]]
    if np.isnan(before + after):
        return []
    sentences = [f"{change('The spot price that loads pay', before, after, briefing.money)} per MWh."]
    at_old_quantities = _price_change_at_old_quantities(briefing)
    # The price can also move because loads buy elsewhere, or because a user's strategy bids as it likes.
    if briefing.money(before) != briefing.money(after) and not briefing.about["strategies"]:
        if after < before and at_old_quantities <= -HALF_CENT:
            sentences.append(
                "Bidders who expect to be turned down later offer power below its cost, to be scheduled."
            )
        if after > before and at_old_quantities >= HALF_CENT:
            sentences.append("Bidders who expect to be paid more in redispatch no longer sell at their cost.")
    sentences += _by_zone(briefing)
    bought_before, bought_after = spot_bills(briefing.result).mwh[["cost-based", "gaming"]]
    energy = energy_scale(max(bought_before, bought_after))
    if energy(bought_before) != energy(bought_after):
        sentences.append(f"{change('What loads buy', bought_before, bought_after, energy)}.")
    return sentences


def _price_change_at_old_quantities(briefing: BriefingData) -> float:
    loads = briefing.table("units", "cost-based").query("kind == 'load' and spot_mwh < 0")
    by_bus = briefing.table("buses").spot_price - briefing.table("buses", "cost-based").spot_price
    return float(np.average(loads.bus.map(by_bus), weights=-loads.spot_mwh)) if len(loads) else 0.0


def _by_zone(briefing: BriefingData) -> list[str]:
    """Where zones differ, the price of any one figure is not that which loads pay."""
    prices = pd.DataFrame(
        {
            design: briefing.table("buses", design).groupby("zone").spot_price.mean()
            for design in ("cost-based", "gaming")
        }
    )
    if (prices.max() - prices.min()).max() < HALF_CENT:
        return []
    if len(prices) > MOST_ZONES:
        prices = prices.sort_values("gaming", kind="stable").iloc[[0, -1]]
    money = briefing.money
    parts = [change(f"in zone {zone} it", before, after, money) for zone, before, after in prices.itertuples()]
    text = listing(parts)
    is_mean = len(briefing.table("snapshots")) > 1
    return [f"As a mean over time, {text}." if is_mean else f"I{text[1:]}."]


def _consumers(briefing: BriefingData) -> list[str]:
    totals = briefing.result.summary
    money = briefing.money

    def compared(by_design: "pd.Series[float]") -> tuple[float, float]:
        return by_design["cost-based"], by_design["gaming"]

    spot_bill = spot_bills(briefing.result).bill
    earns_rent = max(map(abs, compared(totals.congestion_rent))) >= HALF_CENT
    sentences = [
        f"{change(GRID_FEES, *compared(totals.congestion_cost), money)}"
        + (", net of what the operator earns on trade between zones." if earns_rent else "."),
        f"{change('Their spot bill', *compared(spot_bill), money)}.",
    ]
    other_parts = {
        "support, fees and other instruments": for_instruments(totals),
        "what loads earn in redispatch": totals.load_redispatch_revenue,
        "their other payments in the market": totals.load_payment - spot_bill,
    }
    changing = [name for name, part in other_parts.items() if np.ptp(compared(part)) >= HALF_CENT]
    before, after = compared(net_bill(totals))
    in_all = f"In all, counting {listing(changing)}," if changing else "In all,"
    return [*sentences, f"{in_all} they pay {more_or_less(after - before, money)}."]


def _windfall(briefing: BriefingData) -> list[str]:
    totals = briefing.totals
    money = briefing.money
    gain = totals.gaming.windfall
    from_any_market = totals.market.windfall
    from_foresight = gain - from_any_market
    if gain >= HALF_CENT:
        sentences = [f"Bidders earn a windfall of {money(gain)}."]
    else:
        sentences = [f"Bidders as a group earn {more_or_less(gain, money)}."]
    sentences += _confidence(briefing, "windfall")
    if max(abs(from_any_market), abs(from_foresight)) >= HALF_CENT:
        added = f"{'adds' if from_foresight > 0 else 'takes away'} {money(abs(from_foresight))}"
        if abs(from_foresight) < HALF_CENT:
            added = "adds nothing"
        sentences.append(
            f"A redispatch market that nobody foresaw would pay them {more_or_less(from_any_market, money)}, "
            f"and foresight {added}."
        )
    price_falls = totals.gaming.spot_price <= totals["cost-based"].spot_price - HALF_CENT
    if from_foresight <= -HALF_CENT and price_falls:
        sentences.append("Each bids for its own good, but together they lower the price of all that they sell.")
    return [*sentences, *filter(None, [overlap(totals.gaming, totals["cost-based"]).strip()])]


def _confidence(briefing: BriefingData, windfall: str) -> list[str]:
    gaming = briefing.about["designs"]["gaming"]
    if "confidence_interval" not in gaming:
        return []
    low, high = map(briefing.money, gaming["confidence_interval"][windfall])
    return [f"The 95% confidence interval of the windfall is {low} to {high}."]


def _nodal(briefing: BriefingData) -> list[str]:
    extra = net_bill(briefing.totals.nodal) - net_bill(briefing.totals.gaming)
    paid = "the same as" if abs(extra) < HALF_CENT else f"{more_or_less(extra, briefing.money)} than"
    sentences = [f"With a price for each location, called nodal pricing, consumers pay {paid} in the gamed market."]
    if (rent := briefing.totals.nodal.congestion_rent) >= HALF_CENT:
        earned = briefing.money(rent)
        sentences.append(f"That is if the {earned} that the operator earns on price differences lowers grid fees.")
    return sentences
