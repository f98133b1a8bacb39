"""Take the buses of other carriers out of a case, and give back what is on them as plants and hubs."""

from collections.abc import Sequence

from incdec.cases.electricity.capacities import ample_mw
from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.flows import Sectors
from incdec.cases.electricity.fuels import price_fuels
from incdec.cases.electricity.hubs import make_hubs
from incdec.cases.electricity.parts import UNSERVED, Account, Hub, Origin
from incdec.cases.electricity.plants import add_plants
from incdec.cases.errors import InputError, some
from incdec.cases.schema import FURTHER_PORTS, TERMS_OF_PLANTS
from incdec.cases.sub_networks import has_electricity, is_grid_link

# What a row can have in the electricity market, but not as part of a hub or as a link of the grid.
ONLY_AS_UNIT = {
    "generators": (
        *("committable", "ramp_limit_up", "ramp_limit_down", "marginal_cost_quadratic", "fixed_cost"),
        *TERMS_OF_PLANTS,
    ),
    "links": ("committable", "ramp_limit_up", "ramp_limit_down", *TERMS_OF_PLANTS),
    "loads": ("willingness_to_pay", "shift_share", "firm"),
}


def convert_other_carriers(edits: CaseEdits, accounts: list[Account]) -> list[Hub]:
    """Afterwards the accounts' rates are all those of generators, and the hubs' flows carry the others."""
    other_buses = _other_buses(edits)
    beyond_grid = _rows_beyond_grid(edits, other_buses, accounts)
    if not other_buses and not any(beyond_grid.values()):
        _leave_out_columns(edits, beyond_grid | {"links": edits.tables["links"].index.tolist()})
        return []
    ample = ample_mw(edits)
    sectors = Sectors(list(other_buses))
    for table, names in beyond_grid.items():
        for name in names:
            sectors.add(edits, Origin(table, name))
    accounts += _energy_limits(edits, beyond_grid["generators"])
    for flow in sectors.flows:
        for account in accounts:
            if flow.origin in account.rates:
                flow.usage[account.name] = account.rates.pop(flow.origin)

    price_fuels(sectors, edits.storage_hours)
    plants = add_plants(edits, sectors, accounts)
    hubs = make_hubs(edits, sectors, ample) if sectors.flows else []
    if any(UNSERVED in flow.usage for hub in hubs for flow in hub.flows):
        accounts.append(Account(UNSERVED, rates={}, price=edits.settings.value_of_lost_load))

    other_links = [name for name in edits.tables["links"].index if name not in plants]
    _leave_out_columns(edits, beyond_grid | {"links": other_links})
    for table, names in beyond_grid.items():
        edits.drop(table, names)
    edits.drop("buses", other_buses)
    return hubs


def _other_buses(edits: CaseEdits) -> list[str]:
    carrier = edits.tables["buses"].carrier
    is_other = ~has_electricity(edits.tables)
    if not is_other.any():
        return []
    names = carrier.index[is_other].tolist()
    traders = edits.tables["traders"]
    if misplaced := traders.index[traders.bus.isin(names)].tolist():
        raise InputError(f"traders: {some(misplaced)} is at a bus whose carrier is not electricity.")
    if charging := [name for name in edits.rows_with("buses", "injection_fee") if name in names]:
        raise InputError(f"buses: {some(charging)} has an injection_fee, but its carrier is not electricity.")
    edits.findings.warnings.append(
        f"Buses with the carrier {some(sorted(set(carrier[is_other])))} are outside the electricity market and "
        "its prices. A bus for electricity has the carrier AC or DC."
    )
    return names


def _rows_beyond_grid(
    edits: CaseEdits, other_buses: list[str], accounts: Sequence[Account]
) -> dict[str, list[str]]:
    """The names by table. Any store is among them, and so is a storage unit whose level an account counts."""
    tables = edits.tables
    rows: dict[str, list[str]] = {"stores": tables["stores"].index.tolist()}
    for table in ("generators", "loads", "storage_units"):
        rows[table] = tables[table].index[tables[table].bus.isin(other_buses)].tolist() if other_buses else []
    counted = {name for account in accounts for table, name in account.rates if table == "storage_units"}
    rows["storage_units"] = sorted(counted.union(rows["storage_units"]))
    further_buses = (edits.tables["links"][f"bus{port}"].to_numpy().any() for port in FURTHER_PORTS)
    may_leave_grid = len(tables["links"]) > 0 and (bool(other_buses) or any(further_buses))
    rows["links"] = tables["links"].index[~is_grid_link(tables)].tolist() if may_leave_grid else []
    return rows


def _energy_limits(edits: CaseEdits, supplies: list[str]) -> list[Account]:
    """All plants that draw on a supply share its energy, as they share a cap on emissions."""
    generators = edits.tables["generators"]
    limits = []
    for name in supplies:
        rates = {Origin("generators", name): edits.constant(1)}
        limits.append(Account(f"{name} energy", rates, generators.e_sum_min[name], generators.e_sum_max[name]))
    return [limit for limit in limits if limit.is_limit]


def _leave_out_columns(edits: CaseEdits, rows: dict[str, list[str]]) -> None:
    for table, columns in ONLY_AS_UNIT.items():
        for column in columns if rows[table] else ():
            if names := sorted(set(edits.rows_with(table, column)).intersection(rows[table])):
                edits.findings.leave_out(
                    f"{table}: '{column}' is set for {some(names)} but is modelled only for a plant or load "
                    "that bids for itself in the electricity market."
                )
