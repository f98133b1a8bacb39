"""Choose among the equilibria that share a solution's prices or volumes, by the rules on ties and prices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.complementarity import Basis
from incdec.equilibrium.exact.formulation import Formulation
from incdec.equilibrium.exact.joint_formulation import JointFormulation
from incdec.equilibrium.exact.stages import OpeningStage, Stage
from incdec.markets.solvers.highs import UnboundedError
from incdec.markets.solvers.least_squares import nearest_point
from incdec.markets.solvers.programme import Vertex
from incdec.markets.solvers.sparse_face import SparseFace
from incdec.markets.solvers.tolerances import SAME_MW

SAME_COST = 1e-7  # €/MWh

AnyFormulation = TypeVar("AnyFormulation", Formulation, JointFormulation)


class Selected(NamedTuple):
    """An equilibrium of a formulation."""

    values: Floats  # of all variables
    row_prices: Floats
    row_prices_from_penalty: Floats  # their part that is a multiple of λ
    chances: dict[int, float]  # of opening, by doubtful state


def select(formulation: Formulation, basis: Basis) -> Selected:
    vertex, volumes = settle_ties(formulation, basis, _by_tie_rule)
    reduced_costs = _by_price_rule(formulation, vertex._replace(value=volumes))

    variables = formulation.variables
    chances = {
        state: float(np.clip(1 - reduced_costs[variables.column[stage.overload[0]]], 0, 1).round(12))
        for state, stage in _doubtful_stages(formulation).items()
    }
    row_prices = reduced_costs[len(formulation.problem.weight) :]
    return Selected(variables.values(volumes), row_prices, _from_penalty(formulation, vertex), chances)


def settle_ties(
    formulation: AnyFormulation, basis: Basis, tie_rule: Callable[[AnyFormulation, Vertex], Floats]
) -> tuple[Vertex, Floats]:
    """The basis's vertex and the tie rule's volumes, once each constraint that they meet has a row."""
    vertex = formulation.problem.solution(basis)
    while True:
        volumes = tie_rule(formulation, vertex)
        # A constraint that is only just met may have a price too, so it needs a row.
        if not formulation.add_tight_rows(volumes, SAME_MW):
            return vertex, volumes
        vertex = _with_new_rows(formulation, vertex)


def _doubtful_stages(formulation: Formulation) -> dict[int, OpeningStage]:
    return {state: formulation.openings[state] for state in sorted(formulation.guess.doubtful)}


def _from_penalty(formulation: Formulation, vertex: Vertex) -> Floats:
    """The prices that the same basis would have if nothing but the penalty cost anything."""
    problem = formulation.problem
    penalties = np.zeros(formulation.variables.count)
    for state, stage in formulation.auctions.items():
        penalty = formulation.game.hours * formulation.guess.auctions[state].penalty
        penalties[stage.raised] = penalty
        penalties[stage.lowered] = penalty
    only_penalties = replace(problem.programme, cost=penalties[formulation.variables.is_column])
    basis = Basis.of(problem.programme, vertex)
    return problem.reduced_costs(basis, only_penalties)[len(problem.weight) :]


def _by_tie_rule(formulation: Formulation, vertex: Vertex) -> Floats:
    """Least last resort, least true cost, least use of storage, pro rata, and then the least use of links."""
    game = formulation.game
    spot = formulation.spot
    variables = formulation.variables
    programme = formulation.problem.programme
    offers = game.spot_market.inputs.offers
    tie_order = game.spot_market.tie_order
    columns = np.arange(len(programme.cost))

    def on(chosen: Ints, values: Any) -> Floats:
        by_variable = np.zeros(variables.count)
        by_variable[chosen] = values
        return by_variable[variables.is_column]

    storing = on(spot.offers, game.hours * np.where(offers.linked, offers.side, 0))
    face = SparseFace.of_optima(programme, vertex, SAME_COST * game.hours.min())
    face = face.least(columns, on(spot.offers, game.hours * tie_order.kind))
    of_transfers = on(spot.transfers, spot.transfer_cost * tie_order.by_cost)
    face = face.least(columns, on(spot.plan, game.hours * game.spot_market.plan_rank) + of_transfers)
    face = face.least(columns, storing)

    room = programme.upper - programme.lower
    pro_rata = on(spot.offers, game.hours) / room
    at_rest = np.where(storing < 0, programme.upper, programme.lower)
    target = np.where(pro_rata > 0, at_rest, 0).clip(programme.lower, programme.upper)
    size = np.maximum(programme.upper, -programme.lower).clip(1, 1e6)
    others = np.where(formulation.problem.in_spot & (pro_rata == 0), 1 / size, 0)
    volumes = nearest_point(face, columns, target, pro_rata, others).clip(programme.lower, programme.upper)
    return np.append(volumes, programme.rows @ volumes)


def _by_price_rule(formulation: Formulation, vertex: Vertex) -> Floats:
    """The least chances of opening, and then in each stage the least sum of prices and the least sum of squares."""
    problem = formulation.problem
    setup = formulation.game.setup
    face = SparseFace.of_duals(replace(problem.programme, rows=problem.priced), vertex)
    overloads = np.array([stage.overload[0] for stage in _doubtful_stages(formulation).values()], dtype=int)
    if overloads.size:
        face = face.least(formulation.variables.column[overloads], -np.ones(len(overloads)))

    def with_prices(face: SparseFace, stages: list[Stage]) -> tuple[SparseFace, Ints, Floats]:
        per_row = sparse.vstack([formulation.price_per_row(stage) for stage in stages])
        per_quantity = sparse.hstack(
            [sparse.csr_array((per_row.shape[0], len(problem.weight))), per_row], format="csr"
        )
        hours = np.concatenate([formulation.game.hours[stage.market.snapshot_of_point, 0] for stage in stages])
        return *face.with_quantities(per_quantity), hours

    penalty = max((each.penalty for each in formulation.guess.auctions.values()), default=0)
    markets: list[tuple[list[Stage], float, float]] = [
        (
            list(formulation.auctions.values()),
            setup.auction_terms.floor - penalty,
            setup.auction_terms.cap + penalty,
        ),
        ([formulation.spot], setup.spot_terms.floor, setup.spot_terms.cap),
    ]
    priced = []
    for stages, floor, cap in markets:
        if not stages:
            continue
        face, prices, hours = with_prices(face, stages)
        priced.append((prices, hours))
        try:
            face = face.least(prices, hours)
        except UnboundedError:
            face = face.least_excess(prices, floor, cap).least(prices, hours)

    weights = np.zeros((len(priced), len(face.value)))
    for weight, (prices, hours) in zip(weights, priced, strict=True):
        weight[prices] = hours
    everything = np.arange(len(face.value))
    return nearest_point(face, everything, np.zeros(len(everything)), *weights)[: len(vertex.dual)]


def _with_new_rows(formulation: Formulation | JointFormulation, vertex: Vertex) -> Vertex:
    """They have no price, and are basic."""
    programme = formulation.problem.programme
    volumes = vertex.value[: len(programme.cost)]
    value = np.append(volumes, programme.rows @ volumes)
    added = len(value) - len(vertex.value)
    return Vertex(
        value, np.append(vertex.dual, np.zeros(added)), np.append(vertex.basic, np.ones(added, dtype=bool))
    )
