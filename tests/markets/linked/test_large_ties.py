"""The methods for large or difficult ties give what those for small ones do."""

import pytest
from sectors import coupled_sectors

import incdec
from incdec.markets.solvers import least_squares, lexicographic
from incdec.markets.solvers.tolerances import EngineError


def schedules():
    """Equal plants at all buses are tied in every snapshot, and so is the use of the stores."""
    tables = coupled_sectors(2, limits=False)
    for bus, size in zip("abcd", (60, 90, 40, 70), strict=True):
        tables.add("generators", f"tied {bus}", bus=bus, p_nom=size, marginal_cost=5)
    units = incdec.run(tables.frames(), designs="nodal,cost-based").units
    return units[["spot_mwh", "final_mwh"]].to_numpy()


@pytest.fixture(scope="module")
def usual():
    return schedules()


def test_the_simplex_narrows_a_tie_as_its_directions_do(usual, monkeypatch):
    monkeypatch.setattr(lexicographic, "MOST_DIRECTIONS", 0)
    assert schedules() == pytest.approx(usual, abs=1e-5)


def test_a_tie_that_the_dense_solver_gives_up_on_goes_to_the_sparse_one(usual, monkeypatch):
    calls = []

    def give_up(*arguments):
        calls.append(arguments)
        raise EngineError("It looks empty.")

    monkeypatch.setattr(least_squares, "_dense_step", give_up)
    assert schedules() == pytest.approx(usual, abs=1e-5)
    assert calls
