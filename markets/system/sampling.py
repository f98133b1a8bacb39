"""Seeded draws of line ratings, outages and forecast errors.

Draws follow the names in sorted order and each has a stream of its own. So the order of rows changes nothing, and
neither more samples nor another kind of draw changes those that are there.
"""

from enum import IntEnum

import numpy as np
import pandas as pd
from scipy.special import ndtr

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError, suggestion
from incdec.cases.settings.layering import Settings
from incdec.markets.system.power_system import PowerSystem

LEAST_LINE_SCALE = 0.01


class Stream(IntEnum):
    LINES = 1
    OUTAGES = 2
    FORECASTS = 3
    ANTICIPATION = 4
    DAYS = 5


def generator(settings: Settings, stream: Stream, *more: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(stream, *more)))


def line_scale(system: PowerSystem, sample: int) -> Floats:
    """A factor on each branch's rating. Links keep theirs."""
    settings = system.settings.uncertainty
    mean, sd = settings.line_scale_mean, settings.line_scale_sd
    z = _correlated(generator(system.settings, Stream.LINES, sample), system.branches, settings.line_correlation)
    if settings.line_scale_distribution == "lognormal":
        sigma = np.sqrt(np.log1p((sd / mean) ** 2))
        scale = mean * np.exp(sigma * z - sigma**2 / 2)
    elif settings.line_scale_distribution == "uniform":
        scale = mean + sd * np.sqrt(12) * (ndtr(z) - 0.5)
    else:
        scale = mean + sd * z
    return np.where(system.branches.kind == "link", 1, scale.clip(min=LEAST_LINE_SCALE))


def outages(system: PowerSystem, sample: int) -> Flags:
    draws = generator(system.settings, Stream.OUTAGES, sample).random(len(system.branches))
    return draws[system.branches.index.argsort().argsort()] < system.settings.uncertainty.outage_probability


def outturn(system: PowerSystem, sample: int) -> Floats | None:
    """Each unit's availability or demand as a share of its forecast, or None without forecast errors."""
    settings, share = system.settings.uncertainty, np.ones(len(system.units))
    # All loads first, so that a carrier's own error takes precedence.
    for carrier in sorted(settings.forecast_error, key=lambda carrier: carrier != "load"):
        members = _members(system.units, carrier)
        draw = generator(system.settings, Stream.FORECASTS, sample, *carrier.encode())
        z = _correlated(draw, system.units[members], settings.forecast_correlation)
        share[members] = (1 + settings.forecast_error[carrier] * z).clip(min=0)
    return share if any(settings.forecast_error.values()) else None


def _members(units: pd.DataFrame, carrier: str) -> Flags:
    forecast = units.kind.isin(["generator", "load"])
    members = (units.kind == "load") if carrier == "load" else (units.carrier == carrier) & forecast
    if not members.any():
        known = [*sorted(set(units.carrier[forecast]) - {""}), "load"]
        hint = suggestion(carrier, known) or f" The carriers are: {', '.join(known)}."
        raise InputError(f"uncertainty.forecast_error: no unit has the carrier '{carrier}'.{hint}")
    return members.to_numpy()


def _correlated(draw: np.random.Generator, table: pd.DataFrame, correlation: float) -> Floats:
    """A standard normal for each row, with the same correlation between any two."""
    common, own = draw.standard_normal(), draw.standard_normal(len(table))[table.index.argsort().argsort()]
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
