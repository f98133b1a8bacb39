"""Say a result in plain sentences. The wording follows the numbers."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from incdec.markets.remedies.built_in import WriteMoney
from incdec.markets.solvers.tolerances import HALF_CENT

KWH = 0.0005
HALF_UP = 1 + 1e-12  # Halves round away from zero, as readers expect.


def number(value: float) -> str:
    """Whole numbers for large values, and up to two decimals for small ones.

    >>> number(1285000.4), number(-52.5), number(60.0), number(-1e-9)
    ('1,285,000', '-52.5', '60', '0')
    """
    text = f"{round(value * HALF_UP, 0 if abs(value) >= 1000 else 2) + 0.0:,.2f}"
    return text.rstrip("0").removesuffix(".")


def euros(value: float) -> str:
    """
    >>> euros(750000), euros(-10037963), euros(52.5)
    ('€750,000', '-€10.04 million', '€52.50')
    """
    size = abs(value)
    text = f"{number(size / 1e6)} million" if size >= 1e6 else number(size)
    if size < 1000 and "." in text:
        text = f"{size * HALF_UP:.2f}"
    return f"{'-' if value <= -HALF_CENT else ''}€{text}"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "run"), counted(1200, "run")
    ('1 run', '1,200 runs')
    """
    return f"{count:,} {noun_for(count, noun)}"


def noun_for(count: int, noun: str) -> str:
    return noun if count == 1 else f"{noun}s"


def headline(summary: pd.DataFrame) -> str:
    sentences = []
    rows = dict(summary.iterrows())
    if "gaming" in rows:
        sentences += _gaming(rows["gaming"], rows.get("cost-based"))
    else:
        costs = (f"{euros(net_bill(row))} in the {design} design" for design, row in rows.items())
        sentences.append(f"Consumers pay {listing(list(costs))}.")
    return " ".join([*sentences, *unserved_load(summary)])


def unserved_load(summary: pd.DataFrame) -> list[str]:
    unserved = summary.unserved_mwh.max()
    return [f"{number(unserved)} MWh of load is not served."] if unserved > KWH else []


def _gaming(gaming: "pd.Series[float]", baseline: "pd.Series[float] | None") -> list[str]:
    moved = max(gaming.redispatch_mwh, gaming.integrated_mwh, gaming.overload_mwh, abs(gaming.aggravation_mwh))
    if moved < KWH and abs(gaming.windfall) < HALF_CENT:
        return ["The grid can carry the spot schedule, so nothing is redispatched and there is nothing to game."]
    changes = []
    if baseline is None:
        changes.append(f"redispatch is {number(gaming.redispatch_mwh)} MWh")
    else:
        changes.append(change("redispatch", baseline.redispatch_mwh, gaming.redispatch_mwh) + " MWh")
        changes.append(change("the spot price", baseline.spot_price, gaming.spot_price, euros) + " per MWh")
    sentences = [f"When bidders anticipate the redispatch market, {listing(changes)}."]
    if max(gaming.overload_mwh, abs(gaming.aggravation_mwh)) >= KWH:
        before = gaming.overload_mwh - gaming.aggravation_mwh
        sentences.append(change("The overload, summed over branches,", before, gaming.overload_mwh) + " MWh.")
    gain = "earn the same as"
    if abs(gaming.windfall) >= HALF_CENT:
        gain = f"earn {euros(abs(gaming.windfall))} {'more' if gaming.windfall > 0 else 'less'} than"
    sentence = f"Bidders {gain} under cost-based redispatch"
    if baseline is None:
        return [*sentences, f"{sentence}."]
    extra = net_bill(gaming) - net_bill(baseline)
    if abs(extra) >= HALF_CENT:
        sentence += f", and consumers pay {euros(abs(extra))} {'more' if extra > 0 else 'less'}"
    return [*sentences, f"{sentence}.{overlap(gaming, baseline)}"]


def overlap(gaming: "pd.Series[float]", baseline: "pd.Series[float]") -> str:
    both = abs(gaming.windfall - gaming.trader_profit - (gaming.generator_margin - baseline.generator_margin)) >= 1
    return " Loads that bid count on both sides." if both else ""


