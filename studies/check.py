"""What a case holds, found without solving it."""

from typing import Any

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import Case, contents
from incdec.cases.errors import some
from incdec.markets.instruments import ActiveInstruments
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import States
from incdec.studies.blocks.drawn_cost_limits import require_drawable_costs
from incdec.studies.blocks.horizon import left_out_of_run, seasonal_storage
from incdec.studies.rights.holdings import Holdings

UNLIMITED_MW = 1e15  # stands for an infinite rating, which would turn a product with 0 into NaN


def overview(case: Case, snapshots: range) -> dict[str, Any]:
    system = PowerSystem(case)
    case = system.case
    load, supply = _load_and_supply(system, snapshots)
    shortage_warnings = _shortage_warnings(system, snapshots)
    require_drawable_costs(system)
    setup = MarketSetup(system)
    instruments = ActiveInstruments(system)
    warnings = [*setup.warnings, *instruments.warnings(), *seasonal_storage(system, snapshots), *shortage_warnings]
    if len(case.rights) or len(case.rights_bids):
        warnings += Holdings(setup, snapshots).warnings
    warnings += _island_warnings(system)
    weights = system.weights[snapshots.start : snapshots.stop]
    return {
        "buses": len(system.buses),
        "islands": len(system.network.islands),
        "zones": len(setup.zones),
        "lines": len(case.lines),
        "transformers": len(case.transformers),
        "links": len(case.links),
        "boundaries": len(contents(case).tables["boundaries"]),
        "generators": len(case.generators),
        "loads": len(case.loads),
        "flexible_loads": int(case.loads.willingness_to_pay.notna().sum()),
        "traders": len(system.traders),
        "storage_units": len(system.linking.storage),
        "hubs": len(system.hubs.all),
        "limits": len(system.linking.limits),
        "shifting_loads": len(system.linking.shifting),
        "committable_generators": int(system.committed.sum()),
        "ramp_limited_generators": int(system.linking.ramped.sum()),
        "phase_shifters": len(system.shifters.branches),
        "rights": len(case.rights),
        "rights_bids": len(case.rights_bids),
        "states": len(States(system).states),
        "snapshots": len(snapshots),
        "hours": float(weights.sum()),
        "load_mwh": float(weights @ load),
        "peak_load_mw": float(load.max()),
        "peak_supply_mw": float(supply.max()),
        "left_out": left_out_of_run(setup, snapshots),
        "warnings": warnings,
    }


def _load_and_supply(system: PowerSystem, snapshots: range) -> tuple[Floats, Floats]:
    """By snapshot: the most that all loads could take, and the most that all other units could give."""
    load = []
    supply = []
    for block in system.blocks(snapshots):
        least, most, _ = system.unit_ranges(block)
        load.append(-least[:, system.is_load].sum(axis=1))
        supply.append(most[:, ~system.is_load].sum(axis=1))
    return np.concatenate(load), np.concatenate(supply)


def _shortages(system: PowerSystem, snapshots: range, groups: Floats) -> tuple[Floats, Floats]:
    """The most MW that each group of buses, and each bus, lacks even with all that it could import."""
    network = system.network
    links_into_group = np.abs(network.link_injection @ groups.T)
    by_group = np.zeros(len(groups))
    by_bus = np.zeros(len(system.buses))
    for block in system.blocks(snapshots):
        inputs = system.inputs(block)
        spare = system.offers.by_bus(inputs.upper - inputs.shed(inputs.upper))  # with all fixed load served
        link_rating = np.maximum(inputs.link_upper, -inputs.link_lower)
        branch_rating = np.maximum(inputs.rating, inputs.back_rating).clip(max=UNLIMITED_MW)
        rating = np.hstack([branch_rating, link_rating])
        spare_in_group = spare @ groups.T + link_rating @ links_into_group
        spare_at_bus = spare + (abs(network.incidence).T @ rating.T).T
        by_group = np.maximum(by_group, -spare_in_group.min(axis=0))
        by_bus = np.maximum(by_bus, -spare_at_bus.min(axis=0))
    return by_group, by_bus


def _shortage_warnings(system: PowerSystem, snapshots: range) -> list[str]:
    """These are certain. A mesh can fail to serve load in further ways, which only a run shows."""
    buses = system.buses.index
    groups = system.network.islands
    if len(groups) > 1:
        whole_grid = np.ones(len(buses))
        groups = np.vstack([whole_grid, groups])
    by_group, by_bus = _shortages(system, snapshots, groups)

    warnings = []
    for group, mw in zip(groups, by_group, strict=True):
        if mw > SAME_MW:
            where = "Load" if group.all() else f"On the island of {some(list(buses[group > 0]))}, load"
            warnings.append(f"{where} exceeds all available supply by up to {mw:,.1f} MW, and cannot be served.")
    short_buses = list(buses[by_bus > SAME_MW])
    if short_buses and not warnings:
        warnings.append(
            f"Load at {some(short_buses)} exceeds local supply and the ratings of all branches there "
            f"by up to {by_bus.max():,.1f} MW, and cannot be served."
        )
    return warnings


def _island_warnings(system: PowerSystem) -> list[str]:
    network = system.network
    warnings = []
    if len(network.islands) > 1:
        largest = network.islands[network.islands.sum(axis=1).argmax()]
        cut_off = list(system.buses.index[largest == 0])
        warnings.append(f"The grid has {len(network.islands)} AC islands. Outside the largest: {some(cut_off)}.")
    island_of_unit = network.island[system.unit_bus]
    with_load = island_of_unit[system.is_load]
    with_link = network.island[network.link_injection.any(axis=0)]
    can_deliver = np.isin(island_of_unit, np.append(with_load, with_link))
    if stranded := list(system.units.index[~can_deliver]):
        warnings.append(f"No branch joins {some(stranded)} to any load, so what it sells must be bought back.")
    return warnings
