"""The solver of large ties, against closed forms, and what a run says when it fails."""

from dataclasses import replace

import numpy as np
import pytest
from grids import load, seeds
from hypothesis import given
from linked import linked_tables
from scipy import sparse
from scipy.optimize import brentq

import incdec
from incdec.markets.solvers import least_squares
from incdec.markets.solvers.sparse_squares import SparseSquares
from incdec.markets.solvers.unsettled import UNSETTLED_WARNING


def sharing(seed):
    """Units share a fixed total. Each goes to `−miss + level / weight` within its bounds, for one common level."""
    rng = np.random.default_rng(seed)
    weight = 1 / rng.choice([1.5, 40, 2500], 30)
    miss = rng.choice([-500.0, 0, 20, 900], 30)
    lower = -rng.choice([0.0, 20, 900], 30)
    upper = rng.choice([0.0, 5, 500], 30)
    # The equation is repeated, as balances can be.
    problem = SparseSquares(weight, miss, sparse.csr_array(np.ones((2, 30))), lower, upper)

    def shares(level):
        return (level / weight - miss).clip(lower, upper)

    return problem, shares(brentq(lambda level: shares(level).sum(), -1e4, 1e4, xtol=1e-14))


@given(seeds)
def test_shares_match_their_closed_form(seed):
    problem, shares = sharing(seed)
    step = problem.solve()
    assert step.is_optimal
    assert step.change == pytest.approx(shares, abs=1e-6)


def test_levels_that_the_equations_hold_need_no_solver(monkeypatch):
    monkeypatch.delattr(SparseSquares, "_interior_point")
    problem, _ = sharing(0)
    chain = sparse.csr_array(np.eye(30) - np.eye(30, k=-1))
    step = replace(problem, equations=chain).solve()
    assert step.is_optimal
    assert not step.change.any()


def test_a_run_warns_of_a_tie_that_stays_open(monkeypatch):
    case = load(**linked_tables(7))
    monkeypatch.setattr(least_squares, "MOST_DENSE", 0)
    settled = incdec.run(case, designs="nodal")
    assert UNSETTLED_WARNING not in settled.warnings

    def off_the_face(problem):
        return problem.upper.clip(max=1), np.zeros(problem.equations.shape[0]), False

    monkeypatch.setattr(SparseSquares, "_interior_point", off_the_face)
    monkeypatch.setattr("incdec.markets.solvers.sparse_squares.MOST_POLISHES", 0)
    unsettled = incdec.run(case, designs="nodal")
    assert UNSETTLED_WARNING in unsettled.warnings
    assert unsettled.summary.generation_cost.item() == pytest.approx(settled.summary.generation_cost.item())
