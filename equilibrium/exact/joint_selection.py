"""Choose among the equilibria of all samples together, by the same rules on ties and prices as in one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.complementarity import Basis
from incdec.equilibrium.exact.formulation import Formulation
from incdec.equilibrium.exact.joint_formulation import JointFormulation
from incdec.equilibrium.exact.selection import SAME_COST, Selected, settle_ties
from incdec.equilibrium.exact.stages import Stage
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Vertex
from incdec.markets.solvers.sparse_face import SparseFace


def select_jointly(joint: JointFormulation, basis: Basis) -> list[Selected]:
    """By sample."""
    vertex, volumes = settle_ties(joint, basis, _by_tie_rule)
    reduced_costs = _by_price_rule(joint, vertex._replace(value=volumes))
    row_prices = reduced_costs[joint.column_count :]
    from_penalty = _from_penalty(joint, vertex)

    selected = []
    for k, (part, its_volumes) in enumerate(zip(joint.parts, joint.by_sample(volumes), strict=True)):
        chances = {
            state: float(np.clip(1 - reduced_costs[column], 0, 1).round(12))
            for state, column in _overloads(joint, k).items()
        }
        rows = joint.rows_of[k]
        selected.append(Selected(part.variables.values(its_volumes), row_prices[rows], from_penalty[rows], chances))
    return selected


def _by_column(joint: JointFormulation, given: Callable[[Formulation], list[tuple[Ints, Any]]]) -> Floats:
    """`given` names some variables of a sample with their values. All others get 0."""
    by_sample = []
    for part in joint.parts:
        by_variable = np.zeros(part.variables.count)
        for variables, values in given(part):
            by_variable[variables] = values
        by_sample.append(by_variable[part.variables.is_column])
    values = np.concatenate(by_sample)
    return np.pad(values, (0, joint.column_count - len(values)))


def _overloads(joint: JointFormulation, sample: int) -> dict[int, int]:
    """The column of each doubtful state, whose reduced cost is the chance that it stays shut."""
    part = joint.parts[sample]
    doubtful = sorted(part.guess.doubtful)
    return {state: int(joint.columns(sample, part.openings[state].overload)[0]) for state in doubtful}


def _from_penalty(joint: JointFormulation, vertex: Vertex) -> Floats:
    """The prices that the same basis would have if nothing but the penalty cost anything."""

    def penalties(part: Formulation) -> list[tuple[Ints, Any]]:
        return [
            (moves, part.game.hours * part.guess.auctions[state].penalty)
            for state, stage in part.auctions.items()
            for moves in (stage.raised, stage.lowered)
        ]

    problem = joint.problem
    only_penalties = replace(problem.programme, cost=_by_column(joint, penalties))
    return problem.reduced_costs(Basis.of(problem.programme, vertex), only_penalties)[joint.column_count :]


def _by_tie_rule(joint: JointFormulation, vertex: Vertex) -> Floats:
    """Least last resort, least true cost, pro rata, and then the least use of links."""

    def kinds(part: Formulation) -> list[tuple[Ints, Any]]:
        return [(part.spot.offers, part.game.hours * part.game.spot_market.tie_order.kind)]

    def ranks(part: Formulation) -> list[tuple[Ints, Any]]:
        tie_order = part.game.spot_market.tie_order
        of_transfers = (part.spot.transfers, part.spot.transfer_cost * tie_order.by_cost)
        return [(part.spot.offers, part.game.hours * tie_order.rank), of_transfers]

    programme = joint.problem.programme
    columns = np.arange(joint.column_count)
    programme = programme.fixed(columns >= joint.first_pool_column, vertex.value[columns])
    face = SparseFace.of_optima(programme, vertex, SAME_COST * joint.samples.weights.min())
    face = face.least(columns, _by_column(joint, kinds)).least(columns, _by_column(joint, ranks))

    pro_rata = _by_column(joint, lambda part: [(part.spot.offers, part.game.hours)])
    pro_rata /= joint.problem.programme.upper - joint.problem.programme.lower
    target = np.where(pro_rata > 0, programme.lower, 0).clip(programme.lower, programme.upper)
    size = np.maximum(programme.upper, -programme.lower).clip(1, 1e6)
    others = _by_column(joint, lambda part: [(part.spot.transfers, 1)]) / size
    volumes = nearest_point(face, columns, target, pro_rata, others).clip(programme.lower, programme.upper)
    return np.append(volumes, programme.rows @ volumes)


def _by_price_rule(joint: JointFormulation, vertex: Vertex) -> Floats:
    """Spot prices within their range and order, the least chances of opening, and then the least prices."""
    setup = joint.game.setup
    face = _dual_face(joint, vertex)

    spot_stages: list[tuple[int, Stage]] = [(k, part.spot) for k, part in enumerate(joint.parts)]
    face, spot_prices, spot_weights = _with_prices(joint, face, spot_stages)
    face, rises = face.with_quantities(_rises_along_order(joint, spot_prices, len(face.value)))
    face = face.least_excess(spot_prices, setup.spot_terms.floor, setup.spot_terms.cap)
    face = face.least_excess(rises, 0, setup.spot_terms.cap - setup.spot_terms.floor)

    overloads = [column for k in range(len(joint.parts)) for column in _overloads(joint, k).values()]
    if overloads:
        face = face.least(np.array(overloads), -np.ones(len(overloads)))

    priced = []
    auctions: list[tuple[int, Stage]] = [
        (k, stage) for k, part in enumerate(joint.parts) for stage in part.auctions.values()
    ]
    if auctions:
        face, prices, weights = _with_prices(joint, face, auctions)
        try:
            face = face.least(prices, weights)
        except UnboundedError:
            penalty = max(each.penalty for part in joint.parts for each in part.guess.auctions.values())
            face = face.least_excess(prices, setup.auction_terms.floor - penalty, setup.auction_terms.cap + penalty)
            face = face.least(prices, weights)
        priced.append((prices, weights))
    face = face.least(spot_prices, spot_weights)
    priced.append((spot_prices, spot_weights))

    squares = np.zeros((len(priced), len(face.value)))
    for square, (prices, weights) in zip(squares, priced, strict=True):
        square[prices] = weights
    everything = np.arange(len(face.value))
    return nearest_point(face, everything, np.zeros(len(everything)), *squares)[: len(vertex.dual)]


def _dual_face(joint: JointFormulation, vertex: Vertex) -> SparseFace:
    """Without the duals that only pass an offer's gain from one sample to another.

    Offers that sell always or never meet all their bounds and rows at once, and a direction for each would take
    minutes. So a row that holds no offer back gets no price, and nor does a bound at which rows hold a volume.
    """
    programme = joint.problem.programme
    is_basic, row_is_basic = np.split(vertex.basic, [joint.column_count])
    is_idle = np.zeros_like(row_is_basic)
    is_idle[joint.share_rows] = row_is_basic[joint.share_rows]

    holding = abs(programme.rows[joint.share_rows][~is_idle[joint.share_rows]])
    _, chain = connected_components(holding.T @ holding, directed=False)
    is_held = is_basic & np.isin(chain, chain[~is_basic])
    relaxed = replace(
        programme,
        rows=joint.problem.priced,
        lower=np.where(is_held, -np.inf, programme.lower),
        upper=np.where(is_held, np.inf, programme.upper),
        row_upper=np.where(is_idle, np.inf, programme.row_upper),
    )
    return SparseFace.of_duals(relaxed, vertex)


def _with_prices(
    joint: JointFormulation, face: SparseFace, stages: list[tuple[int, Stage]]
) -> tuple[SparseFace, Ints, Floats]:
    """The face with the prices at the places of these samples' stages, their positions, and their weights."""
    blocks = [
        joint.on_joint_rows(k, joint.parts[k].price_per_row(stage)[stage.market.is_place]) for k, stage in stages
    ]
    weights = np.repeat(joint.samples.weights[[k for k, _ in stages]], [block.shape[0] for block in blocks])
    per_column = sparse.csr_array((len(weights), joint.column_count))
    return *face.with_quantities(sparse.hstack([per_column, sparse.vstack(blocks)], format="csr")), weights


def _rises_along_order(joint: JointFormulation, spot_prices: Ints, quantity_count: int) -> sparse.csr_array:
    """Each zone's price in each sample, less that in the sample before."""
    by_zone = spot_prices.reshape(len(joint.parts), -1)[:, : joint.samples.zone_count]
    in_order = np.take_along_axis(by_zone, joint.order, axis=0)
    identity = sparse.eye_array(quantity_count, format="csr")
    return sparse.csr_array(identity[in_order[1:].ravel()] - identity[in_order[:-1].ravel()])
