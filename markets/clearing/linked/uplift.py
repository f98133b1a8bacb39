"""What each unit loses at given prices by following the allocation: against leaving, and against its best plan."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.linked.allocation import Allocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Programme, solve_integer, solve_linear
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.markets.system.unit_limits import UnitLimits


def margins(problem: WindowProblem, price: Floats) -> Floats:
    """€/h per unit of each variable of a plan, at a price by point."""
    return problem.like_plan(price[problem.space.point_of_offer]) - problem.bids


def staying_out(problem: WindowProblem) -> Floats:
    """The plan of units that keep off the market as far as their own limits allow. For most it is all zero."""
    own, offered = problem.unit_limits, problem.offered
    commitment, running = own.flat(own.commitment), own.flat(np.isin(np.arange(len(own.unit)), own.status))
    off = offered.fixed(commitment, _best(own, replace(offered, cost=1.0 * running)).ravel().round()).tightened()
    away = problem.like_plan(np.ones(len(problem.inputs.offers))).ravel()
    off = replace(off, cost=away * (1.0 * (off.lower >= 0) - (off.upper <= 0)))
    idle = nearest_point(
        SparseFace.of_optima(off, solve_linear(off)), np.arange(len(away)), 0 * away, away, 1 - away
    )
    return idle.reshape(own.cost.shape)


def beyond_staying_out(allocation: Allocation, out: Floats) -> Floats:
    """The part of the plan that is the market's doing. In a later window all is, for it chose the start."""
    own = allocation.problem.unit_limits
    return own.bids * (allocation.plan - out * (not own.follows_another))


def losses(allocation: Allocation, price: Floats, out: Floats) -> Floats:
    """€/h by snapshot and unit. `out` is the plan of staying out."""
    return -allocation.problem.unit_limits.by_unit(
        margins(allocation.problem, price) * beyond_staying_out(allocation, out)
    )


def made_whole(loss: Floats, own: UnitLimits) -> Floats:
    """Each unit's net loss, with what earlier windows left of it, paid in the snapshots in which it loses."""
    return _spread(own.balance + own.weights @ loss, loss, own.weights)


def lost_opportunity(allocation: Allocation, price: Floats, within: Programme, least: Floats) -> Floats:
    """€/h by snapshot and unit, against the best plan `within` a programme. `least` is a part that is known."""
    own, margin = allocation.problem.unit_limits, margins(allocation.problem, price)
    best = _best(own, replace(within, cost=-(own.weights[:, None] * margin).ravel()))
    lost = own.by_unit(margin * (best - allocation.plan)) - least
    return least + _spread(own.weights @ lost, lost, own.weights)


def _spread(net: Floats, loss: Floats, weights: Floats) -> Floats:
    """Over the snapshots with a loss, or else over all."""
    losing = np.where(loss.max(axis=0) > SAME_PRICE, loss.clip(min=0), 1)
    return losing * np.where(net > 100 * SAME_PRICE, net, 0) / (weights @ losing)


def _best(own: UnitLimits, programme: Programme) -> Floats:
    """The units are independent, and the relaxation is exact for most. The rest are solved one by one."""
    plan = solve_linear(programme).value[: own.cost.size].reshape(own.cost.shape)
    fractional = (np.abs(plan - plan.round()) > SAME_MW).any(axis=0) & own.commitment
    for unit in np.unique(own.unit[fractional]).tolist():
        columns = own.unit == unit
        part = programme.part(np.flatnonzero(own.flat(columns)), abs(programme.rows) @ own.flat(columns) > 0)
        plan[:, columns] = solve_integer(part, own.flat(own.commitment[columns])).point.reshape(len(plan), -1)
    return plan
