"""The buses that count: in service, fused across closed switches, and supplied."""

import json
from collections.abc import Iterable

import networkx as nx

from incdec.cases.errors import some
from incdec.cases.readers.pandapower_parts.case_tables import CaseTables, Cells
from incdec.cases.readers.pandapower_parts.elements import Element, Fault, Net

# What each kind of switch joins its bus to.
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


class Buses:
    """Gives the bus of the case at which an element ends. Fused buses take the name of the first."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._kv: dict[Element, float] = {}  # of each bus in service
        for bus in net.in_service("bus"):
            with net.checking():
                self._kv[bus] = bus.positive("vn_kv")
        self._open_ends: set[tuple[Element, Element]] = set()  # a branch, and the bus that it is cut from
        self._couplers: nx.Graph = nx.Graph()
        self._couplers.add_nodes_from(self._kv)
        self.switches_with_impedance: list[Element] = []
        for switch in net.elements("switch").values():
            with net.checking():
                self._read_switch(switch)

        self._names: dict[Element, str] = {}
        self._rows: dict[str, tuple[Element, Cells]] = {}
        position = {bus: position for position, bus in enumerate(self._kv)}
        for group in nx.connected_components(self._couplers):
            with net.checking():
                self._fuse(sorted(group, key=position.__getitem__))

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def end(self, element: Element, column: str) -> str | None:
        """None where the bus is out of service, or an open switch cuts the element from it."""
        bus = self._net.referred_to(element, column, "bus")
        return None if (element, bus) in self._open_ends else self._names.get(bus)

    def supplied(self, element: Element, column: str) -> str | None:
        """Like `end`, and None with a warning where no slack reaches the bus."""
        name = self.end(element, column)
        if name is not None and name not in self:
            self._net.leave_out(
                element,
                "{} is left out, as in pandapower, because no ext_grid or slack gen reaches its bus. "
                "To keep an island, make one of its gens a slack.",
            )
            return None
        return name

    def kv(self, element: Element, column: str) -> float:
        return self._net.referred_to(element, column, "bus").positive("vn_kv")

    def add_star_point(self, transformer: Element) -> str:
        """The inner bus of a three-winding transformer. It has the voltage and the place of the high side."""
        name = f"{transformer.name}-star"
        if name in self:
            raise Fault(transformer, "name", f"its star point needs the name '{name}', which a bus has.")
        high = self._net.referred_to(transformer, "hv_bus", "bus")
        cells = self._rows[self._names[high]][1] if high in self._names else self._cells([high])
        self._rows[name] = transformer, cells | {"name": name}
        return name

    def drop_unsupplied(self, branch_ends: Iterable[tuple[str, str]]) -> None:
        """Without any slack, pandapower solves nothing, and all buses stay."""
        slacks = set()
        for table in ("ext_grid", "gen"):
            for unit in self._net.in_service(table):
                with self._net.checking():
                    if is_slack(unit):
                        slacks.add(self.end(unit, "bus"))
        grid = nx.Graph(branch_ends)
        grid.add_nodes_from(self._rows)
        if supplied := {bus for island in nx.connected_components(grid) if island & slacks for bus in island}:
            self._rows = {name: row for name, row in self._rows.items() if name in supplied}

    def add_to(self, tables: CaseTables) -> None:
        for element, cells in self._rows.values():
            tables.add("buses", element, cells)
        zones = sorted({str(cells["area"]) for _, cells in self._rows.values()} - {""})
        if len(zones) > 1:
            self._net.findings.warnings.append(
                f"{self._net.source('bus')}: the zones {some(zones)} are read as areas of one bidding zone. "
                "To make bidding zones of them, set zones.column=area."
            )

    def _read_switch(self, switch: Element) -> None:
        kind = switch.text("et")
        if kind not in SWITCHED:
            raise Fault(switch, "et", f"'{kind}' is none of {', '.join(SWITCHED)}.")
        bus = self._net.referred_to(switch, "bus", "bus")
        other = self._net.referred_to(switch, "element", SWITCHED[kind])
        if not switch.flag("closed", default=True):
            ends = [other.number(column) for column in other.values if column.endswith("_bus")]
            if kind != "b" and bus.index not in ends:
                raise Fault(switch, "bus", f"the {other.table} {other.index} does not end at bus {bus.index}.")
            self._open_ends.add((other, bus))
        elif kind == "b" and switch.number("z_ohm", 0.0) > 0:
            self.switches_with_impedance.append(switch)
        elif kind == "b" and bus in self._kv and other in self._kv:
            if self._kv[bus] != self._kv[other]:
                raise Fault(switch, "element", f"it joins buses of {self._kv[bus]:g} and {self._kv[other]:g} kV.")
            self._couplers.add_edge(bus, other)

    def _fuse(self, group: list[Element]) -> None:
        first = group[0]
        self._names |= dict.fromkeys(group, first.name)
        self._rows[first.name] = first, self._cells(group)

    def _cells(self, group: list[Element]) -> Cells:
        first = group[0]
        zones = list(dict.fromkeys(bus.text("zone") for bus in group if bus.has("zone")))
        if len(zones) > 1:
            self._net.note(first, "closed switches join {} to buses of another zone. They all take its zone.")
        cells: Cells = {"name": first.name, "v_nom": first.positive("vn_kv"), "area": zones[0] if zones else ""}
        return cells | next(filter(None, map(self._coordinates, group)), {})

    def _coordinates(self, bus: Element) -> Cells:
        if not bus.has("geo"):
            row = self._net.elements("bus_geodata").get(bus.index)  # where pandapower 2 keeps them
            return {axis: row.number(axis) for axis in "xy" if row.has(axis)} if row else {}
        try:
            point = bus.values["geo"]
            point = json.loads(point) if isinstance(point, str) else point
            x, y, *_ = point["coordinates"]
            return {"x": float(x), "y": float(y)}
        except (KeyError, TypeError, ValueError):
            self._net.note(bus, "'geo' of {} is not a GeoJSON point, so it has no coordinates.")
            return {}


def is_slack(unit: Element) -> bool:
    return unit.table == "ext_grid" or (unit.table == "gen" and unit.flag("slack", default=False))
