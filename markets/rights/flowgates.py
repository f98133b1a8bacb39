"""The shadow price of each branch and link behind a set of nodal prices, and the rent that each earns."""

from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.domain import GridDomain, limit_rows
from incdec.markets.solvers.dense_face import DenseFace
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE, EngineError
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import Outcome


class Flowgates(NamedTuple):
    """By snapshot, and then by branch, link and phase shifter. A branch's price includes all its contingencies."""

    forward: Floats  # €/MWh for one more MW from bus0 to bus1
    backward: Floats
    rent: Floats  # €/h: price times limit, and what a phase shift takes from other branches or gives them


class _BindingLimits(NamedTuple):
    """The limits that one snapshot's flows reach. Each array has a value per limit."""

    number: Ints  # among the flows before and after each contingency, and then the links
    is_link: Flags
    backward: Flags
    flowgate: Ints  # its branch or link
    mw: Floats


def flowgates(outcome: Outcome) -> Flowgates:
    """For the nodal design. Where several sets of shadow prices explain its prices, that with the least squares."""
    inputs = outcome.inputs
    network = inputs.network
    domain = GridDomain(network)
    flows = outcome.redispatch.flow
    flowgate_count = flows.shape[1]
    first_shifter = flowgate_count - len(network.shifters)
    shifting = np.flatnonzero(network.shift)
    flow_per_radian = network.in_contingencies(network.per_radian(shifting))

    forward = np.zeros(flows.shape)
    backward = np.zeros(flows.shape)
    rent = np.zeros(flows.shape)
    # A link that costs or loses something can have a price even where all buses have the same.
    has_dear_links = inputs.link_cost.any(axis=1) | network.link_loss.any()
    congested = (np.ptp(outcome.spot.price, axis=1) > SAME_PRICE) | has_dear_links
    for t in np.flatnonzero(congested).tolist():
        binding = _binding_limits(inputs, t, flows[t])
        direction = np.where(binding.backward, -1, 1)
        rows = limit_rows(domain, binding.number, len(network.loop_flows)) * direction[:, None]
        price_by_point = np.append(outcome.spot.price[t], inputs.link_cost[t])
        price = _shadow_prices(domain, rows, price_by_point, inputs.names[t])
        forward[t] = np.bincount(binding.flowgate, np.where(binding.backward, 0, price), flowgate_count)
        backward[t] = np.bincount(binding.flowgate, np.where(binding.backward, price, 0), flowgate_count)
        rent[t] = np.bincount(binding.flowgate, price * binding.mw, flowgate_count)

        # A phase shift pays for the flow that it puts on the binding branches.
        on_branch = ~binding.is_link
        cost_per_radian = flow_per_radian[:, binding.number[on_branch]] @ (price * direction)[on_branch]
        rent[t, shifting] -= network.shift[shifting] * cost_per_radian
        cost_per_degree = price[on_branch] @ rows[on_branch, rows.shape[1] - len(network.shifters) :]
        rent[t, network.shifters] -= flows[t, first_shifter:] * cost_per_degree
    rent[:, first_shifter:] = 0  # A phase shifter's rent is in that of its transformer.
    return Flowgates(forward, backward, rent)


def _binding_limits(inputs: MarketInputs, t: int, flow: Floats) -> _BindingLimits:
    network = inputs.network
    branch_count = network.branch_count
    rating = network.ratings_in_contingencies(inputs.rating[t])
    back_rating = network.ratings_in_contingencies(inputs.back_rating[t])
    flow = np.append(network.in_contingencies(flow[:branch_count]), flow[branch_count:])
    # The first row is forward, and the second backward.
    limit = np.array([np.append(rating, inputs.link_upper[t]), np.append(back_rating, -inputs.link_lower[t])])
    row, number = np.nonzero(np.array([flow, -flow]) >= limit - 100 * SAME_MW)
    is_link = number >= len(rating)
    return _BindingLimits(
        number=number,
        is_link=is_link,
        backward=row == 1,
        flowgate=np.where(is_link, number - len(rating) + branch_count, number % max(branch_count, 1)),
        mw=limit[row, number],
    )


def _shadow_prices(domain: GridDomain, rows: Floats, price: Floats, snapshot: str) -> Floats:
    """The `μ ≥ 0` on the binding `rows` with `price = island's price − rowsᵀ · μ`.

    `price` is by point. That of a link is its cost, so that it breaks even.
    """
    from scipy.optimize import nnls  # Slow to import.

    # What the islands' prices can explain is projected out.
    balances = domain.rows(np.arange(domain.balances))
    equations = np.column_stack([-rows.T, price])
    equations -= balances.T @ np.linalg.lstsq(balances.T, equations)[0]
    effects = equations[:, :-1]
    price_spread = equations[:, -1]

    shadow = nnls(effects, price_spread, maxiter=100 * len(rows))[0] if len(rows) else np.zeros(0)
    if np.abs(effects @ shadow - price_spread).max() > 1e-4 + 1e-8 * np.abs(price).max():
        raise EngineError(
            f"In snapshot '{snapshot}', the branches at their limits do not explain the nodal prices."
        )

    # Other shadow prices with the same effects explain them just as well.
    same_effects = np.asarray(np.linalg.qr(effects, mode="r"))
    alternatives = DenseFace.around(
        start=shadow,
        lower=np.zeros_like(shadow),
        upper=np.full_like(shadow, np.inf),
        rows=same_effects,
        room_below=np.zeros(len(same_effects)),
        room_above=np.zeros(len(same_effects)),
    )
    return alternatives.least_weighted_squares(np.ones(len(shadow))).start.round(9)
