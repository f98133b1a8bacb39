"""What a spot schedule would do to the grid, once the operator has set the links and phase shifters."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.dense_face import NEGLIGIBLE, ZERO_DUAL, DenseFace
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.inputs import MarketInputs


class Congestion(NamedTuple):
    flow: Floats  # on the branches, then the links
    opens: Flags  # whether redispatch is needed


def congestion(inputs: MarketInputs, rows: Ints, schedule: Floats, traded: Floats | None) -> Congestion:
    """For the snapshots at `rows`, with a row each of `schedule`, and of the link flows that were `traded`."""
    network = inputs.network
    rating = network.ratings_in_contingencies(inputs.rating[rows])
    lower, upper = inputs.link_lower[rows], inputs.link_upper[rows]
    if traded is not None:
        lower, upper = (np.where(np.isnan(traded), end, traded.clip(lower, upper)) for end in (lower, upper))
    injection = inputs.offers.by_bus(schedule)
    links = np.zeros_like(lower).clip(lower, upper)
    transfer = network.islands @ network.link_injection.T
    if transfer.any():
        for i, by_island in enumerate(injection @ network.islands.T):
            links[i] = _balancing_links(transfer, by_island, lower[i], upper[i])
    imbalance = injection @ network.islands.T + links @ transfer.T
    injection = _deliverable(inputs, injection + links @ network.link_injection, imbalance)
    flow = network.in_contingencies(network.flows(injection))
    if network.link_count:
        direct = network.flows_without_shifts(network.link_injection) + network.steered(np.eye(network.link_count))
        flow_per_link = network.in_contingencies(direct).T
        strained = np.flatnonzero((np.abs(flow) > rating + SAME_MW).any(axis=1) | transfer.any())
        if network.link_count == 1 and not transfer.any():
            ends = (lower - links)[strained], (upper - links)[strained]
            change = _relieving_link(flow[strained], rating[strained], flow_per_link[:, 0], *ends)
            flow[strained] += change * flow_per_link.T
            links[strained] += change
            strained = strained[:0]
        for i in strained.tolist():
            best = _relieving_links(flow[i], rating[i], flow_per_link, transfer, links[i], lower[i], upper[i])
            flow[i] += flow_per_link @ (best - links[i])
            links[i] = best
    opens = (np.abs(flow) > rating + SAME_MW).any(axis=1) | (np.abs(imbalance) > SAME_MW).any(axis=1)
    return Congestion(np.hstack([flow[:, : network.branch_count], links]), np.asarray(opens))


def _balancing_links(transfer: Floats, surplus: Floats, lower: Floats, upper: Floats) -> Floats:
    """Link flows that leave the islands the least imbalance, as a sum of squares."""
    links, free = np.zeros_like(lower).clip(lower, upper), (lower < upper) & transfer.any(axis=0)
    if free.any():
        from scipy.optimize import lsq_linear  # Slow to import, and only grids with islands need it.

        target = -surplus - transfer[:, ~free] @ links[~free]
        links[free] = lsq_linear(transfer[:, free], target, (lower[free], upper[free]), "bvls", tol=1e-14).x
    return links


def _deliverable(inputs: MarketInputs, injection: Floats, imbalance: Floats) -> Floats:
    """Flows exist only for a balanced island, so the buses on its long side are cut back pro rata."""
    network = inputs.network
    excess = imbalance[:, network.island]
    long_side = np.maximum(injection * np.sign(excess), 0)
    total = (long_side @ network.islands.T)[:, network.island]
    return injection - excess * np.divide(long_side, total, out=np.zeros_like(total), where=total > 0)


def _relieving_link(flow: Floats, rating: Floats, effect: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least change of a single link that leaves the least overload, for all snapshots at once.

    Total overload is convex in the link's flow. Its slope rises by a branch's effect at each end of its safe range.
    """
    felt = np.abs(effect) > NEGLIGIBLE
    if not felt.any():
        return np.zeros_like(lower)
    ends = np.hstack([(side * rating - flow)[:, felt] / effect[felt] for side in (-1, 1)])
    order = np.argsort(ends, axis=1)
    slope = np.tile(np.abs(effect[felt]), 2)[order].cumsum(axis=1) - np.abs(effect[felt]).sum()
    first, last = (reached.argmax(axis=1, keepdims=True) for reached in (slope >= -ZERO_DUAL, slope > ZERO_DUAL))
    least, most = (np.take_along_axis(ends, np.take_along_axis(order, at, axis=1), axis=1) for at in (first, last))
    return np.zeros_like(lower).clip(least, most).clip(lower, upper)


def _relieving_links(
    flow: Floats,
    rating: Floats,
    flow_per_link: Floats,
    transfer: Floats,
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
    within, count, balanced = flow - forward + backward, len(flow), np.zeros(len(transfer))
    choice = DenseFace.around(
        np.concatenate([links, forward, backward]),
        np.concatenate([lower, np.zeros(2 * count)]),
        np.concatenate([upper, np.full(2 * count, np.inf)]),
        np.block([[transfer, np.zeros((len(transfer), 2 * count))], [effect, -np.eye(count), np.eye(count)]]),
        np.concatenate([balanced, rating + within]),
        np.concatenate([balanced, rating - within]),
    )
    size = np.maximum(np.maximum(upper, -lower), SAME_MW)
    least_overload = choice.least(np.concatenate([0 * links, np.ones(2 * count)]))
    return least_overload.least_weighted_squares(np.pad(1 / size, (0, 2 * count))).start[: len(links)]
