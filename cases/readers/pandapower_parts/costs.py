"""The cost of each unit: as pandapower's OPF computes it, or assumed where the network has none."""

from dataclasses import replace
from itertools import accumulate, pairwise
from math import isfinite

from incdec.cases.errors import InputError
from incdec.cases.readers import cost_curves
from incdec.cases.readers.cost_curves import Block, Curve
from incdec.cases.readers.pandapower_parts.carriers import ASSUMED_COSTS, carrier
from incdec.cases.readers.pandapower_parts.elements import Element, Fault, Net

PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
# pandapower makes generators of these, and turns the sign of their whole cost.
CONSUMERS = ("load", "storage", "dcline")
REDISPATCH_COSTS = ("redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw")


class Costs:
    """The rows of `poly_cost` and `pwl_cost` for active power, by unit."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._rows: dict[Element, Element] = {}
        self._assumed: set[str] = set()
        for table in ("poly_cost", "pwl_cost"):
            for row in net.elements(table).values():
                with net.checking():
                    self._read(row)

    @property
    def are_given(self) -> bool:
        return bool(self._rows)

    def __contains__(self, unit: Element) -> bool:
        return unit in self._rows

    def blocks(self, unit: Element, least: float, most: float) -> list[Block]:
        """The unit's range of injection, which may be infinite, in blocks with their costs."""
        if not self.are_given:
            self._assumed.add(carrier(unit))
            return _blocks(cost_curves.polynomial([ASSUMED_COSTS[carrier(unit)], 0.0]), least, most)
        if unit not in self:
            if least < most:
                self._net.note(unit, "{} has no cost, unlike other units. As in pandapower, it costs 0.")
            return _blocks(cost_curves.polynomial([0.0]), least, most)
        row = self._rows[unit]
        try:
            return _blocks(self.curve(unit), least, most)
        except InputError as cause:
            hint = f" pandapower turns the sign of the whole cost of a {unit.table}." * (unit.table in CONSUMERS)
            column = "points" if row.table == "pwl_cost" else "cp2_eur_per_mw2"
            raise Fault(row, column, f"{cause}{hint}") from None

    def curve(self, unit: Element) -> Curve:
        """By what the unit injects."""
        row = self._rows[unit]
        sign = -1 if unit.table in CONSUMERS else 1
        if row.table == "poly_cost":
            columns = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
            return cost_curves.polynomial([sign * row.number(column, 0.0) + 0.0 for column in columns])
        segments = _segments(row)
        start, _, first_slope = segments[0]
        rises = (sign * slope * (upper - lower) for lower, upper, slope in segments)
        mw = [start, *(upper for _, upper, _ in segments)]
        return cost_curves.piecewise(mw, list(accumulate(rises, initial=sign * first_slope * start)))

    def warn_of_assumed(self) -> None:
        if self._assumed:
            prices = ", ".join(f"{name} {cost:g}" for name, cost in ASSUMED_COSTS.items() if name in self._assumed)
            self._net.findings.leave_out(
                f"{self._net.label} has no costs, so every euro rests on assumed ones, in €/MWh: {prices}. "
                "Supply your own in pandapower's table poly_cost, or write the case out with 'incdec new' and edit "
                "marginal_cost in generators.csv."
            )

    def _read(self, row: Element) -> None:
        if row.text("power_type") == "q":
            return
        if row.text("et") not in PRICED:
            raise Fault(row, "et", f"'{row.text('et')}' is none of {', '.join(PRICED)}.")
        unit = self._net.elements(row.text("et")).get(row.number("element"))
        if unit is None:  # Dropping an element in pandas leaves its cost behind.
            self._net.note(row, "{} is the cost of an element that does not exist, and is not read.")
            return
        first = self._rows.setdefault(unit, row)
        if first is not row:
            raise Fault(
                row, "element", f"this {unit.table} already has a cost in '{first.table}', index {first.index}."
            )
        if any(map(row.has, REDISPATCH_COSTS)):
            self._net.leave_out(unit, "the redispatch costs of {} are left out. Redispatch follows from its bids.")


def _segments(row: Element) -> list[tuple[float, float, float]]:
    try:
        segments = [(float(lower), float(upper), float(slope)) for lower, upper, slope in row.values["points"]]
    except (KeyError, TypeError, ValueError):
        segments = []
    if not segments or not all(isfinite(sum(segment)) and segment[0] < segment[1] for segment in segments):
        raise Fault(row, "points", "it must be a list of [from MW, to MW, € per MWh], with rising MW.")
    if any(left[1] != right[0] for left, right in pairwise(segments)):
        raise Fault(row, "points", "each segment must start where the one before it ends.")
    return segments


def _blocks(curve: Curve, least: float, most: float) -> list[Block]:
    """A block that is infinite on one side starts at 0, because a range is a share of one capacity."""
    if isfinite(least) and isfinite(most):
        return cost_curves.blocks(curve, least, most)
    if curve.quadratic and curve.quadratic[0] < 0:
        raise InputError("the marginal cost falls as output rises. incdec needs a convex cost curve.")
    square = curve.quadratic[0] if curve.quadratic else 0.0
    kinks = [] if curve.quadratic else curve.kinks(least, most)
    marks = [0.0, *kinks, *filter(isfinite, (least, most))]
    # One MW past the outer kinks, so that the slopes beyond them are checked too.
    margin = 1.0 if kinks else 0.0
    low = least if isfinite(least) else min(marks) - margin
    high = most if isfinite(most) else max(marks) + margin
    blocks = cost_curves.blocks(curve, low, high)
    if low == high == 0:
        return [replace(blocks[0], lower=least, upper=most)]
    return cost_curves.with_open_ends(blocks, curve, (low, high), (least, most), square)
