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
    _first_alike: Ints = field(repr=False)  # the first snapshot that had the same redispatch prices

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def opens(self) -> Flags:
        """Whether redispatch opened, by snapshot."""
        return ~np.isnan(self.raise_price[:, 0])

    def like(self, weights: Floats) -> PriceForecast:
        """The forecast that each coming snapshot will be like some past ones, which become its states.

        `weights` has a row per coming snapshot and a column per past one. The spot price is their weighted mean.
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
        spot_price = sparse.csr_array((share, (coming, past)), weights.shape) @ self.spot_price

        # Snapshots with the same prices are one state, or a year without news would make thousands.
        merged = sparse.csr_array((share, (coming, self._first_alike[past])), weights.shape)
        counts = np.diff(merged.indptr)
        is_state = np.arange(counts.max()) < counts[:, None]
        snapshot = np.zeros(is_state.shape, dtype=int)
        snapshot[is_state] = merged.indices
        probability = np.zeros(is_state.shape)
        probability[is_state] = merged.data
        return PriceForecast(spot_price, self.raise_price[snapshot.T], self.lower_price[snapshot.T], probability.T)


class Prices(NamedTuple):
    """What the two markets posted, by snapshot and bus."""

    spot_price: Floats
    raise_price: Floats
    lower_price: Floats


class PriceRecord:
    """The prices of one play of a backtest, which grow day by day."""

    def __init__(self, buses: list[str], hours: Floats) -> None:
        """`hours` are those of all snapshots that will be played."""
        self._buses = buses
        self._hours = hours
        self._prices = Prices(*np.empty((3, len(hours), len(buses))))
        self._first_alike = np.zeros(len(hours), dtype=int)
        self._first_by_hash: dict[int, int] = {}

    def write(self, first: int, prices: Prices) -> None:
        """From the snapshot at `first` on. To write the same again changes nothing."""
        rows = range(first, first + len(prices.spot_price))
        for kept, new in zip(self._prices, prices, strict=True):
            kept[rows.start : rows.stop] = new
        for t in rows:
            content = self._redispatch_prices(t)
            earlier = self._first_by_hash.setdefault(hash(content), t)
            self._first_alike[t] = earlier if self._redispatch_prices(earlier) == content else t

    def read(self, rows: slice) -> Prices:
        return Prices(*(read_only(kept[rows]) for kept in self._prices))

    def history(self, forecasts: pd.DataFrame) -> History:
        """Of as many snapshots as `forecasts` has."""
        past = slice(len(forecasts))
        return History(self._buses, forecasts, read_only(self._hours[past]), *self.read(past), self._first_alike)

    def _redispatch_prices(self, t: int) -> bytes:
        return self._prices.raise_price[t].tobytes() + self._prices.lower_price[t].tobytes()
