"""The tables of a comparison that have a group of rows for each design."""

from collections.abc import Callable, Mapping

import pandas as pd

from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.comparison.design_totals import DesignTotals
from incdec.studies.metrics.sums import Figures
from incdec.studies.metrics.tables import by_design, by_design_and_snapshot


def design_tables(prepared: PreparedCase, designs: Mapping[str, DesignTotals]) -> dict[str, pd.DataFrame]:
    system = prepared.system
    snapshots = system.snapshot_names[prepared.snapshots.start : prepared.snapshots.stop]
    units = system.units[["kind", "bus", "carrier", "owner"]]
    buses = pd.DataFrame({"zone": prepared.setup.zones.labels}, system.buses.index)
    branches = system.branches[["kind", "bus0", "bus1"]]

    def of_each(figures: Callable[[DesignTotals], Figures]) -> dict[str, Figures]:
        return {name: figures(design) for name, design in designs.items()}

    totals = [design.totals() for design in designs.values()]
    tables = {
        "totals": pd.DataFrame(totals, pd.Index(list(designs), name="design")),
        "units": by_design("unit", units, of_each(DesignTotals.by_unit)),
        "buses": by_design("bus", buses, of_each(DesignTotals.by_bus)),
        "branches": by_design("branch", branches, of_each(DesignTotals.by_branch)),
        "snapshots": by_design("snapshot", pd.DataFrame(index=snapshots), of_each(DesignTotals.by_snapshot)),
    }
    if system.linked.any():
        linked = system.units.loc[system.linked, ["kind", "bus"]].rename_axis("unit")
        tables["schedules"] = by_design_and_snapshot(snapshots, linked, of_each(DesignTotals.schedules))
    if system.linking.limits:
        limits = pd.DataFrame(index=[limit.name for limit in system.linking.limits])
        tables["limits"] = by_design("limit", limits, of_each(DesignTotals.by_limit))
    if system.shifters.branches.size:
        shifters = pd.DataFrame(index=system.branches.index[system.shifters.branches].rename("branch"))
        tables["phase_shifts"] = by_design_and_snapshot(snapshots, shifters, of_each(DesignTotals.phase_shifts))
    return tables
