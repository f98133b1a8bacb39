"""The reactance, ratio and shift of a transformer, as pandapower's DC model has them."""

import cmath
from dataclasses import dataclass, replace
from math import asin, copysign, degrees, radians, sqrt

from incdec.cases.readers.pandapower_parts.case_tables import Cells
from incdec.cases.readers.pandapower_parts.elements import Element, Fault, Net

SIDES = ("hv", "mv", "lv")
CHARACTERISTICS = "trafo_characteristic_table"


@dataclass(frozen=True)
class Windings:
    """A transformer with two windings. Impedance and admittance are per unit of `mva`."""

    mva: float
    high_kv: float
    low_kv: float
    shift: float  # in degrees
    impedance: complex
    magnetising: complex  # admittance
    high_share: tuple[float, float] = (0.5, 0.5)  # of the resistance and of the reactance

    def tapped(self, side: str, factor: complex) -> "Windings":
        """With the voltage of the side `hv` or `lv` multiplied by `factor`."""
        turn = degrees(cmath.phase(factor))
        if side == "hv":
            return replace(self, high_kv=self.high_kv * abs(factor), shift=self.shift + turn)
        return replace(self, low_kv=self.low_kv * abs(factor), shift=self.shift - turn)

    def cells(self, high_bus_kv: float, low_bus_kv: float) -> Cells:
        # The magnetising branch lies between the windings. Turning that T into a π changes the series reactance.
        high = complex(self.impedance.real * self.high_share[0], self.impedance.imag * self.high_share[1])
        series = self.impedance + high * (self.impedance - high) * self.magnetising
        return {
            "s_nom": self.mva,
            "x": series.imag * (self.low_kv / low_bus_kv) ** 2,
            "tap_ratio": (self.high_kv / self.low_kv) / (high_bus_kv / low_bus_kv),
            "phase_shift": self.shift,
        }


def two_windings(net: Net, transformer: Element) -> Windings:
    mva = transformer.positive("sn_mva")
    windings = Windings(
        mva=mva * transformer.positive("parallel", 1.0),
        high_kv=transformer.positive("vn_hv_kv"),
        low_kv=transformer.positive("vn_lv_kv"),
        shift=transformer.number("shift_degree", 0.0),
        impedance=_impedance(net, transformer, "vk_percent", "vkr_percent"),
        magnetising=_magnetising(transformer, mva),
        high_share=(
            transformer.number("leakage_resistance_ratio_hv", 0.5),
            transformer.number("leakage_reactance_ratio_hv", 0.5),
        ),
    )
    for tap in ("tap", "tap2"):
        if side := _tap_side(transformer, tap, ("hv", "lv")):
            windings = windings.tapped(side, _tap_factor(net, transformer, tap))
    return windings


def three_windings(net: Net, transformer: Element) -> dict[str, Windings]:
    """The equivalent star, by side: from the high side to the star point, and from there to the other two."""
    mva = {side: transformer.positive(f"sn_{side}_mva") for side in SIDES}
    # Each short-circuit voltage is that between two sides, per unit of the smaller one.
    between = {
        (side, other): _impedance(net, transformer, f"vk_{side}_percent", f"vkr_{side}_percent")
        / min(mva[side], mva[other])
        for side, other in (("hv", "mv"), ("mv", "lv"), ("lv", "hv"))
    }
    loss_side = transformer.text("loss_side") or "hv"
    star = {
        side: Windings(
            mva=mva[side],
            high_kv=transformer.positive("vn_hv_kv"),
            low_kv=transformer.positive(f"vn_{side}_kv"),
            shift=transformer.number(f"shift_{side}_degree", 0.0),
            impedance=sum(z if side in pair else -z for pair, z in between.items()) / 2 * mva[side],
            magnetising=_magnetising(transformer, mva[side]) if side == loss_side else 0,
        )
        for side in SIDES
    }
    if side := _tap_side(transformer, "tap", SIDES):
        factor = _tap_factor(net, transformer, "tap")
        outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
        if not transformer.flag("tap_at_star_point", default=False):
            star[side] = star[side].tapped(outer, factor)
        elif transformer.has("tap_step_degree") or _has_characteristic(transformer):
            star[side] = star[side].tapped(inner, 1 / factor)
        elif factor != 1:
            net.leave_out(
                transformer,
                "the tap of {} is left out, as in pandapower, because it is at the star point and has no "
                "tap_step_degree. Set that to 0.",
            )
    return star


def _has_characteristic(transformer: Element) -> bool:
    return transformer.flag("tap_dependency_table", default=False)


def _impedance(net: Net, transformer: Element, whole_column: str, real_column: str) -> complex:
    row = transformer
    if _has_characteristic(transformer):
        row = net.characteristic(transformer, CHARACTERISTICS, "tap_pos")
    elif transformer.flag("tap_dependent_impedance", default=False):
        net.leave_out(transformer, "the impedance of {} is the rated one. Its change with the tap is left out.")
    whole = row.number(whole_column) / 100
    real = row.number(real_column, 0.0) / 100
    if abs(real) >= abs(whole):
        raise Fault(row, whole_column, f"it must be above {real_column}, or no reactance is left.")
    return complex(real, copysign(sqrt(whole**2 - real**2), whole))


def _magnetising(transformer: Element, mva: float) -> complex:
    conductance = transformer.number("pfe_kw", 0.0) / 1000 / mva
    admittance = transformer.number("i0_percent", 0.0) / 100
    return complex(conductance, -sqrt(max(admittance**2 - conductance**2, 0)))


def _tap_side(transformer: Element, tap: str, sides: tuple[str, ...]) -> str | None:
    side = transformer.text(f"{tap}_side")
    if not side or not transformer.has(f"{tap}_pos"):
        return None
    if side not in sides:
        raise Fault(transformer, f"{tap}_side", f"'{side}' is none of {', '.join(sides)}.")
    return side


def _tap_factor(net: Net, transformer: Element, tap: str) -> complex:
    """What the tap changer multiplies its side's voltage by."""
    if tap == "tap" and _has_characteristic(transformer):
        row = net.characteristic(transformer, CHARACTERISTICS, "tap_pos")
        return cmath.rect(row.positive("voltage_ratio"), radians(row.number("angle_deg", 0.0)))
    position = transformer.number(f"{tap}_pos")
    steps = position - transformer.number(f"{tap}_neutral", position)
    share = transformer.number(f"{tap}_step_percent", 0.0) / 100
    angle = radians(transformer.number(f"{tap}_step_degree", 0.0))
    kind = transformer.text(f"{tap}_changer_type")
    if f"{tap}_changer_type" not in transformer.values:  # as in pandapower 2
        kind = "Ideal" if transformer.flag(f"{tap}_phase_shifter", default=False) else "Ratio"
    if kind not in ("Ideal", "Ratio", "Symmetrical"):
        if steps and (share or angle):
            net.note(
                transformer, f"as in pandapower, {tap}_pos of {{}} has no effect without a {tap}_changer_type."
            )
        return 1
    if kind == "Ideal" and share and angle:
        raise Fault(
            transformer, f"{tap}_step_degree", "an ideal phase shifter has this or a step in percent, not both."
        )
    if abs(steps * share) >= (2 if kind == "Ideal" else 1):
        raise Fault(transformer, f"{tap}_pos", f"it would change the voltage by {steps * share:.0%}.")
    if kind == "Ideal":
        return cmath.rect(1, steps * angle + 2 * asin(steps * share / 2))
    return 1 + cmath.rect(steps * share, angle)