def net_bill(totals: Any) -> Any:
    """Loads fund the congestion cost, but some of it is paid to them. For one design, or a table of them."""
    return totals.consumer_cost - totals.load_redispatch_revenue


def money_range(values: Sequence[float], money: WriteMoney = euros) -> str:
    least = money(min(values))
    most = money(max(values))
    return f"stays at {least}" if least == most else f"ranges from {least} to {most}"


def listing(parts: list[str]) -> str:
    """
    >>> listing(["a"]), listing(["a", "b"]), listing(["a", "b", "c"])
    ('a', 'a and b', 'a, b, and c')
    """
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"


def change(subject: str, before: float, after: float, write: Callable[[float], str] = number) -> str:
    old = write(before)
    new = write(after)
    if old == new and write(abs(after - before)) != write(0) and abs(after - before) >= HALF_CENT:
        return f"{subject} stays at about {new}"
    if old == new:
        return f"{subject} stays at {new}"
    return f"{subject} {'rises' if after > before else 'falls'} from {old} to {new}"


def more_or_less(amount: float, money: Callable[[float], str]) -> str:
    if abs(amount) < HALF_CENT:
        return "the same"
    return f"{money(abs(amount))} {'more' if amount > 0 else 'less'}"


def largest(values: "pd.Series[float]", count: int) -> "pd.Series[float]":
    """The largest in size, and the rest as one sum."""
    ranked = values.sort_values(key=abs, ascending=False, kind="stable")
    if len(ranked) <= count + 1:
        return ranked
    rest = ranked.iloc[count:]
    return pd.concat([ranked.iloc[:count], pd.Series({f"{len(rest):,} others": rest.sum()})])


def deviation_sentence(found: dict[str, Any]) -> str:
    """`found` is the `equilibrium` of the JSON."""
    deviation = found["deviation"]
    gain = found["max_deviation_gain"]
    if deviation["firm"] is None:
        return "Even with its effect on prices counted, no firm gains from any deviation that was tried."
    first, *others = deviation["bids"]
    unit = "" if first["unit"] == deviation["firm"] else f"{first['unit']} at "
    how = (
        f"bidding {unit}{euros(first['spot_bid'])} on the spot "
        f"market and {euros(first['redispatch_bid'])} in redispatch"
    )
    if others:
        how += f", with changes to {len(others)} more"
    could_gain = f"With its effect on prices counted, {deviation['firm']} could gain {euros(gain)}"
    if found.get("snapshots", 1) > 1:
        could_gain += f" over all snapshots, and most in snapshot {deviation['snapshot']}"
    tolerance = f"the tolerance of {euros(found['tolerance'])}"
    if gain > found["tolerance"]:
        meaning = f"That is more than {tolerance}, so these bids would not last among firms that use their power."
    else:
        meaning = f"That is within {tolerance}, and no firm gains more from the deviations tried."
    return f"{could_gain} by {how}. {meaning}"


def pivotal_sentence(indicators: pd.DataFrame) -> str:
    branch = indicators.index[0][0]
    worst = indicators.iloc[0]
    index = f"The lowest residual supply index is {worst.residual_supply_index:.2f}, at branch {branch}."
    branches = indicators.pivotal_hours.groupby("branch").max() > 0
    if not branches.any():
        return f"No firm is pivotal: congestion can be relieved without any one of them. {index}"
    where = (
        "the congested branch"
        if len(branches) == 1
        else f"{branches.sum():,} of {len(branches):,} congested branches"
    )
    return f"Some firm is pivotal at {where}, which cannot be relieved without it. {index}"


def market_power_sentence(design: dict[str, Any]) -> str:
    parts = design["windfall_by_conduct"]
    sentence = (
        f"Over bids at cost, price-takers would get a windfall of {euros(parts['price_takers'])}, "
        f"and market power adds {euros(parts['market_power'])}."
    )
    if "windfall_over_same_conduct" not in design:  # Some saved results lack it.
        return sentence
    same_conduct = euros(design["windfall_over_same_conduct"])
    return f"The windfall over cost-based redispatch under the same market power is {same_conduct}. {sentence}"
