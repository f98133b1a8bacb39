"""Which units a case has, and which offers they make. Neither depends on the snapshot."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints, protect_arrays
from incdec.cases.contents import CaseContents, kept_with_case
from incdec.markets.system.columns import bus_positions
from incdec.markets.system.hubs import Hubs
from incdec.markets.system.linked_parts import LinkedParts
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN, MUST_SERVE, Offers
from incdec.markets.system.stacked import StackedTable


class UnitList:
    """The units are generators, loads, traders, storage, shifting and hubs, in that order. Arrays are by unit."""

    def __init__(self, given: CaseContents, linked: LinkedParts, has_traders: bool) -> None:
        tables = given.tables
        self.traders = tables["traders"] if has_traders else tables["traders"].iloc[:0]
        self.storage_count = len(linked.storage)
        self.hubs = Hubs(linked.hubs, tables["buses"].index)
        by_kind = {
            "generator": tables["generators"],
            "load": tables["loads"],
            "trader": self.traders,
            "storage": linked.storage,
            "shifting": linked.shifting,
        }
        if linked.hubs:
            by_kind["hub"] = self.hubs.table()
        self.table = StackedTable(by_kind, kinds_of_last=[hub.kind for hub in linked.hubs])
        count = len(self.table)
        kind = self.table.column("kind")

        self.bus: Ints = bus_positions(given, self.table.column("bus"))
        self.is_hub: Flags = np.arange(count) >= count - len(linked.hubs)
        self.is_load: Flags = kind == "load"
        self.has_one_bid: Flags = (kind == "generator") | ~np.isnan(self.table.column("willingness_to_pay"))
        self.fixed_cost: Floats = np.nan_to_num(self.table.column("fixed_cost"), posinf=np.inf, neginf=-np.inf)
        self.stores: Flags = (kind == "storage") | (kind == "shifting") | self.is_hub

        others = np.zeros(count - len(linked.committed), dtype=bool)
        self.shifted_loads: Ints = len(linked.committed) + linked.shifting_loads
        self.committed: Flags = np.append(linked.committed, others)
        self.linked: Flags = self.committed | np.append(linked.ramped | linked.energy_limited, others) | self.stores

        _, steepest = given.extremes("generators", "marginal_cost_quadratic")
        self.sloped: Ints = np.flatnonzero(np.append(steepest, given.column("loads", "demand_slope")) > 0)
        protect_arrays(self)


@kept_with_case
def unit_list(given: CaseContents, linked: LinkedParts, has_traders: bool) -> UnitList:
    return UnitList(given, linked, has_traders)


@kept_with_case
def offers_of(given: CaseContents, units: UnitList, has_load: bool, step_count: int) -> Offers:
    """`has_load` is false where all load is scaled to 0. Each sloped unit has `step_count` steps."""
    count = len(units.table)
    must_inject, must_consume = _ever_forced(given, units, has_load)
    # A unit has a last resort if it needs one in any snapshot.
    spilling = np.flatnonzero(must_inject | (units.linked & ~units.stores))
    must_consume[units.shifted_loads] = True
    shedding = np.flatnonzero(must_consume)

    trader_mw = np.where(units.table.column("kind") == "trader", units.table.column("p_nom"), 0.0)
    with_two_sides = np.flatnonzero((trader_mw > 0) | (units.stores & ~units.is_hub))
    # A hub sells and buys at each of its ports.
    two_sided = np.append(with_two_sides, np.flatnonzero(units.is_hub)[units.hubs.hub_of_port])
    two_sided_bus = np.append(units.bus[with_two_sides], units.hubs.bus_of_port)
    steps = np.ones(count, dtype=int)
    steps[units.sloped] = step_count
    single = np.repeat(np.flatnonzero(units.has_one_bid), steps[units.has_one_bid])

    # The offers in their order: single bids, selling, buying, spilling and shedding.
    groups = [single, two_sided, two_sided, spilling, shedding]
    buses = [units.bus[single], two_sided_bus, two_sided_bus, units.bus[spilling], units.bus[shedding]]
    counts = [len(group) for group in groups]
    unit = np.concatenate(groups)
    kind = np.repeat([FLEXIBLE, FLEXIBLE, FLEXIBLE, MUST_RUN, MUST_SERVE], counts)
    side = np.repeat([0, 1, -1, 0, 0], counts)
    offers = Offers(
        unit=unit,
        kind=kind,
        bus=np.concatenate(buses),
        virtual_mw=side * trader_mw[unit],
        side=side,
        linked=units.linked[unit] & (kind == FLEXIBLE),
        unit_count=count,
        bus_count=len(given.tables["buses"]),
    )
    protect_arrays(offers)
    return offers


def _ever_forced(given: CaseContents, units: UnitList, has_load: bool) -> tuple[Flags, Flags]:
    """By unit: whether its range lies above 0 in any snapshot, and whether it lies below 0 in any."""
    injects = np.zeros(len(units.table), dtype=bool)
    consumes = np.zeros(len(units.table), dtype=bool)
    kind = units.table.column("kind")

    generators = kind == "generator"
    above, below = _ever_off_zero(given, "generators")
    stays_on = ~given.column("generators", "committable")
    is_plant = given.column("generators", "sign") > 0
    injects[generators] = stays_on & np.where(is_plant, above, below)
    consumes[generators] = stays_on & np.where(is_plant, below, above)

    if has_load:
        injections = np.array(given.extremes("loads", "p_set")) * given.column("loads", "sign")
        is_fixed = np.isnan(given.column("loads", "willingness_to_pay"))
        injects[units.is_load] = (injections > 0).any(axis=0)
        consumes[units.is_load] = (injections < 0).any(axis=0) & is_fixed

    if units.storage_count:
        storage = (kind == "storage") & ~units.is_hub
        above, below = _ever_off_zero(given, "storage_units")
        _, best_efficiency = given.extremes("storage_units", "efficiency_dispatch")
        injects[storage] = above
        consumes[storage] = below & (best_efficiency > 0)
    return injects, consumes


def _ever_off_zero(given: CaseContents, table: str) -> tuple[Flags, Flags]:
    """By row: whether its least output is ever above 0, and whether its most is ever below 0."""
    has_size = given.column(table, "p_nom") > 0
    _, highest_minimum = given.extremes(table, "p_min_pu")
    lowest_maximum, _ = given.extremes(table, "p_max_pu")
    return has_size & (highest_minimum > 0), has_size & (lowest_maximum < 0)
