"""The market designs, each from bids to a ledger."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.redispatch import Exchange
from incdec.markets.settlement.load_price import averaging
from incdec.markets.settlement.settlement import Ledger, settle_at_auction_prices, settle_at_cost, settle_nodal
from incdec.markets.settlement.side_payments import with_side_payments
from incdec.markets.system.outcome import Outcome, Redispatch, Spot


def nodal(exchange: Exchange, bids: Floats | None = None) -> Ledger:
    """One clearing with the whole grid, and a price per bus. Bids are at cost unless given."""
    spot, flow = exchange.clear_nodal(exchange.conditions.cost if bids is None else bids)
    shut, no_price = np.zeros(len(flow), dtype=bool), np.full_like(spot.price, np.nan)
    no_redispatch = Redispatch(
        shut, flow, spot.bids, np.zeros_like(spot.bids), spot.schedule, flow, no_price, no_price, spot.operation
    )
    ledger, rules = settle_nodal(Outcome(exchange.conditions, spot, no_redispatch)), exchange.rules
    if rules.load_groups is not None:
        saved = averaging(ledger.outcome, rules.fixed_load, rules.load_groups)
        ledger = replace(ledger, spot_revenue=ledger.spot_revenue + saved)
    return with_side_payments(ledger)


def cost_based(exchange: Exchange) -> Ledger:
    """A zonal spot market, then redispatch that the operator orders and compensates at cost."""
    cost = exchange.conditions.cost
    spot = exchange.spot.clear(cost)
    redispatch = exchange.redispatch(spot, cost, exchange.rules.at_cost)
    no_price = np.full_like(spot.price, np.nan)
    ordered = replace(redispatch, raise_price=no_price, lower_price=no_price)
    return with_side_payments(settle_at_cost(Outcome(exchange.conditions, spot, ordered)))


def market(exchange: Exchange) -> Ledger:
    """A zonal spot market, then a redispatch auction that nobody anticipated."""
    cost = exchange.conditions.cost
    return redispatch_auction(exchange, exchange.spot.clear(cost), cost)


def redispatch_auction(exchange: Exchange, spot: Spot, bids: Floats, foresees: Flags | bool = False) -> Ledger:
    """The nodal auction after any spot result. Under gaming, agents make the bids of both stages."""
    redispatch = exchange.redispatch(spot, bids, exchange.rules.auction)
    if exchange.rules.rejected_share.any():
        redispatch = exchange.with_rejections(spot.schedule, redispatch)
    ledger = settle_at_auction_prices(Outcome(exchange.conditions, spot, redispatch), exchange.rules, foresees)
    return with_side_payments(ledger, at_cost=exchange.rules.markup_cap == 0)
