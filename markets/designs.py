"""The market designs, each from bids to a ledger."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.redispatch import StateMarkets
from incdec.markets.settlement.load_price import averaging
from incdec.markets.settlement.settlement import Settlement, settle_at_auction_prices, settle_at_cost, settle_nodal
from incdec.markets.settlement.side_payments import with_side_payments
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult


def nodal(markets: StateMarkets, bids: Floats | None = None) -> Settlement:
    """One clearing with the whole grid, and a price per bus. Bids are at cost unless given."""
    spot, flow = markets.clear_nodal(markets.inputs.cost if bids is None else bids)
    shut, no_price = np.zeros(len(flow), dtype=bool), np.full_like(spot.price, np.nan)
    no_redispatch = RedispatchResult(
        shut, flow, spot.bids, np.zeros_like(spot.bids), spot.schedule, flow, no_price, no_price, spot.operation
    )
    settlement, setup = settle_nodal(Outcome(markets.inputs, spot, no_redispatch)), markets.setup
    if setup.load_groups is not None:
        saved = averaging(settlement.outcome, setup.fixed_load, setup.load_groups)
        settlement = replace(settlement, spot_revenue=settlement.spot_revenue + saved)
    return with_side_payments(settlement)


def cost_based(markets: StateMarkets) -> Settlement:
    """A zonal spot market, then redispatch that the operator orders and compensates at cost."""
    cost = markets.inputs.cost
    spot = markets.spot.clear(cost)
    redispatch = markets.redispatch(spot, cost, markets.setup.at_cost)
    no_price = np.full_like(spot.price, np.nan)
    ordered = replace(redispatch, raise_price=no_price, lower_price=no_price)
    return with_side_payments(settle_at_cost(Outcome(markets.inputs, spot, ordered)))


def market(markets: StateMarkets) -> Settlement:
    """A zonal spot market, then a redispatch auction that nobody anticipated."""
    cost = markets.inputs.cost
    return redispatch_auction(markets, markets.spot.clear(cost), cost)


def redispatch_auction(
    markets: StateMarkets, spot: SpotResult, bids: Floats, foresees: Flags | bool = False
) -> Settlement:
    """The nodal auction after any spot result. Under gaming, agents make the bids of both stages."""
    redispatch = markets.redispatch(spot, bids, markets.setup.auction)
    if markets.setup.rejected_share.any():
        redispatch = markets.with_rejections(spot.schedule, redispatch)
    settlement = settle_at_auction_prices(Outcome(markets.inputs, spot, redispatch), markets.setup, foresees)
    return with_side_payments(settlement, at_cost=markets.setup.markup_cap == 0)
