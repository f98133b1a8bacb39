"""What each unit loses at given prices by following the allocation, against staying out or its best plan."""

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


def staying_out(problem: WindowProblem) -> Floats:
    """The plan of units that keep off the market as far as their limits allow. For most it is all zero."""
    unit_limits = problem.unit_limits
    offered = problem.offered

    # First each plant is on in as few snapshots as it can be.
    time_on = np.zeros(unit_limits.cost.shape)
    time_on[:, unit_limits.status] = 1
    least_on = _best_plan(unit_limits, replace(offered, cost=time_on.ravel()))
    committed = offered.fixed(unit_limits.flat(unit_limits.is_commitment), least_on.ravel().round()).tightened()

    # Then each unit sells and buys as little as it can.
    is_offer = problem.like_plan(np.ones(len(problem.inputs.offers))).ravel()
    is_operation = np.where(is_offer > 0, 0.0, 1.0)
    only_sells = committed.lower >= 0
    only_buys = committed.upper <= 0
    sign = np.select([(is_offer == 0) | (only_sells == only_buys), only_sells], [0.0, 1.0], default=-1.0)
    least_volume = replace(committed, cost=sign)
    face = SparseFace.of_optima(least_volume, solve_linear(least_volume))

    # Any choice that is left goes to the least squares of the offers, and then of the operating variables.
    variables = np.arange(len(is_offer))
    idle = nearest_point(face, variables, np.zeros_like(is_offer), is_offer, is_operation)
    return idle.reshape(unit_limits.cost.shape)


def beyond_staying_out(allocation: Allocation, idle_plan: Floats) -> Floats:
    """The part of the plan that the market asks for, without the last resorts. `idle_plan` is that of staying out.

    In a later window all of the plan counts, since the market also chose the state that it starts from.
    """
    unit_limits = allocation.problem.unit_limits
    asked = allocation.plan if unit_limits.follows_another else allocation.plan - idle_plan
    return np.where(unit_limits.is_bid, asked, 0)


def losses(allocation: Allocation, price: Floats, idle_plan: Floats) -> Floats:
    """€/h by snapshot and unit, against staying out. A profit is negative."""
    problem = allocation.problem
    profit = _margins(problem, price) * beyond_staying_out(allocation, idle_plan)
    return -problem.unit_limits.by_unit(profit)


def make_whole_payments(loss: Floats, unit_limits: UnitLimits) -> Floats:
    """The make-whole payments: each unit's net loss, with what earlier windows left of it, in €/h by snapshot."""
    net_loss = unit_limits.unpaid_loss + unit_limits.weights @ loss
    return _spread(net_loss, loss, unit_limits.weights)


def lost_opportunity(allocation: Allocation, price: Floats, within: Programme, at_least: Floats) -> Floats:
    """€/h by snapshot and unit, against its best plan `within` a programme.

    `at_least` is a part of that loss whose snapshots are already settled.
    """
    unit_limits = allocation.problem.unit_limits
    weights = unit_limits.weights
    margin = _margins(allocation.problem, price)
    most_profit = replace(within, cost=-(weights[:, None] * margin).ravel())
    best = _best_plan(unit_limits, most_profit)
    rest = unit_limits.by_unit(margin * (best - allocation.plan)) - at_least
    return at_least + _spread(weights @ rest, rest, weights)


def _margins(problem: WindowProblem, price: Floats) -> Floats:
    """Price less bid for each variable of a plan, at a price by point. Operating variables earn no price."""
    return problem.like_plan(price[problem.domains.point_of_offer]) - problem.bids


def _spread(net_loss: Floats, loss: Floats, weights: Floats) -> Floats:
    """Share each unit's net loss among the snapshots in which it loses, or evenly if there is none."""
    share = np.where(loss.max(axis=0) > SAME_PRICE, loss.clip(min=0), 1)
    total = np.where(net_loss > 100 * SAME_PRICE, net_loss, 0)
    return share * total / (weights @ share)


def _best_plan(unit_limits: UnitLimits, programme: Programme) -> Floats:
    """The units are independent, and the linear relaxation is exact for most. The rest are solved one by one."""
    relaxed = solve_linear(programme).value
    plan = relaxed[: unit_limits.cost.size].reshape(unit_limits.cost.shape)
    fractional = (np.abs(plan - plan.round()) > SAME_MW).any(axis=0) & unit_limits.is_commitment
    for unit in np.unique(unit_limits.unit[fractional]).tolist():
        columns = unit_limits.unit == unit
        variables = unit_limits.flat(columns)
        rows = abs(programme.rows) @ variables > 0
        part = programme.part(np.flatnonzero(variables), rows)
        integer = unit_limits.flat(unit_limits.is_commitment[columns])
        plan[:, columns] = solve_integer(part, integer).point.reshape(len(plan), -1)
    return plan
