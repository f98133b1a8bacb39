"""The market designs that every study compares. Each turns bids into a settlement."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from incdec.cases.arrays import Flags, Floats
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import penalty_cost, settle_at_auction_prices, settle_at_cost, settle_nodal
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome, RedispatchResult, SpotResult
from incdec.markets.two_settlements import two_settlements


def nodal_baseline(markets: StateMarkets) -> Settlement:
    return two_settlements(markets) if markets.setup.nodal_clears_twice else nodal_market(markets)


def nodal_market(markets: StateMarkets, bids: Floats | None = None) -> Settlement:
    """One clearing with the whole grid, and a price per bus. Bids are at cost unless given."""
    if markets.inputs.late is not None:  # It knows the outturn, so no forecast comes into it.
        markets = StateMarkets(markets.spot, replace(markets.inputs, late=None))
    inputs = markets.inputs
    terms = markets.setup.spot_terms
    bids = inputs.offers.bounded(inputs.bids_at_cost if bids is None else bids, terms.floor, terms.cap)
    cleared = markets.redispatch.engine.clear_nodal(bids, terms)
    spot = SpotResult(bids, cleared.dispatch, cleared.price, operation=cleared.operation, uplift=cleared.uplift)
    no_redispatch = RedispatchResult.shut(spot, bids, inputs.flows(cleared.dispatch, cleared.links))
    return settle_nodal(Outcome(markets.after(spot).inputs, spot, no_redispatch), markets.setup)


def cost_based_redispatch(markets: StateMarkets) -> Settlement:
    """A zonal spot market, then redispatch that the operator orders and compensates at cost."""
    return redispatch_at_cost(markets, markets.spot.clear_at_cost())


def redispatch_at_cost(markets: StateMarkets, spot: SpotResult) -> Settlement:
    """The operator's orders after any spot result. Price-making firms need not have bid their cost."""
    known = markets.after(spot)
    return settle_at_cost(Outcome(known.inputs, spot, known.redispatch.order_at_cost(spot)))


def unanticipated_auction(markets: StateMarkets) -> Settlement:
    """A zonal spot market, then a redispatch auction, with bids at cost in both."""
    spot = markets.spot.clear_at_cost()
    known = markets.after(spot)
    return with_penalty_cost(known, redispatch_auction(known, spot, known.inputs.cost))


def redispatch_auction(
    markets: StateMarkets, spot: SpotResult, bids: Floats, foresees: Flags | bool = False
) -> Settlement:
    """The nodal auction after any spot result. Under gaming, agents make the bids of both stages."""
    known = markets.after(spot)
    if known is not markets:  # A bid keeps its distance from the cost.
        bids = bids + (known.inputs.cost - markets.inputs.cost)
    auction = known.redispatch.hold_auction(spot, bids)
    # Only remedies make a settlement depend on more than the two results.
    for settlement in () if markets.setup.remedies else known.settled:
        if settlement.outcome.spot is spot and settlement.outcome.redispatch is auction:
            return settlement
    settlement = settle_at_auction_prices(Outcome(known.inputs, spot, auction), markets.setup, foresees)
    known.settled = [*known.settled[:1], settlement]
    return settlement


def with_penalty_cost(
    markets: StateMarkets, settlement: Settlement, from_penalty: Floats | None = None
) -> Settlement:
    """`from_penalty` is the part of each dual price that is a multiple of λ, where that is already known."""
    outcome = settlement.outcome
    if from_penalty is None and outcome.redispatch.penalty.any():
        from_penalty = markets.after(outcome.spot).redispatch.price_from_penalty(outcome.spot, outcome.redispatch)
    return replace(settlement, penalty_cost=penalty_cost(settlement, from_penalty, markets.setup))


@dataclass(frozen=True)
class Design:
    """One row of `DESIGNS`. Code asks what a design has, and never what it is called."""

    name: str  # in commands, tables and JSON
    title: str  # in figures and the briefing
    description: str
    clear_at_cost: Callable[[StateMarkets], Settlement]
    zonal: bool  # The spot market has a price per zone, and redispatch follows it.
    has_auction: bool  # Redispatch is bought in a market.
    anticipated: bool  # Bids are those of an equilibrium, whose search starts from `clear_at_cost`.


NODAL = Design(
    name="nodal",
    title="Nodal pricing",
    description="each location has its own price, and the schedule respects the grid from the start.",
    clear_at_cost=nodal_baseline,
    zonal=False,
    has_auction=False,
    anticipated=False,
)
COST_BASED = Design(
    name="cost-based",
    title="Cost-based",
    description="one price per zone, then the operator orders redispatch and settles it at cost.",
    clear_at_cost=cost_based_redispatch,
    zonal=True,
    has_auction=False,
    anticipated=False,
)
MARKET = Design(
    name="market",
    title="Market, no gaming",
    description="one price per zone, then a redispatch market that nobody has foreseen.",
    clear_at_cost=unanticipated_auction,
    zonal=True,
    has_auction=True,
    anticipated=False,
)
GAMING = Design(
    name="gaming",
    title="Market with gaming",
    description="the same market, once every bidder foresees it and bids as well as it can.",
    clear_at_cost=unanticipated_auction,
    zonal=True,
    has_auction=True,
    anticipated=True,
)

DESIGNS = {design.name: design for design in (NODAL, COST_BASED, MARKET, GAMING)}
ZONAL_DESIGNS = tuple(name for name, design in DESIGNS.items() if design.zonal)
AUCTION_DESIGNS = tuple(name for name, design in DESIGNS.items() if design.has_auction)
