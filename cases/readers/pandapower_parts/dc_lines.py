"""Each `dcline` as a link that runs one way."""

from math import inf

from incdec.cases.readers.pandapower_parts.buses import Buses
from incdec.cases.readers.pandapower_parts.case_tables import CaseTables, Cells
from incdec.cases.readers.pandapower_parts.costs import Costs
from incdec.cases.readers.pandapower_parts.elements import Element, Fault, Net


def add_dc_lines(net: Net, buses: Buses, costs: Costs, tables: CaseTables) -> None:
    for line in net.in_service("dcline"):
        with net.checking():
            start = buses.supplied(line, "from_bus")
            end = buses.supplied(line, "to_bus")
            if start is None or end is None:
                continue
            is_forward = line.number("p_mw") > 0
            sender, receiver = (start, end) if is_forward else (end, start)
            efficiency = 1 - line.number("loss_percent", 0.0) / 100
            if efficiency <= 0:
                raise Fault(line, "loss_percent", "it must be below 100.")
            # pandapower prices what is injected at from_bus.
            injected = -1 if is_forward else efficiency
            cost = _cost_per_injection(net, costs, line) * injected + 0.0
            cells: Cells = {"name": line.name, "bus0": sender, "bus1": receiver, "efficiency": efficiency}
            tables.add("links", line, cells | {"marginal_cost": cost} | _range(net, line))
            if loss := line.number("loss_mw", 0.0):
                load: Cells = {"name": f"{line.name}-loss", "bus": receiver, "p_set": loss, "carrier": "dcline"}
                tables.add("loads", line, load)


def _range(net: Net, line: Element) -> Cells:
    mw = abs(line.number("p_mw"))
    if not line.has("max_p_mw"):
        net.leave_out(line, "the control of {} is left out, because it has no max_p_mw. It always carries p_mw.")
        return {"p_nom": mw, "p_min_pu": 1.0}
    if mw == 0:
        net.note(line, "as in pandapower, {} runs only from to_bus to from_bus. A p_mw above 0 turns it round.")
    return {"p_nom": line.number("max_p_mw", inf), "p_min_pu": 0.0}


def _cost_per_injection(net: Net, costs: Costs, line: Element) -> float:
    if line not in costs:
        return 0.0
    curve = costs.curve(line)
    if curve.quadratic:
        square, slope, constant = curve.quadratic
        is_linear = not square and not constant
    else:
        slope = curve.cost(1) - curve.cost(0)
        is_linear = not curve.kinks(-inf, inf)
    if not is_linear:
        net.leave_out(line, "the cost of {} is its slope at 0 MW. The rest of its curve is left out.")
    return slope
