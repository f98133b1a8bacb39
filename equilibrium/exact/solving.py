"""Solve a game's complementarity problem: iterate beliefs to get near a solution, and trace the rest."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.exact.complementarity import BOUND_NOISE, Basis, Complementarity
from incdec.equilibrium.exact.formulation import Formulation
from incdec.equilibrium.exact.joint_formulation import JointFormulation
from incdec.equilibrium.exact.splitting import Split
from incdec.equilibrium.exact.tracing import trace
from incdec.markets.solvers.highs import Options
from incdec.markets.solvers.programme import Programme, Simplex, Vertex

MOST_BELIEFS = 10  # or one for each snapshot, since a window's path is far dearer than a belief
PRECISE: Options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
VIOLATED = -2 * BOUND_NOISE  # MW of room
HOLD = 1.0  # €/MWh that keep a volume at the schedule of the beliefs. It exceeds their usual error.
LEAST_PULL = 0.05  # €/MWh, on the tied volumes. They are the first that must move.


def solve(formulation: Formulation | JointFormulation, start_bids: Floats | None, from_vertex: bool) -> Basis:
    """The path starts at the schedule of the last beliefs, or `from_vertex` at a clearing of their bids.

    With `start_bids` by snapshot and column of a plan, it starts at a clearing of those.
    """
    volumes = None
    if start_bids is None:
        basis, prices = _iterate_beliefs(formulation)
        problem = formulation.problem
        if problem.is_solved_by(basis):
            return basis
        bids = _bids_at(problem, prices)
        volumes = problem.volumes(basis, problem.perturbed)
    else:
        assert isinstance(formulation, Formulation)
        by_variable = np.zeros(formulation.variables.count)
        by_variable[formulation.spot.plan] = formulation.game.hours * start_bids
        bids = by_variable[formulation.variables.is_column]
        bids += formulation.problem.perturbed.cost - formulation.problem.programme.cost

    while True:
        problem = formulation.problem
        turns = formulation.spot_snapshots()
        if volumes is None or from_vertex:
            basis = trace(problem, *_start(problem, bids, hold=0), turns)
        else:
            split = Split(problem, volumes)
            holding_bids = bids[split.source] + HOLD * split.side * (1 + split.problem.noise[0] / 100)
            start, pull = _start(split.problem, holding_bids, hold=HOLD)
            basis = split.joined(trace(split.problem, start, pull, split.for_parts(turns)))
        volumes = problem.volumes(basis, problem.perturbed)
        if not formulation.add_tight_rows(volumes, VIOLATED):
            return basis
        bids = _bids_at(problem, problem.reduced_costs(basis, problem.perturbed)[len(bids) :])


def _iterate_beliefs(formulation: Formulation | JointFormulation) -> tuple[Basis, Floats]:
    """One LP holds all stages, with the grid's prices in the spot bids held at what bidders believe.

    Its own prices are the next beliefs. Where the two agree, that is an equilibrium.
    """
    problem = formulation.problem
    simplex = Simplex(problem.perturbed, options=PRECISE)
    beliefs = np.zeros(len(problem.row_weight))
    for _ in range(max(MOST_BELIEFS, len(formulation.game.hours))):
        programme = problem.perturbed
        believed_cost = problem.weight * (programme.cost - problem.priced.T @ beliefs)
        simplex.change_cost(believed_cost + programme.rows.T @ (problem.row_weight * beliefs))
        while formulation.add_tight_rows(simplex.solve(), VIOLATED):
            known = len(problem.row_weight)
            problem = formulation.problem
            grown = problem.perturbed
            simplex.add_rows(grown.rows[known:], grown.row_lower[known:], grown.row_upper[known:])
        vertex = simplex.vertex()
        basis = Basis.of(problem.perturbed, vertex)
        beliefs = vertex.dual[len(problem.weight) :] / problem.row_weight
        if problem.is_solved_by(basis):
            break
    return basis, beliefs


def _bids_at(problem: Complementarity, prices: Floats) -> Floats:
    """What each column costs at these prices of the rows beyond the spot market."""
    return problem.perturbed.cost - problem.priced.T @ np.where(problem.row_in_spot, 0, prices)


def _start(problem: Complementarity, bids: Floats, hold: float) -> tuple[Basis, Floats]:
    """The spot market's clearing of these bids with the operator's answer, and the pull towards that schedule.

    The further a bid is from the price, the harder it is pulled. `hold` is the part of that gap that is not real.
    """
    programme = problem.perturbed
    in_spot = np.append(problem.in_spot, problem.row_in_spot)
    spot = _optimum(replace(programme, cost=bids).part(np.flatnonzero(problem.in_spot), problem.row_in_spot))
    value = np.zeros(len(in_spot))
    basic = np.zeros(len(in_spot), dtype=bool)
    value[in_spot] = spot.value
    basic[in_spot] = spot.basic

    if not in_spot.all():
        by_schedule = programme.rows @ value[: len(bids)]
        given = replace(
            programme, row_lower=programme.row_lower - by_schedule, row_upper=programme.row_upper - by_schedule
        )
        rest = _optimum(given.part(np.flatnonzero(~problem.in_spot), ~problem.row_in_spot))
        value[~in_spot] = rest.value + np.append(np.zeros(len(bids)), by_schedule)[~in_spot]
        basic[~in_spot] = rest.basic

    pull = np.zeros(len(in_spot))
    pull[in_spot] = (np.abs(spot.dual) - 2 * hold).clip(min=0)
    unlike = np.append(problem.noise[1], np.zeros(len(problem.row_weight)))  # No two are pulled alike.
    pull += LEAST_PULL * (1 + unlike)
    return Basis.of(programme, Vertex(value, np.zeros_like(value), basic)), pull


def _optimum(programme: Programme) -> Vertex:
    simplex = Simplex(programme, options=PRECISE)
    simplex.solve()
    return simplex.vertex()
