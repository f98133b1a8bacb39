"""The generators and loads of the case, from every element that injects or draws active power."""

from dataclasses import dataclass, field
from math import inf, isinf
from operator import itemgetter

from incdec.cases.readers.cost_curves import Block
from incdec.cases.readers.pandapower_parts.buses import Buses, is_slack
from incdec.cases.readers.pandapower_parts.carriers import BY_TABLE, carrier
from incdec.cases.readers.pandapower_parts.case_tables import CaseTables, Cells
from incdec.cases.readers.pandapower_parts.costs import Costs
from incdec.cases.readers.pandapower_parts.elements import UNITS, Element, Fault, Net
from incdec.cases.readers.pandapower_parts.profiles import Profiles

# SimBench's wind profiles dip to −0.00001 in a calm, which is not worth a warning.
PROFILE_NOISE = 1e-4


@dataclass
class Units:
    """Adds each unit to the tables.

    A network with costs and no profiles is an OPF, and says itself what is controllable. Any other describes power
    flows, in which nothing is. There every generator offers what it has, so that there is a market.
    """

    net: Net
    buses: Buses
    costs: Costs
    profiles: Profiles
    tables: CaseTables
    _unlimited: list[tuple[Element, Block]] = field(default_factory=list)  # at a constant marginal cost

    @property
    def _is_opf(self) -> bool:
        return self.costs.are_given and not self.profiles.are_given

    def add_all(self) -> None:
        for table in UNITS:
            for unit in self.net.in_service(table):
                with self.net.checking():
                    if bus := self.buses.supplied(unit, "bus"):
                        add = self._add_producer if table in BY_TABLE else self._add_consumer
                        add(unit, bus)
        with self.net.checking():
            self._refuse_endless_trade()

    def _refuse_endless_trade(self) -> None:
        """Only the grid would limit it, and a zonal market does not see the grid."""
        sellers = [(unit, block.marginal_cost) for unit, block in self._unlimited if block.upper == inf]
        buyers = [(unit, block.marginal_cost) for unit, block in self._unlimited if block.lower == -inf]
        if not sellers or not buyers:
            return
        seller, cost = min(sellers, key=itemgetter(1))
        buyer, value = max(buyers, key=itemgetter(1))
        if cost < value:
            raise Fault(
                seller,
                "min_p_mw" if seller.table in ("load", "storage") else "max_p_mw",
                f"it sells without limit at {cost:g} €/MWh, and '{buyer.name}' buys without limit at {value:g}. "
                "A zonal market would trade without end. Give them a min_p_mw and a max_p_mw.",
            )

    def _add_producer(self, unit: Element, bus: str) -> None:
        if not self.profiles.has(unit):
            self._add_generator(unit, bus, self._blocks(unit, *self._output_range(unit)))
        elif unit.text("phys_type") == "PowerPlant" and carrier(unit) != "import":
            # Its profile is a dispatch, which is for the market to find.
            if unit.number("min_p_mw", 0.0) > 0:
                self.net.leave_out(unit, "min_p_mw of {} is left out, since it holds only while a plant is on.")
            self._add_generator(unit, bus, self._blocks(unit, 0.0, unit.number("max_p_mw")))
        else:
            self._add_profiled_producer(unit, bus)

    def _add_profiled_producer(self, unit: Element, bus: str) -> None:
        mw = unit.number("p_disp_mw") if unit.table == "ext_grid" else _set_point(unit)
        if mw < 0:
            self._add_load(unit, bus, -mw)
            return
        blocks = self._blocks(unit, 0.0, mw)
        if len(blocks) > 1:
            raise Fault(unit, "profile", "a unit with a profile cannot have a cost of several segments.")
        shares = self.profiles.values(unit, scale=1.0)
        if shares.min() < -PROFILE_NOISE:
            self.net.leave_out(unit, "the profile of {} falls below 0. What it draws then is left out.")
        self._add_generator(unit, bus, blocks)
        self.profiles.add("generators-p_max_pu", unit.name, shares.clip(min=0) if shares.min() < 0 else shares)

    def _output_range(self, unit: Element) -> tuple[float, float]:
        if unit.table == "ext_grid" or (is_slack(unit) and not self._is_opf):
            return _limits(unit, -inf, inf)
        is_controllable = unit.flag("controllable", default=unit.table == "gen")
        if is_controllable and self._is_opf:
            return _limits(unit, -inf, inf)
        mw = _set_point(unit)
        if is_controllable and (unit.has("max_p_mw") or mw >= 0):
            return _limits(unit, 0.0, max(mw, 0.0))
        # An sgen is not controllable unless one says so, and a gen is unless one says otherwise.
        is_curtailable = unit.table == "sgen" and not self._is_opf and mw >= 0
        return (0.0 if is_curtailable else mw), mw

    def _blocks(self, unit: Element, least: float, most: float) -> list[Block]:
        if unit.table == "sgen" and self._is_opf and not unit.flag("controllable", default=False):
            self._note_unused_cost(unit)
            return [Block(least, most, marginal_cost=0.0)]
        return self.costs.blocks(unit, least, most)

    def _note_unused_cost(self, unit: Element) -> None:
        if unit in self.costs:
            self.net.note(unit, "the cost of {} does not count, because it is not controllable.")

    def _add_consumer(self, unit: Element, bus: str) -> None:
        is_controllable = unit.table in ("load", "storage") and unit.flag("controllable", default=False)
        if is_controllable and self._is_opf:
            least, most = _limits(unit, -inf, inf)
            self._add_generator(unit, bus, self.costs.blocks(unit, -most, -least))
            self.net.note(
                unit,
                "{} is controllable. As in pandapower's OPF, it is a generator whose output may be negative, "
                "with no limit on its energy. It counts in the generation cost and not in the load payment.",
            )
            return
        if is_controllable:
            self.net.leave_out(
                unit, "the control of {} is left out. It needs a network with costs and no profiles."
            )
        else:
            self._note_unused_cost(unit)
        mw = self._demand(unit)
        if mw or unit.table in ("load", "storage"):  # Most shunts are only reactive.
            self._add_load(unit, bus, mw)

    def _demand(self, unit: Element) -> float:
        """In the DC model, whatever depends on the voltage draws its MW at the bus's nominal one."""
        if unit.table == "motor":
            shaft = unit.number("pn_mech_mw") * unit.number("loading_percent", 100.0) * unit.number("scaling", 1.0)
            return shaft / unit.positive("efficiency_percent", 100.0)
        if unit.table in ("ward", "xward"):
            return unit.number("ps_mw") + unit.number("pz_mw")
        if unit.table == "shunt":
            if unit.flag("step_dependency_table", default=False):
                rated = self.net.characteristic(unit, "shunt_characteristic_table", "step").number("p_mw")
            else:
                rated = unit.number("p_mw") * unit.number("step", 1.0)
            kv = self.buses.kv(unit, "bus")
            return rated * (kv / unit.positive("vn_kv", kv)) ** 2
        return _set_point(unit)

    def _add_load(self, unit: Element, bus: str, mw: float) -> None:
        kind = "" if unit.table == "load" else unit.table
        self.tables.add("loads", unit, {"name": unit.name, "bus": bus, "p_set": mw, "carrier": kind})
        if self.profiles.has(unit):
            self.profiles.add("loads-p_set", unit.name, self.profiles.values(unit, scale=mw))

    def _add_generator(self, unit: Element, bus: str, blocks: list[Block]) -> None:
        is_split = len(blocks) > 1
        for part, block in enumerate(blocks, 1):
            cells: Cells = {
                "name": f"{unit.name}-block{part}" if is_split else unit.name,
                "bus": bus,
                "carrier": carrier(unit) if unit.table in BY_TABLE else f"controllable {unit.table}",
                "owner": unit.name,
                "plant": unit.name if is_split else "",
                "marginal_cost": block.marginal_cost,
                "marginal_cost_quadratic": block.quadratic_cost,
                "fixed_cost": block.fixed_cost,
            }
            self.tables.add("generators", unit, cells | _capacity(block))
            if isinf(block.upper - block.lower) and not block.quadratic_cost:
                self._unlimited.append((unit, block))


def _set_point(unit: Element) -> float:
    return unit.number("p_mw") * unit.number("scaling", 1.0)


def _limits(unit: Element, least: float, most: float) -> tuple[float, float]:
    """The unit's own limits, and these where it has none."""
    least = unit.number("min_p_mw", -inf) if unit.has("min_p_mw") else least
    most = unit.number("max_p_mw", inf) if unit.has("max_p_mw") else most
    if least > most:
        raise Fault(unit, "max_p_mw", f"the most output, {most:g} MW, is below the least, {least:g} MW.")
    return least, most


def _capacity(block: Block) -> Cells:
    size = max(abs(block.lower), abs(block.upper))
    if isinf(size):
        return {"p_nom": size, "p_min_pu": -1.0 if block.lower else 0.0, "p_max_pu": 1.0 if block.upper else 0.0}
    return {"p_nom": size, "p_min_pu": block.lower / (size or 1), "p_max_pu": block.upper / (size or 1)}
