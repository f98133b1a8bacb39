"""Emissions and the other accounts in a settlement, with one value per snapshot."""

from incdec.cases.electricity.parts import EMISSIONS, UNSERVED
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.system.usage import usage
from incdec.studies.metrics.sums import Figures


def used(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By the name of each account, what the final dispatch uses per hour."""
    outcome = settlement.outcome
    final = outcome.redispatch
    figures = {}
    for account in setup.system.case.accounts:
        linked_units = None if final.operation is None else setup.linked_units
        rates = usage(account, setup.system, outcome.inputs, linked_units)
        figures[account.name] = rates.of(final.dispatch, final.operation)
    return figures


def totals(setup: MarketSetup, used: Figures, hourly: Figures) -> Figures:
    """The units' costs hold shadow prices and the value of unserved demand. Neither is a cost of generation."""
    accounts = setup.system.case.accounts
    if not accounts:
        return {}
    charges = {account.name: account.price * used[account.name] for account in accounts}
    figures = {"generation_cost": hourly["generation_cost"] - sum(charges.values())}
    if EMISSIONS in used:
        figures["emissions_t"] = used[EMISSIONS]
    if UNSERVED in used:
        figures["other_unserved_mwh"] = used[UNSERVED]
    if limits := setup.system.linking.limits:
        figures["permit_cost"] = sum((charges[limit.name] for limit in limits[1:]), start=charges[limits[0].name])
    return figures
