"""The shadow price of each branch and link behind a set of nodal prices, and the rent that each earns."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.clearing.domain import GridDomain, limit_rows
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE, EngineError
from incdec.markets.system.outcome import Outcome


class Flowgates(NamedTuple):
    """By snapshot, and then by branch, link and phase shifter. A branch's price includes all its contingencies."""

    forward: Floats  # €/MWh for one more MW from bus0 to bus1
    backward: Floats
    rent: Floats  # €/h: price times limit, and what a phase shift takes from other branches or gives them


def flowgates(outcome: Outcome) -> Flowgates:
    """For the nodal design. Where several sets of shadow prices explain its prices, that with the least squares."""
    inputs, flows = outcome.inputs, outcome.redispatch.flow
    network, count = inputs.network, inputs.network.branch_count
    domain, found = GridDomain(network), Flowgates(*np.zeros((3, *flows.shape)))
    shifting = np.union1d(np.flatnonzero(network.shift), network.shifters)
    per_radian = network.in_contingencies(network.per_radian(shifting))
    for t in np.flatnonzero(np.ptp(outcome.spot.price, axis=1) > SAME_PRICE).tolist():
        flow, links = network.in_contingencies(flows[t, :count]), flows[t, count:]
        rating = network.ratings_in_contingencies(inputs.rating[t])
        limit = np.array([np.append(rating, inputs.link_upper[t]), np.append(rating, -inputs.link_lower[t])])
        backward, tight = np.nonzero(np.outer([1, -1], np.append(flow, links)) >= limit - 100 * SAME_MW)
        way, is_link = 1 - 2 * backward, tight >= len(flow)
        rows = limit_rows(domain, tight, len(flow)) * way[:, None]
        price = _explaining(domain, rows, outcome.spot.price[t], inputs.names[t])
        subject = np.where(is_link, tight - len(flow) + count, tight % max(count, 1))
        for side, values in enumerate(found[:2]):
            values[t] = np.bincount(subject, price * (backward == side), flows.shape[1])
        found.rent[t] = np.bincount(subject, price * limit[backward, tight], flows.shape[1])
        angle = network.shift.copy()
        angle[network.shifters] += np.radians(links[len(links) - len(network.shifters) :])
        found.rent[t, shifting] -= angle[shifting] * (per_radian[:, tight[~is_link]] @ (price * way)[~is_link])
    found.rent[:, flows.shape[1] - len(network.shifters) :] = 0  # It is in that of their transformers.
    return found


def _explaining(domain: GridDomain, rows: Floats, price: Floats, snapshot: str) -> Floats:
    """Shadow prices on `rows`. Each bus's price is its island's less what it loads, and a link breaks even."""
    from scipy.optimize import nnls  # Slow to import.

    balances = domain.rows(np.arange(domain.balances))
    # What the islands' own prices can explain is projected out.
    both = np.column_stack([-rows.T, np.pad(price, (0, domain.transfers))])
    both -= balances.T @ np.linalg.lstsq(balances.T, both)[0]
    effects, wanted = both[:, :-1], both[:, -1]
    shadow = nnls(effects, wanted, maxiter=100 * len(rows))[0] if len(rows) else np.zeros(0)
    if np.abs(effects @ shadow - wanted).max() > 1e-4 + 1e-8 * np.abs(price).max():
        raise EngineError(
            f"In snapshot '{snapshot}', the branches at their limits do not explain the nodal prices."
        )
    same = np.asarray(np.linalg.qr(effects, mode="r"))
    choice = DenseFace.around(shadow, 0 * shadow, shadow + np.inf, same, *np.zeros((2, len(same))))
    return choice.least_weighted_squares(np.ones(len(shadow))).start.round(9)
