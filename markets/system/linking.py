"""Which of a case's units tie its snapshots together, and what is said when they cannot."""

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags
from incdec.cases.case import Case, contents, extremes
from incdec.cases.errors import some


class Linking:
    """The tables hold the units that are modelled, and the flags are by generator."""

    def __init__(self, case: Case) -> None:
        settings, tables = case.settings, contents(case).tables
        generators, loads, storage = tables["generators"], tables["loads"], tables["storage_units"]
        self.committed: Flags = generators.committable.to_numpy() & (settings.commitment.mode != "off")
        self.ramped, shifts = _ramps_can_bind(case), loads.shift_share.to_numpy() > 0
        self._settings, self.left_out = settings, list[str]()
        if reason := _why_apart(case):
            effects = {
                "storage is left out": storage.index,
                "load does not shift": loads.index[shifts],
                "ramps are not limited": generators.index[self.ramped],
                "commitment is off": generators.index[self.committed],
            }
            self.left_out = [
                f"Since {reason}, {effect}: {some(list(names))}." for effect, names in effects.items() if len(names)
            ]
            self.committed, self.ramped, shifts = (flags & False for flags in (self.committed, self.ramped, shifts))
            storage = storage.iloc[:0]
        self.has_choice = bool(self.committed.any()) and settings.commitment.mode == "integer"  # on or off
        at_switch = (generators.ramp_limit_start_up.lt(1) | generators.ramp_limit_shut_down.lt(1)).to_numpy()
        self._switch_ramps = bool((self.committed & (self.ramped | at_switch)).any())
        self._has_weightless = not contents(case).weights.all()
        self.storage = storage if settings.redispatch.storage else storage.assign(redispatchable=False)
        self.shifting_loads = np.flatnonzero(shifts)
        self.shifting: pd.DataFrame = loads.iloc[self.shifting_loads].rename(index=lambda name: f"{name} shift")

    def caveats(self) -> list[str]:
        """What the settings ask for that does not hold for linked units, or holds only roughly."""
        settings = self._settings
        stores = bool(len(self.storage) or len(self.shifting))
        linked, has_choice, rule = (
            stores or (self.committed | self.ramped).any(),
            self.has_choice,
            settings.spot.pricing,
        )
        caveats = {
            f"spot.pricing={rule} changes nothing, since no plant has an integer commitment.": rule != "ip"
            and not has_choice,
            "Some committable plants have ramp limits, so the relaxation is not their exact convex hull, and "
            "other prices may leave less lost opportunity cost.": rule == "convex-hull"
            and has_choice
            and self._switch_ramps,
            "Storage, shifting, and plants with ramps or commitment are neutral to risk.": linked
            and settings.agents.risk_aversion,
            "Under forecast errors, the regret of a linked unit is an upper bound: "
            "it is measured against a schedule "
            "that suits each outturn.": linked and any(settings.uncertainty.forecast_error.values()),
            "Storage, shifting, and plants with ramps or commitment are not integrated, and stay zonal.": linked
            and settings.spot.coupling == "integrated",
            "A start or stop in a snapshot of weight 0 is not counted in any total.": self.committed.any()
            and self._has_weightless,
        }
        return self.left_out + [text for text, applies in caveats.items() if applies]


def _why_apart(case: Case) -> str:
    """Why each snapshot must be solved on its own, if it must."""
    settings = case.settings
    if not settings.horizon.linked:
        return "horizon.linked is false"
    if settings.agents.conduct == "price-maker" or settings.equilibrium.check_deviations:
        return "price-makers and the check of deviations take each snapshot on its own"
    return ""


def _ramps_can_bind(case: Case) -> Flags:
    generators = contents(case).tables["generators"]
    limit = np.fmin(*(extremes(case, "generators", f"ramp_limit_{way}")[0] for way in ("up", "down")))
    if np.isnan(limit).all():
        return np.zeros(len(generators), dtype=bool)
    before = (generators.p_init / generators.p_nom).to_numpy()
    least = np.fmin(extremes(case, "generators", "p_min_pu")[0], before)
    least = np.where(generators.committable, least.clip(max=0), least)
    follows_one = (len(contents(case).weights) > 1) | ~np.isnan(before)
    return follows_one & (limit < np.fmax(extremes(case, "generators", "p_max_pu")[1], before) - least)
