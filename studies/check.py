"""What a case holds, found without solving it."""

from typing import Any

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import Case
from incdec.cases.errors import some
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.states import States
from incdec.studies.rights.holdings import Holdings


def overview(case: Case, snapshots: range) -> dict[str, Any]:
    system = PowerSystem(case)
    is_load = system.is_load
    network, buses = system.network, system.buses.index
    groups = np.vstack([np.ones(len(buses)), network.islands]) if len(network.islands) > 1 else network.islands
    load, supply = [], []
    # The most that each group of buses, and then each bus, lacks even with all that it could import.
    lacking = np.zeros(len(groups) + len(buses))
    for block in system.blocks(snapshots):
        least, most, _ = system.unit_ranges(block)
        load.append(-least[:, is_load].sum(axis=1))
        supply.append(most[:, ~is_load].sum(axis=1))
        inputs = system.inputs(block)
        own, links = (
            system.offers.by_bus(_most_without_shedding(inputs)),
            np.maximum(inputs.link_upper, -inputs.link_lower),
        )
        imports = (abs(network.incidence).T @ np.hstack([inputs.rating.clip(max=1e15), links]).T).T
        by_group = own @ groups.T + links @ np.abs(network.link_injection @ groups.T)
        lacking = np.maximum(lacking, -np.hstack([by_group, own + imports]).min(axis=0))
    warnings = [
        *case.warnings,
        *(setup := MarketSetup(system)).warnings,
        *_shortage_warnings(buses, groups, lacking),
    ]
    if len(case.rights) or len(case.rights_bids):
        warnings += Holdings(setup, snapshots).warnings
    if len(network.islands) > 1:
        cut_off = list(buses[network.islands[network.islands.sum(axis=1).argmax()] == 0])
        warnings.append(f"The grid has {len(network.islands)} AC islands. Outside the largest: {some(cut_off)}.")
    island = system.network.island[system.unit_bus]
    linked = system.network.island[system.network.link_injection.any(axis=0)]
    if stranded := list(system.units.index[~np.isin(island, [*island[is_load], *linked])]):
        warnings.append(f"No branch joins {some(stranded)} to any load, so what it sells must be bought back.")
    weights = system.weights[snapshots.start : snapshots.stop]
    return {
        "buses": len(system.buses),
        "islands": len(system.network.islands),
        "zones": len(setup.zones),
        "lines": len(case.lines),
        "transformers": len(case.transformers),
        "links": len(case.links),
        "generators": len(case.generators),
        "loads": len(case.loads),
        "flexible_loads": int(case.loads.willingness_to_pay.notna().sum()),
        "traders": len(system.traders),
        "storage_units": len(system.linking.storage),
        "shifting_loads": len(system.linking.shifting),
        "committable_generators": int(system.committed.sum()),
        "ramp_limited_generators": int(system.linking.ramped.sum()),
        "phase_shifters": len(system.shifters.branches),
        "rights": len(case.rights),
        "rights_bids": len(case.rights_bids),
        "states": len(States(system).states),
        "snapshots": len(snapshots),
        "hours": float(weights.sum()),
        "load_mwh": float(weights @ np.concatenate(load)),
        "peak_load_mw": float(np.concatenate(load).max()),
        "peak_supply_mw": float(np.concatenate(supply).max()),
        "warnings": warnings,
    }


def _most_without_shedding(inputs: MarketInputs) -> Floats:
    return inputs.upper - inputs.shed(inputs.upper)


def _shortage_warnings(buses: "pd.Index[str]", groups: Floats, lacking: Floats) -> list[str]:
    """These are certain. A mesh can fail to serve load in further ways, which only a run shows."""
    by_group, by_bus = np.split(lacking, [len(groups)])
    warnings = []
    for group, mw in zip(groups[by_group > SAME_MW], by_group[by_group > SAME_MW], strict=True):
        where = "Load" if group.all() else f"On the island of {some(list(buses[group > 0]))}, load"
        warnings.append(f"{where} exceeds all available supply by up to {mw:,.1f} MW, and cannot be served.")
    if not warnings and (short := list(buses[by_bus > SAME_MW])):
        warnings.append(
            f"Load at {some(short)} exceeds local supply and the ratings of all branches there "
            f"by up to {by_bus.max():,.1f} MW, and cannot be served."
        )
    return warnings
