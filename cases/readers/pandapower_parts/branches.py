"""The AC branches that are in service and closed at both ends."""

from collections.abc import Iterator
from math import inf, sqrt
from typing import NamedTuple

from incdec.cases.readers.pandapower_parts.buses import Buses
from incdec.cases.readers.pandapower_parts.case_tables import Cells
from incdec.cases.readers.pandapower_parts.elements import Element, Net
from incdec.cases.readers.pandapower_parts.transformers import three_windings, two_windings

SWITCH_R_PER_X = 2  # pandapower's default for a switch with an impedance


class Branch(NamedTuple):
    """A row of the case's `lines` or `transformers`."""

    table: str
    element: Element
    name: str
    bus0: str
    bus1: str
    cells: Cells


def read_branches(net: Net, buses: Buses) -> list[Branch]:
    readers = (
        (net.in_service("line"), _line),
        (net.in_service("impedance"), _impedance),
        (buses.switches_with_impedance, _switch),
        (net.in_service("trafo"), _transformer),
        (net.in_service("trafo3w"), _star),
    )
    branches: list[Branch] = []
    for elements, read in readers:
        for element in elements:
            with net.checking():
                branches.extend(read(net, buses, element))
    return branches


def _ends(net: Net, buses: Buses, element: Element, first: str, second: str) -> tuple[str, str] | None:
    bus0 = buses.end(element, first)
    bus1 = buses.end(element, second)
    if bus0 is None or bus1 is None:
        return None
    if bus0 == bus1:
        net.note(element, "{} is dropped, because closed switches make one bus of both its ends.")
        return None
    return bus0, bus1


def _loading(net: Net, element: Element) -> float:
    """The share of its rating that a branch may carry."""
    percent = element.number("max_loading_percent", inf)
    if not element.has("max_loading_percent") or percent == 0:
        net.leave_out(
            element,
            "the rating of {} is left out, as in pandapower's OPF, so nothing limits its flow. "
            "Set max_loading_percent, such as to 100.",
        )
        return inf
    return percent / 100


def _line(net: Net, buses: Buses, line: Element) -> Iterator[Branch]:
    if ends := _ends(net, buses, line, "from_bus", "to_bus"):
        parallel = line.positive("parallel", 1.0)
        length = line.positive("length_km")
        current = line.number("max_i_ka", inf) * line.positive("df", 1.0) * parallel
        cells: Cells = {
            "x": line.number("x_ohm_per_km") * length / parallel,
            "length": length,
            # To pandapower, a rating of 0 is no limit.
            "s_nom": sqrt(3) * buses.kv(line, "from_bus") * (current or inf) * _loading(net, line),
        }
        if not line.has("max_i_ka") or current == 0:
            net.note(line, "{} has no max_i_ka, so nothing limits its flow.")
        yield Branch("lines", line, line.name, *ends, cells)


def _impedance(net: Net, buses: Buses, impedance: Element) -> Iterator[Branch]:
    if ends := _ends(net, buses, impedance, "from_bus", "to_bus"):
        mva = impedance.positive("sn_mva")
        ohms = impedance.number("xft_pu") * buses.kv(impedance, "from_bus") ** 2 / mva
        yield Branch("lines", impedance, impedance.name, *ends, {"x": ohms, "s_nom": mva})


def _switch(net: Net, buses: Buses, switch: Element) -> Iterator[Branch]:
    if ends := _ends(net, buses, switch, "bus", "element"):
        ohms = switch.number("z_ohm") / sqrt(1 + SWITCH_R_PER_X**2)
        yield Branch("lines", switch, switch.name, *ends, {"x": ohms, "s_nom": inf})


def _transformer(net: Net, buses: Buses, transformer: Element) -> Iterator[Branch]:
    if ends := _ends(net, buses, transformer, "hv_bus", "lv_bus"):
        windings = two_windings(net, transformer)
        cells = windings.cells(buses.kv(transformer, "hv_bus"), buses.kv(transformer, "lv_bus"))
        cells["s_max_pu"] = transformer.positive("df", 1.0) * _loading(net, transformer)
        yield Branch("transformers", transformer, transformer.name, *ends, cells)


def _star(net: Net, buses: Buses, transformer: Element) -> Iterator[Branch]:
    star = three_windings(net, transformer)
    star_point = buses.add_star_point(transformer)
    for side, windings in star.items():
        if bus := buses.end(transformer, f"{side}_bus"):
            ends = (bus, star_point) if side == "hv" else (star_point, bus)
            cells = windings.cells(buses.kv(transformer, "hv_bus"), buses.kv(transformer, f"{side}_bus"))
            cells["s_max_pu"] = _loading(net, transformer)
            yield Branch("transformers", transformer, f"{transformer.name}-{side}", *ends, cells)
