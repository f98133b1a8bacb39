"""incdec's HiGHS runs on one thread, beside other code in the process that asks for several."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from incdec.markets.solvers.highs import LinearProgramme, new_highs, solve_once
from incdec.markets.solvers.programme import Programme, solve_integer, solve_linear

# The least of x + 2y with x + y ≥ 3, and both from 0 to 2, is at (2, 1).
ROWS = np.ones((1, 2))
COST = np.array([1.0, 2.0])
BOUNDS = (np.zeros(2), np.full(2, 2.0))
ROW_BOUNDS = (np.array([3.0]), np.array([np.inf]))
PROGRAMME = Programme(COST, *BOUNDS, sparse.csr_array(ROWS), *ROW_BOUNDS)
SOLVERS = {
    "kept": lambda: LinearProgramme(ROWS).solve(COST, *BOUNDS, *ROW_BOUNDS).point,
    "once": lambda: solve_once(ROWS, COST, BOUNDS, ROW_BOUNDS).point,
    "sparse": lambda: solve_linear(PROGRAMME).value[:2],
    "integer": lambda: solve_integer(PROGRAMME, np.ones(2, dtype=bool)).point,
}


def runs_with(threads):
    """As PyPSA does, through linopy."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.fixture(autouse=True)
def no_scheduler():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_either_may_come_first(solver):
    for _ in range(2):
        assert SOLVERS[solver]() == pytest.approx([2, 1])
        assert runs_with(threads=3)


def test_one_thread_is_asked_for():
    assert new_highs({}).getOptions().threads == 1
