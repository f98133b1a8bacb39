"""What each unit loses at given prices by following the allocation: against leaving, and against its best plan."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.horizon.allocation import Allocation
from incdec.markets.horizon.face import Face
from incdec.markets.horizon.limits import SHARED, OwnLimits
from incdec.markets.horizon.order import Order
from incdec.markets.horizon.programme import Programme, solve_integer, solve_linear
from incdec.markets.horizon.squares import nearest
from incdec.markets.precision import SAME_MW, SAME_PRICE


def margins(order: Order, price: Floats) -> Floats:
    """€/h per unit of each variable of a plan, at a price by point."""
    return order.like_plan(price[order.space.point_of_offer]) - order.bids


def staying_out(order: Order) -> Floats:
    """The plan of units that keep off the market as far as their own limits allow. For most it is all zero."""
    own, offered = order.own, _apart(order.own, order.offered)
    commitment = own.flat(own.commitment)
    off = offered.fixed(commitment, _best(own, replace(offered, cost=1.0 * commitment)).ravel().round()).tightened()
    away = order.like_plan(np.ones(len(order.conditions.offers))).ravel()
    off = replace(off, cost=away * (1.0 * (off.lower >= 0) - (off.upper <= 0)))
    idle = nearest(Face.of_optima(off, solve_linear(off)), np.arange(len(away)), 0 * away, away, 1 - away)
    return idle.reshape(own.cost.shape)


def make_whole(allocation: Allocation, price: Floats, out: Floats) -> Floats:
    """€/h by snapshot and unit. `out` is the plan of staying out."""
    own = allocation.order.own
    return made_up(own.by_unit(margins(allocation.order, price) * own.bids * (out - allocation.plan)), own.weights)


def made_up(loss: Floats, weights: Floats) -> Floats:
    """Each unit's net loss over the window, if it has one, paid in the snapshots in which it loses."""
    net, losing = weights @ loss, loss.clip(min=0)
    return losing * np.divide(net, weights @ losing, out=np.zeros_like(net), where=net > 100 * SAME_PRICE)


def lost_opportunity(allocation: Allocation, price: Floats, within: Programme) -> Floats:
    """€/h by snapshot and unit, against the best plan `within` a programme. It is spread evenly over the window."""
    own, margin = allocation.order.own, margins(allocation.order, price)
    best = _best(own, replace(_apart(own, within), cost=-(own.weights[:, None] * margin).ravel()))
    lost = own.weights @ own.by_unit(margin * (best - allocation.plan))
    return np.tile(lost * (lost > 100 * SAME_PRICE) / own.weights.sum(), (len(margin), 1))


def _apart(own: OwnLimits, programme: Programme) -> Programme:
    return programme.part(np.arange(len(programme.cost)), own.row_unit != SHARED)


def _best(own: OwnLimits, programme: Programme) -> Floats:
    """The units are independent, and the relaxation is exact for most. The rest are solved one by one."""
    plan = solve_linear(programme).value[: own.cost.size].reshape(own.cost.shape)
    fractional = (np.abs(plan - plan.round()) > SAME_MW).any(axis=0) & own.commitment
    for unit in np.unique(own.unit[fractional]).tolist():
        columns = (own.unit == unit) & own.bids
        part = programme.part(np.flatnonzero(own.flat(columns)), own.row_unit[own.row_unit != SHARED] == unit)
        plan[:, columns] = solve_integer(part, own.flat(own.commitment[columns])).point.reshape(len(plan), -1)
    return plan
