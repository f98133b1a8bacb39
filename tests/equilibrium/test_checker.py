"""The checker accepts an equilibrium that was worked out by hand, and refuses each way of spoiling one."""

import pandas as pd
import pytest
from checker import Checker, Claim, Ending
from meshes import mesh, named, solve

# A line of 50 MW feeds a load of 150 MW. With λ = 5, coal is lowered at its cost of 10 and gas is raised at its 40.
# So μ is 5 and 45, and the oil plant sells at 40 what it buys back at 10.
TABLES = {
    "buses": pd.DataFrame(index=["north", "south"]),
    "lines": named("l", bus0=["north"], bus1=["south"], x=[1], s_nom=[50]),
    "generators": pd.DataFrame(
        {"bus": ["north", "north", "south"], "p_nom": [100, 20, 200], "marginal_cost": [10, 60, 40]},
        index=["coal", "oil", "gas"],
    ),
    "loads": pd.DataFrame({"bus": ["south"], "p_set": [150]}, index=["town"]),
}


def megawatts(coal, oil, gas):
    return {"coal": coal, "oil": oil, "gas": gas, "town": -150}


REDISPATCH = Ending(state=0, chance=1, dispatch=megawatts(50, 0, 100), price={"north": 5, "south": 45})
BY_HAND = Claim(
    bids={("coal", 0): 10, ("oil", 0): 10, ("gas", 0): 40},
    schedule=megawatts(100, 20, 30),
    spot_price={"north": 40, "south": 40},
    endings=[REDISPATCH],
)
CHECKER = Checker(TABLES, penalty=5)


def with_redispatch(**changes):
    return BY_HAND._replace(endings=[REDISPATCH._replace(**changes)])


def test_it_accepts_the_equilibrium():
    assert CHECKER.faults(BY_HAND) == {}
    assert CHECKER.surplus(BY_HAND).tolist() == [100 * 30, 20 * 30, 0, -150 * 40]


def test_bids_at_cost_leave_only_the_regret_of_the_oil_plant():
    naive = BY_HAND._replace(bids=BY_HAND.bids | {("oil", 0): 60}, schedule=megawatts(100, 0, 50))
    assert CHECKER.faults(naive) == {"regret": 20 * 30}


@pytest.mark.parametrize(
    ("claim", "fault", "size"),
    [
        (BY_HAND._replace(schedule=megawatts(100, 21, 29)), "spot range", 1),
        (BY_HAND._replace(schedule=megawatts(100, 20, 31)), "spot limits", float("inf")),
        (BY_HAND._replace(schedule=megawatts(99, 20, 31)), "spot clearing", 30),
        (BY_HAND._replace(spot_price={"north": 41, "south": 41}), "spot prices", 170),
        # Without a limit to trade, the grid could earn 1 on all 320 MW on offer, and earns it on 120.
        (BY_HAND._replace(spot_price={"north": 39, "south": 40}), "spot prices", 200),
        (with_redispatch(dispatch=megawatts(51, -1, 100)), "final range", 1),
        (with_redispatch(dispatch=megawatts(51, 0, 99)), "final limits", 1),
        (with_redispatch(dispatch=megawatts(49, 0, 101)), "redispatch clearing", 30 + 2 * 5),
        (with_redispatch(dispatch=megawatts(49, 1, 100)), "redispatch clearing", 50),
        (with_redispatch(price={"north": 5, "south": 46}), "redispatch prices", 100),
        (with_redispatch(price=None), "shut despite overload", 70),
        (with_redispatch(price=None), "moved while shut", 70),
        (with_redispatch(chance=0.5), "chances", 1),
    ],
)
def test_it_measures_each_fault(claim, fault, size):
    assert CHECKER.faults(claim)[fault] == pytest.approx(size)


def test_redispatch_may_not_open_on_a_grid_with_room():
    checker = Checker(TABLES, penalty=5, states=[{"probability": 1, "line_scale": 3}])
    assert checker.faults(BY_HAND)["open despite room"] == pytest.approx(30)


def test_the_engine_finds_the_same_equilibrium():
    solved = solve({name: table.rename_axis("name") for name, table in TABLES.items()}, penalty=5)
    assert solved.claim.schedule == pytest.approx(BY_HAND.schedule)
    assert solved.claim.endings[0].price == pytest.approx(REDISPATCH.price)


def test_on_a_mesh_a_cent_at_any_bus_is_noticed():
    solved = solve(mesh(0), penalty=20)
    (ending,) = solved.claim.endings
    assert solved.faults == {}
    for bus, price in ending.price.items():
        spoiled = ending._replace(price=ending.price | {bus: price + 0.01})
        assert "redispatch prices" in solved.checker.faults(solved.claim._replace(endings=[spoiled]))
