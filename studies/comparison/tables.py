"""The tables of a comparison that have a group of rows for each design."""

from collections.abc import Callable, Mapping
from functools import partial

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
