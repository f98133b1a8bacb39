"""The agents that consume. Fixed loads make no bids, and have no agent."""

from incdec.agents import bidding_rule
from incdec.agents.beliefs import Belief, Unit
from incdec.agents.bidder import Bidder
from incdec.agents.planner import Planner
from incdec.cases.arrays import Floats


class Load(Bidder):
    """Buys until the price reaches its bid. It injects by not consuming, at the cost of its willingness to pay."""

    @staticmethod
    def best_bid(unit: Unit, belief: Belief) -> Floats:
        """Behind a bottleneck it overbids, to sell the power back. Before one it waits for the lower price."""
        return bidding_rule.spot_bid(unit, belief)


class ShiftingLoad(Planner):
    """Puts demand off or meets it early, and makes up for it within its window. It has an offer for each."""
