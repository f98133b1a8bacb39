"""Seeded draws of line ratings, outages, forecast errors and costs.

Draws follow the names in sorted order and each kind has a separate stream. So the order of rows changes nothing,
and neither more samples nor another kind of draw changes those that are there.
"""

from enum import IntEnum

import numpy as np
import pandas as pd
from scipy.special import ndtr

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError, suggestion
from incdec.cases.settings.layering import Settings
from incdec.markets.system.power_system import PowerSystem

LEAST_LINE_SCALE = 0.01


class Stream(IntEnum):
    """The kinds of draw. Their numbers are part of the seed, so a change would change every sampled result."""

    LINES = 1
    OUTAGES = 2
    FORECASTS = 3
    ANTICIPATION = 4
    DAYS = 5
    COSTS = 20


def generator(settings: Settings, stream: Stream, *more: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(stream, *more)))


def line_scale(system: PowerSystem, sample: int) -> Floats:
    """A factor on each branch's rating. Links keep theirs."""
    settings = system.settings.uncertainty
    mean = settings.line_scale_mean
    sd = settings.line_scale_sd
    normal = np.zeros(len(system.branch_table))
    if sd:
        draw = generator(system.settings, Stream.LINES, sample)
        normal = _correlated(draw, _branch_ranks(system), settings.line_correlation)
    if settings.line_scale_distribution == "lognormal":
        sigma = np.sqrt(np.log1p((sd / mean) ** 2))
        scale = mean * np.exp(sigma * normal - sigma**2 / 2)
    elif settings.line_scale_distribution == "uniform":
        scale = mean + sd * np.sqrt(12) * (ndtr(normal) - 0.5)
    else:
        scale = mean + sd * normal
    return np.where(system.branch_table.column("kind") == "link", 1, scale.clip(min=LEAST_LINE_SCALE))


def outages(system: PowerSystem, sample: int) -> Flags:
    if not system.settings.uncertainty.outage_probability:
        return np.zeros(len(system.branch_table), dtype=bool)
    draws = generator(system.settings, Stream.OUTAGES, sample).random(len(system.branches))
    is_out = draws[_branch_ranks(system)] < system.settings.uncertainty.outage_probability
    return is_out & ~system.is_boundary


def outturn(system: PowerSystem, sample: int) -> Floats | None:
    """Each unit's availability or demand as a share of its forecast. None if all samples have the same offers."""
    settings = system.settings.uncertainty
    share = np.ones(len(system.unit_table))
    # All loads first, so that an error given for a carrier takes precedence.
    for carrier in sorted(settings.forecast_error, key=lambda carrier: carrier != "load"):
        members = _members(system.units, carrier)
        draw = generator(system.settings, Stream.FORECASTS, sample, *carrier.encode())
        normal = _correlated(draw, _rank_by_name(system.units.index[members]), settings.forecast_correlation)
        share[members] = (1 + settings.forecast_error[carrier] * normal).clip(min=0)
    return share if any(settings.forecast_error.values()) or settings.cost_sd else None


def cost_draws(settings: Settings, name: str) -> Floats:
    """€/MWh by sample that the plant or load of this name adds to its cost."""
    draw = generator(settings, Stream.COSTS, *name.encode())
    return settings.uncertainty.cost_sd * draw.standard_normal(settings.uncertainty.samples)


def _members(units: pd.DataFrame, carrier: str) -> Flags:
    kind = units.kind.to_numpy()
    forecast = (kind == "generator") | (kind == "load")
    members: Flags = (kind == "load") if carrier == "load" else (units.carrier.to_numpy() == carrier) & forecast
    if not members.any():
        known = [*sorted(set(units.carrier[forecast]) - {""}), "load"]
        hint = suggestion(carrier, known) or f" The carriers are: {', '.join(known)}."
        raise InputError(f"uncertainty.forecast_error: no unit has the carrier '{carrier}'.{hint}")
    return members


def _correlated(draw: np.random.Generator, ranks: Ints, correlation: float) -> Floats:
    """A standard normal for each rank, with the same correlation between any two."""
    common = draw.standard_normal()
    individual = draw.standard_normal(len(ranks))[ranks]
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * individual


def _rank_by_name(names: "pd.Index[str]") -> Ints:
    return names.argsort().argsort()


def _branch_ranks(system: PowerSystem) -> Ints:
    """Boundaries come last, so that adding one changes no branch's draw."""
    return np.lexsort((_rank_by_name(system.branches.index), system.is_boundary)).argsort()
