"""What a case holds, found without solving it."""

from typing import Any

import numpy as np

from incdec.cases.case import Case
from incdec.cases.errors import some
from incdec.markets.precision import SAME_MW
from incdec.markets.rules import Rules
from incdec.markets.states import States
from incdec.markets.system import PowerSystem


def overview(case: Case, snapshots: range) -> dict[str, Any]:
    system = PowerSystem(case)
    is_load = (system.units.kind == "load").to_numpy()
    load, supply, shortfall = [], [], []
    for block in system.blocks(snapshots):
        least, most, _ = system.unit_ranges(block)
        load.append(-least[:, is_load].sum(axis=1))
        supply.append(most[:, ~is_load].sum(axis=1))
        shortfall.append(-most.sum(axis=1))
    warnings = [*case.warnings, *Rules(system).coupling.warnings]
    if (short := np.concatenate(shortfall)).max() > SAME_MW:
        warnings.append(
            f"Load exceeds all available supply in {np.count_nonzero(short > SAME_MW)} of {len(short)} "
            f"snapshots, by up to {short.max():,.1f} MW."
        )
    island = system.network.island[system.unit_bus]
    linked = system.network.island[system.network.link_injection.any(axis=0)]
    if stranded := list(system.units.index[~np.isin(island, [*island[is_load], *linked])]):
        warnings.append(f"No branch joins {some(stranded)} to any load, so what it sells must be bought back.")
    weights = system.weights[snapshots.start : snapshots.stop]
    return {
        "buses": len(system.buses),
        "islands": len(system.network.islands),
        "zones": system.buses.zone.nunique(),
        "lines": len(case.lines),
        "transformers": len(case.transformers),
        "links": len(case.links),
        "generators": len(case.generators),
        "loads": len(case.loads),
        "flexible_loads": int(case.loads.willingness_to_pay.notna().sum()),
        "traders": len(system.traders),
        "states": len(States(system).states),
        "snapshots": len(snapshots),
        "hours": float(weights.sum()),
        "load_mwh": float(weights @ np.concatenate(load)),
        "peak_load_mw": float(np.concatenate(load).max()),
        "peak_supply_mw": float(np.concatenate(supply).max()),
        "warnings": warnings,
    }
