"""The agents that own power plants."""

from incdec.agents import bidding_rule
from incdec.agents.beliefs import Belief, Unit
from incdec.agents.bidder import Bidder
from incdec.agents.planner import Planner
from incdec.cases.arrays import Floats


class Generator(Bidder):
    """Sells when the price reaches its bid. For each MW it has four plans:

    stay idle                 0
    sell and run              p − c
    withhold and be raised    μ − λ − c
    sell and be lowered       p − μ − λ
    """

    @staticmethod
    def best_bid(unit: Unit, belief: Belief) -> Floats:
        """Before a bottleneck it underbids, to be lowered. Behind one it withholds, to be raised."""
        return bidding_rule.spot_bid(unit, belief)


class LinkedGenerator(Planner, Generator):
    """A generator with ramp limits, or one that must be started. It bids for its start-ups and stand-by too."""
