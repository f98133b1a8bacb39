"""Read a pandapower network as the tables of a case. That takes only its plain tables, and not pandapower."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from incdec.cases.errors import Findings
from incdec.cases.readers.pandapower_parts.branches import read_branches
from incdec.cases.readers.pandapower_parts.buses import Buses
from incdec.cases.readers.pandapower_parts.case_tables import CaseTables
from incdec.cases.readers.pandapower_parts.costs import Costs
from incdec.cases.readers.pandapower_parts.dc_lines import add_dc_lines
from incdec.cases.readers.pandapower_parts.elements import Net
from incdec.cases.readers.pandapower_parts.json_file import read_net
from incdec.cases.readers.pandapower_parts.profiles import Profiles
from incdec.cases.readers.pandapower_parts.units import Units
from incdec.cases.readers.table import Table


def is_pandapower(source: object) -> bool:
    """Such a network is also a mapping, so ask this first."""
    kinds = type(source).__mro__
    return any(kind.__module__.startswith("pandapower") and kind.__name__ == "pandapowerNet" for kind in kinds)


def read_pandapower_json(path: Path, findings: Findings) -> dict[str, Table]:
    return read_pandapower(read_net(path), str(path), findings)


def read_pandapower(net: Mapping[str, Any], label: str, findings: Findings) -> dict[str, Table]:
    """`label` is what messages call the network."""
    source = Net(net, label, findings)
    buses = Buses(source)
    findings.stop_on_errors()  # A bus that was left out would cause further errors.
    branches = read_branches(source, buses)
    findings.stop_on_errors()  # So would the buses behind such a branch.
    buses.drop_unsupplied([(branch.bus0, branch.bus1) for branch in branches])

    tables = CaseTables(label)
    buses.add_to(tables)
    for branch in branches:
        if branch.bus0 in buses:
            cells = {"name": branch.name, "bus0": branch.bus0, "bus1": branch.bus1}
            tables.add(branch.table, branch.element, cells | branch.cells)
    costs = Costs(source)
    profiles = Profiles(source)
    Units(source, buses=buses, costs=costs, profiles=profiles, tables=tables).add_all()
    add_dc_lines(source, buses=buses, costs=costs, tables=tables)
    findings.stop_on_errors()
    costs.warn_of_assumed()
    source.warn()
    return tables.finished() | profiles.finished()
