"""Which agent stands for each kind of unit."""

from incdec.agents.bidder import Bidder
from incdec.agents.converter import Converter
from incdec.agents.generator import Generator, LinkedGenerator
from incdec.agents.load import Load, ShiftingLoad
from incdec.agents.planner import Planner
from incdec.agents.storage import Storage
from incdec.agents.trader import Trader

BIDDERS: dict[str, type[Bidder]] = {"generator": Generator, "load": Load, "trader": Trader}
# For the units whose snapshots are linked.
PLANNERS: dict[str, type[Planner]] = {
    "generator": LinkedGenerator,
    "storage": Storage,
    "shifting": ShiftingLoad,
    "converter": Converter,
}


def agent_class(kind: str, linked: bool) -> type[Bidder]:
    return PLANNERS[kind] if linked else BIDDERS.get(kind, Bidder)
