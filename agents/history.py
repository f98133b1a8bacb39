"""What bidders have lived through in a backtest."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from incdec.agents.price_forecast import PriceForecast
from incdec.cases.arrays import Flags, Floats, Ints, read_only
from incdec.cases.errors import InputError


@dataclass(frozen=True)
class History:
    """All snapshots before the coming day. Prices are by snapshot and bus, in €/MWh, and read-only.

    `forecasts` are the public forecasts that were made for them, in MW, with a column for each carrier and bus.
    Its index is the hour at which each snapshot starts, from 0. Redispatch prices are NaN where it stayed shut.
    """

    buses: list[str]
    forecasts: pd.DataFrame
    hours: Floats  # that each snapshot stands for
    spot_price: Floats
    raise_price: Floats
    lower_price: Floats
    # For each snapshot, the first that had the same redispatch prices, and the first with the same spot prices too.
    _same_redispatch: Ints = field(repr=False)
    _same_prices: Ints = field(repr=False)

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def opens(self) -> Flags:
        """Whether redispatch opened, by snapshot."""
        return ~np.isnan(self.raise_price[:, 0])

    def like(self, weights: Floats, spot_by_state: bool = False) -> PriceForecast:
        """The forecast that each coming snapshot will be like some past ones, which become its states.

        `weights` has a row per coming snapshot and a column per past one. The spot price is their weighted mean,
        unless each state is to have its own.
        """
        weights = np.asarray(weights)
        if weights.ndim != 2 or weights.shape[1] != len(self):
            raise InputError(
                f"History.like: the weights have the shape {weights.shape}. "
                f"They need a row per coming snapshot, and a column for each of the {len(self):,} past ones."
            )
        coming, past = np.divmod(np.flatnonzero(weights != 0), max(len(self), 1))
        weight = weights[coming, past].astype(float)
        total = np.bincount(coming, weight, minlength=len(weights))
        if not (np.all(weight > 0) and np.all(total > 0) and np.isfinite(total).all()):
            raise InputError("History.like: weights must be finite and not negative, with one above 0 in each row.")
        share = weight / total[coming]

        # Snapshots with the same prices are one state, or a year without news would make thousands.
        first_alike = self._same_prices if spot_by_state else self._same_redispatch
        merged = sparse.csr_array((share, (coming, first_alike[past])), weights.shape)
        counts = np.diff(merged.indptr)
        is_state = np.arange(counts.max()) < counts[:, None]
        snapshot = np.zeros(is_state.shape, dtype=int)
        snapshot[is_state] = merged.indices
        probability = np.zeros(is_state.shape)
        probability[is_state] = merged.data
        if spot_by_state:
            spot_price = self.spot_price[snapshot.T]
        else:
            spot_price = sparse.csr_array((share, (coming, past)), weights.shape) @ self.spot_price
        return PriceForecast(spot_price, self.raise_price[snapshot.T], self.lower_price[snapshot.T], probability.T)


class Prices(NamedTuple):
    """What the two markets posted, by snapshot and bus."""

    spot_price: Floats
    raise_price: Floats
    lower_price: Floats


class _Repeats:
    """For each snapshot, the first one in which some prices were all the same."""

    def __init__(self, *prices: Floats) -> None:
        self._prices = prices
        self._first_by_hash: dict[int, int] = {}
        self.first: Ints = np.zeros(len(prices[0]), dtype=int)

    def note(self, t: int) -> None:
        content = self._content(t)
        earlier = self._first_by_hash.setdefault(hash(content), t)
        self.first[t] = earlier if self._content(earlier) == content else t

    def _content(self, t: int) -> bytes:
        return b"".join(price[t].tobytes() for price in self._prices)


class PriceRecord:
    """The prices of one play of a backtest, which grow day by day."""

    def __init__(self, buses: list[str], hours: Floats) -> None:
        """`hours` are those of all snapshots that will be played."""
        self._buses = buses
        self._hours = hours
        self._prices = Prices(*np.empty((3, len(hours), len(buses))))
        self._of_redispatch = _Repeats(self._prices.raise_price, self._prices.lower_price)
        self._of_all = _Repeats(*self._prices)

    def write(self, first: int, prices: Prices) -> None:
        """From the snapshot at `first` on. To write the same again changes nothing."""
        rows = range(first, first + len(prices.spot_price))
        for kept, new in zip(self._prices, prices, strict=True):
            kept[rows.start : rows.stop] = new
        for t in rows:
            self._of_redispatch.note(t)
            self._of_all.note(t)

    def read(self, rows: slice) -> Prices:
        return Prices(*(read_only(kept[rows]) for kept in self._prices))

    def history(self, forecasts: pd.DataFrame) -> History:
        """Of as many snapshots as `forecasts` has."""
        past = slice(len(forecasts))
        prices = self.read(past)
        return History(
            buses=self._buses,
            forecasts=forecasts,
            hours=read_only(self._hours[past]),
            spot_price=prices.spot_price,
            raise_price=prices.raise_price,
            lower_price=prices.lower_price,
            _same_redispatch=self._of_redispatch.first[past],
            _same_prices=self._of_all.first[past],
        )
