"""What a spot schedule would do to the grid, once the operator has set the links as well as it can."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.conditions import Conditions
from incdec.markets.polytope import Polytope
from incdec.markets.precision import SAME_MW


class Congestion(NamedTuple):
    flow: Floats  # on the branches, then the links
    opens: Flags  # whether redispatch is needed


def congestion(conditions: Conditions, rows: Ints, schedule: Floats) -> Congestion:
    """For the snapshots at `rows`, with a row of `schedule` each."""
    network, rating = conditions.network, conditions.rating[rows]
    lower, upper = conditions.link_lower[rows], conditions.link_upper[rows]
    injection = conditions.offers.by_bus(schedule)
    links = np.zeros_like(lower).clip(lower, upper)
    exchange = network.islands @ network.link_injection.T
    if exchange.any():
        for i, by_island in enumerate(injection @ network.islands.T):
            links[i] = _balancing_links(exchange, by_island, lower[i], upper[i])
    imbalance = injection @ network.islands.T + links @ exchange.T
    injection = _deliverable(conditions, injection + links @ network.link_injection, imbalance)
    flow = network.flows(injection)
    if network.link_count:
        flow_per_link = (network.flows(network.link_injection) - network.loop_flow).T
        for i in np.flatnonzero((np.abs(flow) > rating + SAME_MW).any(axis=1) | exchange.any()).tolist():
            best = _relieving_links(flow[i], rating[i], flow_per_link, exchange, links[i], lower[i], upper[i])
            flow[i] += flow_per_link @ (best - links[i])
            links[i] = best
    opens = (np.abs(flow) > rating + SAME_MW).any(axis=1) | (np.abs(imbalance) > SAME_MW).any(axis=1)
    return Congestion(np.hstack([flow, links]), np.asarray(opens))


def _balancing_links(exchange: Floats, surplus: Floats, lower: Floats, upper: Floats) -> Floats:
    """Link flows that leave the islands the least imbalance, as a sum of squares."""
    links, free = np.zeros_like(lower).clip(lower, upper), (lower < upper) & exchange.any(axis=0)
    if free.any():
        target = -surplus - exchange[:, ~free] @ links[~free]
        links[free] = lsq_linear(exchange[:, free], target, (lower[free], upper[free]), "bvls", tol=1e-14).x
    return links


def _deliverable(conditions: Conditions, injection: Floats, imbalance: Floats) -> Floats:
    """Flows exist only for a balanced island, so the buses on its long side are cut back pro rata."""
    network = conditions.network
    excess = imbalance[:, network.island]
    long_side = np.maximum(injection * np.sign(excess), 0)
    total = (long_side @ network.islands.T)[:, network.island]
    return injection - excess * np.divide(long_side, total, out=np.zeros_like(total), where=total > 0)


def _relieving_links(
    flow: Floats,
    rating: Floats,
    flow_per_link: Floats,
    exchange: Floats,
    links: Floats,
    lower: Floats,
    upper: Floats,
) -> Floats:
    """Link flows with the least total overload and then the least use, keeping each island's balance."""
    reach = np.abs(flow_per_link) @ (upper - lower)
    exposed = (np.abs(flow) + reach > rating) & (reach > SAME_MW)
    flow, rating, effect = flow[exposed], rating[exposed], flow_per_link[exposed]
    # The variables are the links, then each exposed branch's overload forward and backward.
    forward, backward = np.maximum(flow - rating, 0), np.maximum(-flow - rating, 0)
    within, count, balanced = flow - forward + backward, len(flow), np.zeros(len(exchange))
    choice = Polytope.around(
        np.concatenate([links, forward, backward]),
        np.concatenate([lower, np.zeros(2 * count)]),
        np.concatenate([upper, np.full(2 * count, np.inf)]),
        np.block([[exchange, np.zeros((len(exchange), 2 * count))], [effect, -np.eye(count), np.eye(count)]]),
        np.concatenate([balanced, rating + within]),
        np.concatenate([balanced, rating - within]),
    )
    size = np.maximum(np.maximum(upper, -lower), SAME_MW)
    least_overload = choice.least(np.concatenate([0 * links, np.ones(2 * count)]))
    return least_overload.least_weighted_squares(np.pad(1 / size, (0, 2 * count))).start[: len(links)]
