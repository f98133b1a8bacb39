"""The tables of a comparison that have a group of rows for each design, or for each unit's drawn costs."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from incdec.cases.frames import with_columns
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.comparison.design_totals import DesignTotals
from incdec.studies.metrics.sums import Figures
from incdec.studies.metrics.tables import BRANCH_LABELS, UNIT_LABELS, TableMaker, by_design, by_design_and_snapshot


def design_tables(
    prepared: PreparedCase, designs: Mapping[str, DesignTotals]
) -> dict[str, pd.DataFrame | TableMaker]:
    system = prepared.system
    snapshots = system.snapshot_names[prepared.snapshots.start : prepared.snapshots.stop]
    buses = pd.DataFrame({"zone": prepared.setup.zones.labels}, system.buses.index)

    def of_each(figures: Callable[[DesignTotals], Figures]) -> dict[str, Figures]:
        return {name: figures(design) for name, design in designs.items()}

    totals = [design.totals() for design in designs.values()]
    tables: dict[str, pd.DataFrame | TableMaker] = {
        "totals": pd.DataFrame(totals, pd.Index(list(designs), name="design")),
        "units": partial(by_design, "unit", system.units, of_each(DesignTotals.by_unit), UNIT_LABELS),
        "buses": by_design("bus", buses, of_each(DesignTotals.by_bus), ["zone"]),
        "branches": partial(by_design, "branch", system.branches, of_each(DesignTotals.by_branch), BRANCH_LABELS),
        "snapshots": partial(
            by_design, "snapshot", pd.DataFrame(index=snapshots), of_each(DesignTotals.by_snapshot)
        ),
    }
    if system.linked.any():
        linked = with_columns(system.units, ["kind", "bus"])[system.linked].rename_axis("unit")
        tables["schedules"] = partial(by_design_and_snapshot, snapshots, linked, of_each(DesignTotals.schedules))
    if system.linking.limits:
        limits = pd.DataFrame(index=[limit.name for limit in system.linking.limits])
        tables["limits"] = by_design("limit", limits, of_each(DesignTotals.by_limit))
    if system.shifters.branches.size:
        shifters = pd.DataFrame(index=system.branches.index[system.shifters.branches].rename("branch"))
        tables["phase_shifts"] = by_design_and_snapshot(snapshots, shifters, of_each(DesignTotals.phase_shifts))
    return tables


def bids_by_cost(prepared: PreparedCase, sums: Figures) -> pd.DataFrame:
    """A row for each draw of each unit that has any, from the lowest on. `sums` are by sample and unit."""
    costs = prepared.drawn_costs
    assert costs is not None
    hours = prepared.weights.sum()
    columns = {
        "draw": costs.by_unit,
        "marginal_cost": sums["marginal_cost"] / hours,
        "bid": sums["bid"] / hours,
        "regret": sums["regret"],
    }
    units = np.flatnonzero(costs.has_draws)
    sample = costs.by_unit[:, units].argsort(axis=0).T.ravel()
    unit = np.repeat(units, len(costs.by_unit))
    index = pd.MultiIndex.from_arrays([prepared.system.units.index[unit], sample + 1], names=["unit", "sample"])
    return pd.DataFrame({name: values[sample, unit] for name, values in columns.items()}, index)
