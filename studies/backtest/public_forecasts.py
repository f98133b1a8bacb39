"""The forecasts of load and availability that all bidders see: the case's own series, with an error."""

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints, read_only
from incdec.cases.case import contents
from incdec.markets.system.offers import sums_by
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.sampling import Stream, generator
from incdec.studies.backtest.days import FORECAST_DRAWS, start_hours

LOAD = "load"  # stands in for the carrier of all loads, as in `uncertainty.forecast_error`


class PublicForecasts:
    """Of each unit whose availability or demand is a time series, as `true value · (1 + error · z)`.

    `z` is standard normal, and is drawn for each snapshot. Units of one carrier share a part of it.
    """

    def __init__(self, system: PowerSystem, snapshots: range) -> None:
        self._system = system
        self._snapshots = snapshots
        self._units = _units_with_series(system)
        units = system.units.iloc[self._units]
        self._is_load = system.is_load[self._units]
        self._capacity = np.where(self._is_load, np.inf, (units.p_nom * units.sign).abs().to_numpy(dtype=float))
        carriers = np.where(self._is_load, LOAD, units.carrier.to_numpy())
        names, self._carrier = np.unique(carriers, return_inverse=True)
        self._carrier_count = len(names)
        self._rank_by_name = units.index.argsort().argsort()

        places = pd.MultiIndex.from_arrays([carriers, units.bus.to_numpy()], names=["carrier", "bus"])
        self._columns = places.unique().sort_values()
        self._by_column = sums_by(self._columns.get_indexer(places), len(self._columns))

    def __bool__(self) -> bool:
        return bool(self._units.size)

    def tables(self, errors: list[float]) -> list[pd.DataFrame]:
        """MW by snapshot and column, for each error. All have the same draws, so that they compare."""
        snapshots = self._snapshots
        tables = np.empty((len(errors), len(snapshots), len(self._columns)))
        for block in self._system.blocks(snapshots) if self else ():
            true_mw = self._true_mw(block)
            normal = np.array([self._normal(t) for t in block])
            rows = slice(block.start - snapshots.start, block.stop - snapshots.start)
            for table, error in zip(tables, errors, strict=True):
                forecast = true_mw * (1 + error * normal).clip(min=0)
                forecast = np.minimum(forecast, np.maximum(true_mw, self._capacity))
                table[rows] = (self._by_column @ forecast.T).T
        hours = pd.Index(start_hours(self._system.weights[snapshots.start : snapshots.stop]), name="hour")
        return [pd.DataFrame(read_only(table), hours, self._columns, copy=False) for table in tables]

    def _true_mw(self, block: range) -> Floats:
        """What is available, or is demanded."""
        least, most, _ = self._system.unit_ranges(block)
        # A generator whose sign is negative consumes, so its series moves the lower end of its range.
        consumes = self._system.units.sign.to_numpy() < 0
        return np.where(consumes, -least, most)[:, self._units]

    def _normal(self, t: int) -> Floats:
        settings = self._system.settings
        draw = generator(settings, Stream.DAYS, FORECAST_DRAWS, t)
        common = draw.standard_normal(self._carrier_count)[self._carrier]
        individual = draw.standard_normal(len(self._units))[self._rank_by_name]
        correlation = settings.uncertainty.forecast_correlation
        return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * individual


def _units_with_series(system: PowerSystem) -> Ints:
    series = contents(system.case).series
    has_series = np.zeros(len(system.units), dtype=bool)
    for kind, key in (("generator", ("generators", "p_max_pu")), ("load", ("loads", "p_set"))):
        if key in series:
            has_series |= (system.unit_kind == kind) & system.units["name"].isin(series[key].columns).to_numpy()
    return np.flatnonzero(has_series)
