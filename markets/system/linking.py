"""Which of a case's units tie its snapshots together, and what is said when they cannot."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags
from incdec.cases.case import Case, contents, extremes
from incdec.cases.electricity import electricity_case
from incdec.cases.errors import some


class Linking:
    """The units that are modelled as linked. `storage` and `shifting` are tables, and flags are by generator."""

    def __init__(self, case: Case) -> None:
        case = electricity_case(case)
        settings = case.settings
        tables = contents(case).tables
        generators = tables["generators"]
        loads = tables["loads"]
        storage = tables["storage_units"]
        shifts = loads.shift_share.to_numpy() > 0
        self._settings = settings
        self.committed: Flags = generators.committable.to_numpy() & (settings.commitment.mode != "off")
        self.ramped = _ramps_can_bind(case)
        self.energy_limited: Flags = np.isfinite(generators.e_sum_min.to_numpy())
        self.energy_limited |= np.isfinite(generators.e_sum_max.to_numpy())
        self.hubs = list(case.hubs)
        self.limits = case.limits
        self.left_out: list[str] = []

        if reason := _why_apart(case):
            effects: dict[str, Collection[str]] = {
                "storage is left out": storage.index,
                "load does not shift": loads.index[shifts],
                "ramps are not limited": generators.index[self.ramped],
                "commitment is off": generators.index[self.committed],
                "energy is not limited": generators.index[self.energy_limited],
                "stores and other carriers are left out": [hub.name for hub in self.hubs],
                "limits over the horizon are left out": [limit.name for limit in self.limits],
            }
            self.left_out = [
                f"Since {reason}, {effect}: {some(list(names))}." for effect, names in effects.items() if len(names)
            ]
            self.committed = np.zeros_like(self.committed)
            self.ramped = np.zeros_like(self.ramped)
            self.energy_limited = np.zeros_like(self.energy_limited)
            self.hubs = []
            self.limits = []
            shifts = np.zeros_like(shifts)
            storage = storage.iloc[:0]

        self.has_integer_commitment = bool(self.committed.any()) and settings.commitment.mode == "integer"
        ramps_at_switch = (
            np.fmin(generators.ramp_limit_start_up.to_numpy(), generators.ramp_limit_shut_down.to_numpy()) < 1
        )
        self._has_committed_ramps = bool((self.committed & (self.ramped | ramps_at_switch)).any())
        self._has_weightless = not contents(case).weights.all()
        self.storage = storage if settings.redispatch.storage else storage.assign(redispatchable=False)
        if not settings.redispatch.storage:
            self.hubs = [replace(hub, redispatchable=False) if hub.stores else hub for hub in self.hubs]
        self.shifting_loads = np.flatnonzero(shifts)
        self.shifting: pd.DataFrame = loads.iloc[self.shifting_loads]
        if shifts.any():
            self.shifting = self.shifting.rename(index=lambda name: f"{name} shift")

    @property
    def has_units(self) -> bool:
        has_stores = len(self.storage) + len(self.shifting) + len(self.hubs) > 0
        return has_stores or bool((self.committed | self.ramped | self.energy_limited).any())

    def caveats(self) -> list[str]:
        """What the settings ask for that does not hold for linked units, or holds only roughly."""
        settings = self._settings
        rule = settings.spot.pricing
        has_linked = self.has_units
        caveats = list(self.left_out)
        if rule == "convex-hull" and self.has_integer_commitment and self._has_committed_ramps:
            caveats.append(
                "Some committable plants have ramp limits, so the relaxation is not their exact convex hull, and "
                "other prices may leave less lost opportunity cost."
            )
        if self.limits and self.has_integer_commitment and rule != "ip":
            caveats.append("With a limit over the horizon, the nodal market has IP prices, whatever spot.pricing.")
        if has_linked and settings.agents.risk_aversion:
            caveats.append("Storage, shifting, and plants with ramps or commitment are neutral to risk.")
        has_errors = any(settings.uncertainty.forecast_error.values())
        if has_linked and has_errors and settings.uncertainty.forecast_timing == "before-spot":
            caveats.append(
                "Under forecast errors, the regret of a linked unit is an upper bound: "
                "it is measured against a schedule that suits each outturn."
            )
        if has_linked and settings.spot.coupling == "integrated":
            caveats.append(
                "Storage, shifting, and plants with ramps or commitment are not integrated, and stay zonal."
            )
        if self.committed.any() and self._has_weightless:
            caveats.append("A start or stop in a snapshot of weight 0 is not counted in any total.")
        return caveats


def _why_apart(case: Case) -> str:
    """Why each snapshot must be solved on its own, if it must."""
    settings = case.settings
    if not settings.horizon.linked:
        return "horizon.linked is false"
    if settings.agents.conduct == "price-maker":
        return "price-makers take each snapshot on its own"
    return ""


def _ramps_can_bind(case: Case) -> Flags:
    """The generators whose tightest ramp limit is less than the widest swing of their output."""
    generators = contents(case).tables["generators"]
    tightest_up, _ = extremes(case, "generators", "ramp_limit_up")
    tightest_down, _ = extremes(case, "generators", "ramp_limit_down")
    limit = np.fmin(tightest_up, tightest_down)
    if np.isnan(limit).all():
        return np.zeros(len(generators), dtype=bool)
    initial = (generators.p_init / generators.p_nom).to_numpy()
    least = np.fmin(extremes(case, "generators", "p_min_pu")[0], initial)
    least = np.where(generators.committable, least.clip(max=0), least)
    most = np.fmax(extremes(case, "generators", "p_max_pu")[1], initial)
    has_earlier_output = (len(contents(case).weights) > 1) | ~np.isnan(initial)
    return has_earlier_output & (limit < most - least)
