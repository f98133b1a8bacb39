"""Lay out one play of a backtest between its two benchmarks. docs/backtest.md defines every column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.backtest.days import Day
from incdec.studies.backtest.tally import Tally

SHARED_OUT = ("redispatch_mwh", "congestion_cost", "windfall")  # the figures that have a captured share
LEAST_GAP = 0.01  # between the benchmarks, as a share of their size
ROUNDING = 1e-6  # as a share of the spot market's volume or turnover


def captured_share(played: Floats, market: Floats, perfect: Floats, rounding: float) -> Floats:
    """0 at `market` and 1 at `perfect`, for each day or unit. NaN where those two hardly differ.

    They do so against their own size, against their mean gap over all rows, or within the run's `rounding`.

    >>> captured_share(np.array([15.0, 99, 3]), np.array([10.0, 100, 0]), np.array([30.0, 100.5, 0.01]), 0)
    array([0.25,  nan,  nan])
    """
    gap = perfect - market
    rows = max(len(gap), 1)
    size = np.maximum(np.maximum(np.abs(market), np.abs(perfect)), np.abs(gap).sum() / rows)
    differ = np.abs(gap) > np.maximum(LEAST_GAP * size, rounding / rows)
    return np.divide(played - market, gap, out=np.full(len(gap), np.nan), where=differ)


class Benchmarks:
    """The `market` design and perfect foresight, which all plays are measured against."""

    def __init__(
        self, system: PowerSystem, days: Sequence[Day], market: Tally, perfect: Tally, replayed: Tally
    ) -> None:
        """`replayed` is what the bids of perfect foresight bring about in the ordinary markets."""
        self._system = system
        self._days = days
        self._market = market
        self._perfect = perfect
        self._replayed = replayed
        self._hours = market.days["hours"]
        self._branch = int(perfect.overload.argmax()) if perfect.overload.any() else None

    @property
    def tightest_branch(self) -> str | None:
        """The one with the most overload under perfect foresight."""
        return None if self._branch is None else str(self._system.branches.index[self._branch])

    @property
    def replay_misses(self) -> list[str]:
        """The figures in which the replay and perfect foresight differ by more than rounding."""
        return [
            figure
            for figure in SHARED_OUT
            if abs(self._replayed.days[figure].sum() - self._perfect.days[figure].sum()) > self._rounding(figure)
        ]

    def totals(self, played: Tally) -> pd.DataFrame:
        rows = []
        for figure in SHARED_OUT:
            market, own, perfect, replayed = (
                each.days[figure].sum(keepdims=True)
                for each in (self._market, played, self._perfect, self._replayed)
            )
            share = captured_share(own, market, perfect, self._rounding(figure))
            replay_share = captured_share(replayed, market, perfect, self._rounding(figure))
            rows.append(np.concatenate([market, own, perfect, share, replayed, replay_share]))
        columns = ["market", "backtest", "perfect_foresight", "captured_share", "replay", "replay_captured_share"]
        return pd.DataFrame(rows, pd.Index(SHARED_OUT, name="figure"), columns)

    def days(self, played: Tally) -> pd.DataFrame:
        figures = played.days
        columns: dict[str, Any] = {
            "first_snapshot": self._system.snapshot_names[[day.snapshots.start for day in self._days]].tolist(),
            "hours": self._hours,
            "spot_price": figures["spot_price"] / self._hours,
        }
        if self._branch is not None:
            columns["scheduled_flow_mw"] = figures["scheduled_flow_mw"][:, self._branch] / self._hours
        columns["overload_mwh"] = figures["overload_mwh"]
        columns["congested_hours"] = figures["congested_hours"]
        columns["called_right"] = _hours_called_right(played) / self._hours
        for figure in SHARED_OUT:
            by_day = [each.days[figure] for each in (played, self._market, self._perfect)]
            columns |= self._compared(figure, *by_day)
            own, market, perfect = np.cumsum(by_day, axis=1)
            columns[f"{figure}_captured_share_so_far"] = captured_share(
                own, market, perfect, self._rounding(figure)
            )
        return pd.DataFrame(columns, pd.Index([day.number for day in self._days], name="day"))

    def units(self, played: Tally) -> pd.DataFrame:
        """Of the units that bid."""
        offers = self._system.offers
        bidders = np.unique(offers.unit[offers.flexible])
        units = self._system.units.iloc[bidders]
        columns = {"bus": units.bus.to_numpy(), "carrier": units.carrier.fillna("").to_numpy()}
        for figure in played.units:
            by_unit = (each.units[figure][bidders] for each in (played, self._market, self._perfect))
            columns |= self._compared(figure, *by_unit)
        return pd.DataFrame(columns, units.index.rename("unit"))

    def gamers(self, played: Tally) -> pd.DataFrame:
        """Of the units that ever game. A unit's worst day is one on which it gamed, or lost by its bid."""
        gamers = np.flatnonzero(played.days["gaming_hours"].any(axis=0))
        hours = played.days["gaming_hours"][:, gamers]
        gain = played.days["gain"][:, gamers].round(6)  # Rounding must not choose among equal days.
        worst = np.where((hours > 0) | (gain < 0), gain, np.inf).argmin(axis=0)
        columns = {
            "gaming_hours": hours.sum(axis=0),
            "gain": gain.sum(axis=0),
            "losing_days": (gain < 0).sum(axis=0),
            "worst_day": np.array([day.number for day in self._days])[worst],
            "worst_day_gain": gain[worst, np.arange(len(gamers))],
        }
        return pd.DataFrame(columns, self._system.units.index[gamers].rename("unit"))

    def calls(self, played: Tally) -> dict[str, float]:
        """Shares of hours. One is NaN where it would be a share of no hours."""
        hours = self._hours.sum()
        congested, called, hit = (played.days[f"{name}_hours"].sum() for name in ("congested", "called", "hit"))
        return {
            "called_right": _hours_called_right(played).sum() / hours,
            "congested": congested / hours,
            "market_congested": played.days["market_congested_hours"].sum() / hours,
            "foreseen": hit / congested if congested else np.nan,
            "false_alarms": (called - hit) / called if called else np.nan,
        }

    def _compared(self, figure: str, played: Floats, market: Floats, perfect: Floats) -> dict[str, Floats]:
        return {
            figure: played,
            f"{figure}_market": market,
            f"{figure}_perfect_foresight": perfect,
            f"{figure}_captured_share": captured_share(played, market, perfect, self._rounding(figure)),
        }

    def _rounding(self, figure: str) -> float:
        volume = self._market.days["spot_mwh"].sum()
        # The volume counts for money too, since a market can clear at a price of 0.
        return ROUNDING * (volume if figure.endswith("_mwh") else volume + self._market.days["turnover"].sum())


def _hours_called_right(played: Tally) -> Floats:
    days = played.days
    missed = days["congested_hours"] - days["hit_hours"]
    false_alarms = days["called_hours"] - days["hit_hours"]
    return days["hours"] - missed - false_alarms
