"""Emissions and the other accounts in a settlement, with one value per snapshot."""

import numpy as np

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


def prices(setup: MarketSetup, settlement: Settlement) -> dict[str, float]:
    """By account. In the nodal market a limit has the shadow price of the state, and elsewhere that of the case."""
    return {account.name: account.price for account in setup.system.case.accounts} | dict(
        settlement.shadow_prices or {}
    )


def by_limit(setup: MarketSetup, settlement: Settlement, used: Figures) -> Figures:
    """For each limit, a column of what is used and one of its shadow price."""
    price = prices(setup, settlement)
    names = [limit.name for limit in setup.system.linking.limits]
    return {name: np.column_stack([used[name], np.full_like(used[name], price[name])]) for name in names}


def totals(setup: MarketSetup, settlement: Settlement, used: Figures, hourly: Figures) -> Figures:
    """The units' costs hold shadow prices and the value of unserved demand. Neither is a cost of generation."""
    accounts = setup.system.case.accounts
    if not accounts:
        return {}
    charges = {name: price * used[name] for name, price in prices(setup, settlement).items()}
    # Waste is measured at the prices that the cost-based design pays.
    other_prices = sum(charges[account.name] - account.price * used[account.name] for account in accounts)
    figures = {
        "generation_cost": hourly["generation_cost"] - sum(charges.values()),
        "wasted_generation_cost": hourly["wasted_generation_cost"] - other_prices,
    }
    if EMISSIONS in used:
        figures["emissions_t"] = used[EMISSIONS]
    if UNSERVED in used:
        figures["other_unserved_mwh"] = used[UNSERVED]
    if limits := setup.system.linking.limits:
        figures["permit_cost"] = np.sum([charges[limit.name] for limit in limits], axis=0)
    return figures
