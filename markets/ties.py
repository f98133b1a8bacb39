"""The tie rules on the grid: which of the equally cheap dispatches is chosen."""

from dataclasses import dataclass

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.conditions import Conditions
from incdec.markets.polytope import NEGLIGIBLE, Polytope
from incdec.markets.precision import SAME_MW


@dataclass(frozen=True)
class Optimum:
    """All least-cost dispatches of one snapshot. Variables are the offers, then the links."""

    point: Floats  # one of them
    lower: Floats  # the range of each variable among them
    upper: Floats
    flow: Floats  # at `point`
    binding: Ints  # branches whose flow is the same in all of them
    price: Floats  # by bus


def break_ties(optimum: Optimum, conditions: Conditions, t: int, schedule: Floats | None) -> Floats:
    """Least last resort, then least volume moved from `schedule`, least true cost, and pro rata."""
    tied = np.flatnonzero(optimum.upper - optimum.lower > NEGLIGIBLE)
    network, rating = conditions.network, conditions.rating[t]
    offers, links = np.split(tied, [np.searchsorted(tied, len(conditions.offers))])
    injection = np.zeros((network.bus_count, len(tied)))
    injection[conditions.offers.bus[offers], np.arange(len(offers))] = 1
    injection[:, len(offers) :] = network.link_injection[links - len(conditions.offers)].T

    def by_variable(by_offer: Floats | Ints) -> Floats:
        return np.concatenate([by_offer[offers], np.zeros(len(links))])

    # Each variable is a rise and a fall from where it would rather be: its schedule, or idle.
    lower, upper, point = optimum.lower[tied], optimum.upper[tied], optimum.point[tied]
    rest = by_variable(optimum.lower if schedule is None else schedule).clip(lower, upper)
    room = np.concatenate([upper - rest, rest - lower])
    moves = np.flatnonzero(room > NEGLIGIBLE)
    variable, room = np.tile(np.arange(len(tied)), 2)[moves], room[moves]
    direction = np.where(moves < len(tied), 1.0, -1.0)
    start = (direction * (point - rest)[variable]).clip(0, room)
    injection, is_offer = injection[:, variable] * direction, variable < len(offers)

    watched = np.union1d(optimum.binding, np.flatnonzero(np.abs(optimum.flow) >= rating - SAME_MW))
    while True:
        may_change = ~np.isin(watched, optimum.binding)
        flow, balanced = optimum.flow[watched], np.zeros(len(network.islands))
        choice = Polytope.around(
            start,
            np.zeros_like(room),
            room,
            network.constraints(watched) @ injection,
            np.concatenate([balanced, np.where(may_change, rating[watched] + flow, 0)]),
            np.concatenate([balanced, np.where(may_change, rating[watched] - flow, 0)]),
        )
        chosen = (
            choice.least(by_variable(conditions.offers.kind)[variable] * direction)
            .least(np.where(is_offer & (schedule is not None), 1.0, 0.0))
            .least(by_variable(conditions.cost[t])[variable] * direction)
            .least_weighted_squares(is_offer / room)
            .least_weighted_squares(~is_offer / room)
            .start
        )
        flow = optimum.flow + network.flows(injection @ (chosen - start)) - network.loop_flow
        overloaded = np.setdiff1d(np.flatnonzero(np.abs(flow) > rating + SAME_MW), watched)
        if not overloaded.size:
            break
        watched = np.union1d(watched, overloaded)
    result = optimum.point.copy()
    result[tied] = rest + np.bincount(variable, direction * chosen, len(tied))
    return result
