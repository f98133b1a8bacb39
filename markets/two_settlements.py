"""The nodal market that knows no more than the zonal one: it clears day-ahead, and again in real time."""

from weakref import WeakKeyDictionary

from incdec.markets.redispatch import RedispatchMarket
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import settle_in_two_stages
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import Outcome, SpotResult

# States that share a zonal spot market share the nodal one too.
_DAY_AHEAD: WeakKeyDictionary[SpotMarket, SpotResult] = WeakKeyDictionary()


def two_settlements(markets: StateMarkets) -> Settlement:
    """Day-ahead it has the spot market's supply and load, and the case's own grid. All bids are at cost."""
    setup = markets.setup
    day_ahead = _day_ahead(markets.spot)
    inputs = markets.after(day_ahead).inputs
    # A unit that cannot be redispatched is as slow here, but a nodal market has no borders to respect.
    real_time = RedispatchMarket(setup, inputs, setup.restrictions.without_borders())
    cleared = real_time.clear_as_if_open(day_ahead, inputs.cost, setup.spot_terms)
    return settle_in_two_stages(Outcome(inputs, day_ahead, cleared), setup)


def _day_ahead(spot: SpotMarket) -> SpotResult:
    if spot not in _DAY_AHEAD:
        terms = spot.setup.spot_terms
        bids = spot.inputs.offers.bounded(spot.inputs.bids_at_cost, terms.floor, terms.cap)
        cleared = RedispatchMarket(spot.setup, spot.inputs).engine.clear_nodal(bids, terms)
        _DAY_AHEAD[spot] = SpotResult(
            bids, cleared.dispatch, cleared.price, cleared.links, operation=cleared.operation, uplift=cleared.uplift
        )
    return _DAY_AHEAD[spot]
