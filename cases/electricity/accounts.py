"""Emissions, and PyPSA's global constraints as limits on what a dispatch may use up over the horizon."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.cases.electricity.edits import CaseEdits, EditSettings
from incdec.cases.electricity.parts import EMISSIONS, Account, ElectricityCase, Origin, with_cost
from incdec.cases.errors import some, suggestion

# These bound what is built, and no dispatch.
INVESTMENT_LIMITS = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)
CYCLIC = {"stores": "e_cyclic", "storage_units": "cyclic_state_of_charge"}


def case_accounts(edits: CaseEdits) -> list[Account]:
    """Emissions come first, where any carrier has some."""
    accounts = []
    if len(edits.tables["carriers"]):
        _check_carriers(edits)
    if len(edits.tables["carriers"]) and (emission_rates := _primary_energy(edits, "co2_emissions")):
        accounts.append(Account(EMISSIONS, emission_rates))
    constraints = edits.tables["global_constraints"]
    for name, constraint in constraints.to_dict("index").items() if len(constraints) else ():
        attribute = constraint["carrier_attribute"]
        if constraint["type"] == "primary_energy":
            rates = _primary_energy(edits, attribute)
        elif constraint["type"] == "operational_limit":
            rates = _rates(edits, {attribute: 1.0}, per_fuel=False)
        else:
            if constraint["type"] not in INVESTMENT_LIMITS:
                edits.findings.leave_out(
                    f"The global constraint '{name}' is left out, since its type '{constraint['type']}' is neither "
                    "primary_energy nor operational_limit."
                )
            continue
        if not rates:
            _warn_of_idle_limit(edits, str(name), constraint["type"], attribute)
            continue
        least = -np.inf if constraint["sense"] == "<=" else constraint["constant"]
        most = np.inf if constraint["sense"] == ">=" else constraint["constant"]
        # The emissions keep their own name, whatever a constraint is called.
        accounts.append(Account(f"{name} limit" if name == EMISSIONS else str(name), rates, least, most))
    return accounts


def with_shadow_prices(case: ElectricityCase, prices: Mapping[str, float]) -> ElectricityCase:
    """Each unit's cost then includes what it uses of these limits."""
    edits = CaseEdits(contents(case), EditSettings.of(case.settings))
    charges: dict[str, Floats] = {}
    for account in case.accounts:
        for origin, rate in account.rates.items() if prices.get(account.name) else ():
            charges[origin.name] = charges.get(origin.name, 0) + prices[account.name] * rate
    costs = {name: edits.by_snapshot("generators", name, "marginal_cost") + charges[name] for name in charges}
    edits.set_by_snapshot("generators", "marginal_cost", costs)
    accounts = [replace(account, price=prices.get(account.name, account.price)) for account in case.accounts]
    priced = edits.finished([with_cost(hub, prices) for hub in case.hubs], accounts)
    return priced._replace(ample_mw=case.ample_mw, unlimited=case.unlimited).applied_to(case)


def _primary_energy(edits: CaseEdits, attribute: str) -> dict[Origin, Floats]:
    by_carrier = edits.tables["carriers"][attribute]
    return _rates(edits, {str(name): rate for name, rate in by_carrier.items() if rate}, per_fuel=True)


def _rates(edits: CaseEdits, by_carrier: Mapping[str, float], per_fuel: bool) -> dict[Origin, Floats]:
    """`per_fuel` counts a generator's input in place of its output. Storage counts with its fall in level."""
    rates = {}
    carriers = edits.tables["generators"].carrier
    for name, carrier in carriers[carriers.isin(by_carrier)].to_dict().items():
        efficiency = edits.by_snapshot("generators", str(name), "efficiency") if per_fuel else edits.constant(1)
        if not efficiency.all():
            _leave_out_once(edits, f"'{name}' has an efficiency of 0, so its use of '{carrier}' is left out.")
        rate = np.divide(by_carrier[carrier], efficiency, out=np.zeros(len(efficiency)), where=efficiency != 0)
        rates[Origin("generators", str(name))] = rate

    # A level changes by the hours of storage, and an account by the weights.
    hours = np.divide(edits.storage_hours, edits.weights, out=np.ones_like(edits.weights), where=edits.weights > 0)
    for table, cyclic in CYCLIC.items():
        rows = edits.tables[table]
        carriers = rows.carrier
        if table == "stores":
            carriers = carriers.mask(carriers == "", rows.bus.map(edits.tables["buses"].carrier))
        counted = carriers[carriers.isin(by_carrier) & ~rows[cyclic]]
        for name, carrier in counted.to_dict().items():
            rates[Origin(table, str(name))] = by_carrier[carrier] * hours
        if leaking := [name for name in edits.rows_with(table, "standing_loss") if name in counted]:
            _leave_out_once(edits, f"What {some(leaking)} loses by standing is left out of emissions and limits.")
        if len(counted) and edits.storage_hours[edits.weights == 0].any():
            names = some(counted.index.tolist())
            _leave_out_once(
                edits, f"What {names} gives in a snapshot of weight 0 is left out of emissions and limits."
            )
    return rates


def _check_carriers(edits: CaseEdits) -> None:
    """A carrier without a row emits nothing, which is right for wind and wrong for a misspelt fuel."""
    listed = edits.tables["carriers"].index
    emitting = listed[edits.tables["carriers"].co2_emissions != 0]
    unlisted = sorted(set(edits.tables["generators"].carrier) - {"", *listed})
    for carrier in unlisted:
        if hint := suggestion(carrier, emitting, cutoff=0.85):
            edits.findings.leave_out(f"The carrier '{carrier}' is not in carriers, so it emits nothing.{hint}")
            return
    if unlisted and (edits.tables["global_constraints"].type == "primary_energy").any():
        edits.findings.warnings.append(f"Without a row in carriers, {some(unlisted)} counts in no limit.")


def _warn_of_idle_limit(edits: CaseEdits, name: str, kind: str, attribute: str) -> None:
    idle = f"The global constraint '{name}' covers no unit"
    if kind == "operational_limit":
        hint = suggestion(attribute, edits.tables["generators"].carrier)
        edits.findings.leave_out(f"{idle}, since none has the carrier '{attribute}'.{hint}")
    elif not edits.tables["carriers"][attribute].any():
        edits.findings.leave_out(f"{idle}, since the table carriers gives no carrier any {attribute}.")
    else:
        edits.findings.warnings.append(f"{idle}, since none has a carrier with {attribute}.")


def _leave_out_once(edits: CaseEdits, message: str) -> None:
    if message not in edits.findings.left_out:
        edits.findings.leave_out(message)
