"""Convex hull pricing (Gribik, Hogan and Pope): the prices that leave the least lost opportunity cost."""

from incdec.markets.clearing.linked.allocation import allocate
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.pricing.base import Priced
from incdec.markets.clearing.linked.problem import Order


def convex_hull(order: Order, committer: Committer) -> Priced:
    """They are the duals of the linear relaxation, which is the hull of every plant that has no ramp limit."""
    return Priced.by(allocate(order, committer), order.market(order.offered))
