"""The agent that owns a hub with a supply or a demand of its own."""

from incdec.agents.planner import Planner


class Converter(Planner):
    """Turns electricity into another carrier or back, such as an electrolyser that serves a demand for hydrogen.

    At each of its electricity buses it has an offer to sell and one to buy. It plans them so that each of its own
    buses balances, in the spot schedule and in the final dispatch.
    """
