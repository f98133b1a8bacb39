"""Euphemia, simplified as by Knörr, Bichler and others: no bid is accepted at a loss, whatever that costs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.commitment import Committer
from incdec.markets.clearing.linked.lp import Losses
from incdec.markets.clearing.linked.pricing.base import Priced
from incdec.markets.clearing.linked.problem import Order
from incdec.markets.clearing.linked.uplift import beyond_staying_out, losses, made_whole, staying_out


def euphemia(order: Order, committer: Committer) -> Priced:
    """A plant that loses at every supporting price is barred from the snapshots in which it loses. And again."""
    own, out = order.own, staying_out(order)
    status = own.status
    allocation = best = allocate(order, committer)
    while True:
        price = allocation.market.prices(order.terms.floor, order.terms.cap, _losses(allocation, out))
        losing = made_whole(losses(allocation, price, out), own)[:, own.unit[status]] > 0
        optional = (allocation.plan[:, status] > out[:, status] + 0.5) & losing.any(axis=0)
        if not optional.any():
            break
        # A plant that loses only where it cannot yet be off is barred wherever it can.
        barred = np.zeros(out.shape, dtype=bool)
        barred[:, status] = optional & (losing | ~(optional & losing).any(axis=0))
        offered = allocation.order.offered.fixed(barred.ravel(), 0 * out.ravel())
        allocation = allocate(replace(order, offered=offered), committer)
    given_up = (order.bids * (allocation.plan - best.plan)).sum(axis=1)
    # A barred plant has lost the opportunities of all that it offered.
    return Priced(replace(allocation, order=order), price, welfare_loss=given_up)


def _losses(allocation: Allocation, out: Floats) -> Losses:
    order, own = allocation.order, allocation.order.own
    beyond, points = own.weights[:, None] * beyond_staying_out(allocation, out), order.space.point_of_offer
    unit = np.broadcast_to(own.unit[: points.shape[1]], points.shape)
    sales = sparse.csr_array(
        (beyond[:, : points.shape[1]].ravel(), (unit.ravel(), points.ravel())),
        shape=(len(own.names), len(order.space.snapshot)),
    )
    return Losses(sales, own.balance + own.by_unit(beyond * order.bids).sum(axis=0))
