import numpy as np
import pytest
from grids import load, seeds
from hypothesis import given
from scipy.optimize import linprog

import incdec
from incdec.markets.clearing.hourly.merit_order import merit_order


@given(seeds)
def test_it_solves_the_lp_at_the_lowest_supporting_price(seed):
    rng = np.random.default_rng(seed)
    bids = rng.integers(-3, 6, (1, 9)) * 10.0
    lower, upper = -rng.integers(0, 2, (1, 9)) * 20.0, rng.integers(0, 3, (1, 9)) * 10.0
    schedule, price = merit_order(bids, rng.random((1, 9)), lower, upper, floor=-500)

    def least_cost(demand):
        return linprog(bids[0], A_eq=np.ones((1, 9)), b_eq=[demand], bounds=np.c_[lower[0], upper[0]]).fun

    assert schedule.sum() == pytest.approx(0)
    assert (bids * schedule).sum() == pytest.approx(least_cost(0))
    # The lowest price is what the last MW cost.
    assert price[0] == pytest.approx(least_cost(0) - least_cost(-1) if lower.any() else -500)


def schedule(bids, rank, demand):
    lower, upper = np.array([[0, 0, 0, -demand]], float), np.array([[10, 30, 10, 0]], float)
    return merit_order(np.array([[*bids, 1e4]]), np.array([[*rank, 9.0]]), lower, upper, -500)[0][0, :3]


def test_equal_bids_clear_by_rank_and_then_pro_rata():
    assert schedule([5, 5, 5], [2, 2, 1], 30) == pytest.approx([5, 15, 10])


def test_bids_within_a_millionth_are_equal():
    assert schedule([5, 5 + 9e-7, 5 + 1e-5], [2, 1, 0], 30) == pytest.approx([0, 30, 0])


def test_rounding_in_the_load_does_not_reach_the_next_step():
    generators = "name,bus,p_nom,marginal_cost / a,A,0.3,10 / b,A,5,99"
    case = load(buses="name / A", generators=generators, loads="name,bus,p_set / x,A,0.1 / y,A,0.2")
    assert incdec.run(case).summary.spot_price.tolist() == [10] * 4


def test_random_ties_follow_the_seed():
    def winners(seed):
        units = incdec.run("two-node", settings={"spot.ties": "random", "seed": seed}).units.loc["gaming"]
        return set(units.query("bus == 'South' and spot_mwh > 0").index)

    assert len(winners(1)) == 5
    assert winners(1) == winners(1) != winners(2)
