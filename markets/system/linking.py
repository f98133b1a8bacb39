"""Which of a case's units tie its snapshots together, and what is said when they cannot."""

from collections.abc import Collection

import numpy as np

from incdec.cases.case import Case, contents
from incdec.cases.electricity import electricity_case
from incdec.cases.errors import some
from incdec.markets.system.linked_parts import linked_parts, no_linked_parts


class Linking:
    """The units that are modelled as linked. `storage` and `shifting` are tables, and flags are by generator."""

    def __init__(self, case: Case) -> None:
        case = electricity_case(case)
        settings = case.settings
        given = contents(case)
        self._settings = settings
        self._given = given
        parts = linked_parts(given, case.hubs, settings.commitment.mode != "off", settings.redispatch.storage)
        self.limits = case.limits
        self.left_out: list[str] = []

        if reason := _why_apart(case):
            generators = given.tables["generators"].index
            effects: dict[str, Collection[str]] = {
                "storage is left out": parts.storage.index,
                "load does not shift": given.tables["loads"].index[parts.shifting_loads],
                "ramps are not limited": generators[parts.ramped],
                "commitment is off": generators[parts.committed],
                "energy is not limited": generators[parts.energy_limited],
                "stores and other carriers are left out": [hub.name for hub in parts.hubs],
                "limits over the horizon are left out": [limit.name for limit in self.limits],
            }
            self.left_out = [
                f"Since {reason}, {effect}: {some(list(names))}." for effect, names in effects.items() if len(names)
            ]
            parts = no_linked_parts(given)
            self.limits = []

        self.parts = parts
        self.committed = parts.committed
        self.ramped = parts.ramped
        self.energy_limited = parts.energy_limited
        self.storage = parts.storage
        self.shifting = parts.shifting
        self.shifting_loads = parts.shifting_loads
        self.hubs = parts.hubs
        self.has_integer_commitment = bool(self.committed.any()) and settings.commitment.mode == "integer"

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
        if rule == "convex-hull" and self.has_integer_commitment and self._has_committed_ramps():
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
        if self.committed.any() and not self._given.weights.all():
            caveats.append("A start or stop in a snapshot of weight 0 is not counted in any total.")
        return caveats

    def _has_committed_ramps(self) -> bool:
        at_start = self._given.column("generators", "ramp_limit_start_up")
        at_stop = self._given.column("generators", "ramp_limit_shut_down")
        ramps_at_switch = np.fmin(at_start, at_stop) < 1
        return bool((self.committed & (self.ramped | ramps_at_switch)).any())


def _why_apart(case: Case) -> str:
    """Why each snapshot must be solved on its own, if it must."""
    settings = case.settings
    if not settings.horizon.linked:
        return "horizon.linked is false"
    if settings.agents.conduct == "price-maker":
        return "price-makers take each snapshot on its own"
    return ""
