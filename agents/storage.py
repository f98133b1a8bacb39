"""The agent that owns a battery or a reservoir."""

from incdec.agents.planner import Planner


class Storage(Planner):
    """Has an offer to discharge and one to charge, and plans both within its level:

        level = kept · level before + hours · (η_store · charge − discharge / η_dispatch + inflow − spill)

    Its spot schedule and its final dispatch each obey this. So it can earn the arbitrage between the zonal and the
    nodal prices on paper, and the nodal prices' own arbitrage in fact.
    """
