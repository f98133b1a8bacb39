"""Storage, shifting and phase shifters on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from grids import load, seeds
from hypothesis import given
from linked import linked_tables
from scipy.optimize import linprog

import incdec
from incdec.markets.solvers import least_squares as squares

G = "name,bus,p_nom,marginal_cost"
# Hour 0 is uncongested at 10. In hour 1 the line is full, and the South needs its gas at 50.
TWO_HOURS = {
    "buses": "name / N / S",
    "lines": "name,bus0,bus1,x,s_nom / NS,N,S,1,100",
    "generators": f"{G} / coal,N,300,10 / gas,S,300,50",
    "loads": "name,bus / d,S",
    "loads__p_set": "snapshot,d / 0,50 / 1,150",
}
BATTERY = "name,bus,p_nom,efficiency_store,marginal_cost / b,S,20,0.8,1"


def test_a_battery_behind_the_line():
    result = incdec.run(load(**TWO_HOURS, storage_units=BATTERY))
    # It buys 20 MWh at 10, and gives back 16 that save gas.
    assert result.summary.generation_cost.tolist() == [70 * 10 + 100 * 10 + 34 * 50 + 16] * 4
    assert result.summary.storage_profit[["nodal", "cost-based", "market"]].tolist() == [584, 0, 584]
    paths = result.schedules.xs("b", level="unit")
    assert paths.loc["market", ["spot_mw", "final_mw", "final_level_mwh"]].to_numpy().tolist() == [
        [0, -20, 16],
        [0, 16, 0],
    ]


@pytest.mark.parametrize(
    ("settings", "storage", "nodal_cost"),
    [
        ({"redispatch.storage": False}, BATTERY, 70 * 10 + 100 * 10 + 34 * 50 + 16),
        ({}, "name,bus,p_nom,marginal_cost,redispatchable / b,S,20,1,False", 70 * 10 + 100 * 10 + 30 * 50 + 20),
    ],
)
def test_storage_can_be_kept_out_of_redispatch(settings, storage, nodal_cost):
    result = incdec.run(load(settings, **TWO_HOURS, storage_units=storage))
    assert result.schedules.final_mw.tolist() == result.schedules.spot_mw.tolist()
    assert result.summary.generation_cost["cost-based"] == 50 * 10 + 100 * 10 + 50 * 50
    # The nodal market has no redispatch, so there the battery still buys 20 MWh of coal power and saves gas.
    assert result.summary.generation_cost["nodal"] == nodal_cost


def test_without_look_ahead_a_battery_sees_no_reason_to_charge():
    case = load(**TWO_HOURS, storage_units=BATTERY)
    rolling = [{"horizon.window": 1, "horizon.look_ahead": ahead} for ahead in (0, 1)]
    costs = [incdec.run(case, settings=settings).summary.generation_cost.tolist() for settings in rolling]
    assert costs == [[4000] * 4, [3416] * 4]


def test_windows_that_see_to_the_end_give_the_same_money():
    case = load({"uncertainty.congestion_probability": 0.8}, **TWO_HOURS, storage_units=BATTERY)
    whole, rolling = (incdec.run(case, settings={"horizon.window": size}).units for size in (None, 1))
    pd.testing.assert_frame_equal(rolling, whole)


def test_each_forecast_error_keeps_its_own_backlog():
    settings = {"uncertainty.forecast_error.load": 0.03, "uncertainty.samples": 2}
    case = load(settings, **TWO_HOURS | {"loads": "name,bus,shift_share,shift_window / d,S,0.5,1"})
    whole, rolling = (incdec.run(case, designs="nodal", settings={"horizon.window": size}) for size in (None, 1))
    pd.testing.assert_frame_equal(rolling.schedules, whole.schedules)


@pytest.mark.parametrize("seed", [18, 34, 129])
def test_ties_between_snapshots_of_very_different_weight(seed):
    cost = (
        incdec.run(load(**linked_tables(seed, hours=6)))
        .units.eval("true_cost + 500 * spilled_mwh")
        .groupby("design")
        .sum()
    )
    assert cost["cost-based"] == pytest.approx(cost["nodal"])


@given(seeds)
def test_shifting_is_a_transfer_between_snapshots_within_the_window(seed):
    rng = np.random.default_rng(seed)
    price, demand, window = rng.integers(1, 90, 7), rng.choice([0, 20, 60], 7), int(rng.integers(1, 4))
    case = load(
        buses="name / b",
        generators=f"{G} / g,b,500,0",
        loads=f"name,bus,shift_share,shift_window,shift_cost / d,b,0.5,{window},3",
        loads__p_set=pd.DataFrame({"d": demand}),
        generators__marginal_cost=pd.DataFrame({"g": price}),
    )
    pairs = np.array([(a, b) for a in range(7) for b in range(7) if 0 < abs(a - b) <= window])
    at_either_end = np.vstack([pairs[:, end] == np.arange(7)[:, None] for end in (0, 1)])
    best = linprog(price[pairs[:, 1]] - price[pairs[:, 0]] + 3, at_either_end, np.tile(demand / 2, 2))
    units = incdec.run(case, designs="nodal").units
    assert units.true_cost.sum() == pytest.approx(price @ demand + best.fun)


def test_a_phase_shifter_is_used_before_any_unit_is_moved():
    # Two equal paths of 1,000 MW per radian share 100 MW. Only 30 fit on the line.
    grid = TWO_HOURS | {"lines": "name,bus0,bus1,x,s_nom / NS,N,S,0.001,30", "loads__p_set": "snapshot,d / 0,100"}
    shifter = "name,bus0,bus1,x,s_nom,phase_shift_min,phase_shift_max / t,N,S,0.1,100,{0},5"
    ample, narrow = (incdec.run(load(**grid, transformers=shifter.format(least))) for least in (-5, -1))
    assert not ample.summary[["overload_mwh", "redispatch_mwh", "windfall"]].any(axis=None)
    assert ample.phase_shifts.final_degrees.tolist() == pytest.approx([-np.degrees(0.04)] * 4)
    assert ample.branches.final_flow_mw["gaming"].tolist() == pytest.approx([30, 70])
    assert narrow.phase_shifts.final_degrees.tolist() == [-1] * 4
    assert narrow.summary.redispatch_mwh["cost-based"] == pytest.approx(40 - 1000 * np.radians(1))


def test_a_plant_that_cannot_ramp_down_spills():
    tables = TWO_HOURS | {"generators": f"{G},ramp_limit_down,p_init / coal,N,300,10,0.1,110 / gas,S,300,50,,"}
    totals = incdec.run(load(**tables)).summary.loc["nodal"]
    assert (totals.spilled_mwh, totals.generation_cost) == (30, 80 * 10 + 100 * 10 + 50 * 50)


def test_the_sparse_solver_settles_ties_as_the_dense_one_does(monkeypatch):
    case = load(**linked_tables(7))
    dense = incdec.run(case).schedules
    monkeypatch.setattr(squares, "MOST_DENSE", 0)
    pd.testing.assert_frame_equal(incdec.run(case).schedules, dense, atol=1e-5)


def test_units_that_link_nothing_stay_on_the_fast_path():
    generators = f"{G},ramp_limit_up,committable / coal,N,300,10,1,False / gas,S,300,50,,True"
    assert incdec.run(load({"commitment.mode": "off"}, **TWO_HOURS | {"generators": generators})).schedules.empty


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"storage_units": "name,bus,p_nom,state_of_charge_initial / b,S,20,25"},
            "row 2.*25 MWh is above the capacity of 20",
        ),
        ({"storage_units": "name,bus,p_nom,efficiency_store / b,S,20,90"}, "90% is 0.9"),
        (
            {
                "storage_units": "name,bus,p_nom,max_hours / b,S,20,4",
                "storage_units__state_of_charge_set": "snapshot,b / 0, / 1,50",
            },
            "'b' cannot reach or keep the storage level that it must have in snapshot '1'",
        ),
        (
            {"generators": f"{G},p_min_pu,ramp_limit_up,p_init / coal,N,300,10,0.5,0.1,0"},
            "'coal' cannot keep to its ramp_limit_up in snapshot '0'",
        ),
        ({"generators": f"{G},committable,min_up_time / coal,N,300,10,True,1.5"}, "a whole number of snapshots"),
        ({"loads": "name,bus,shift_share / d,S,0.2"}, "needs a shift_window"),
        ({"transformers": "name,bus0,bus1,x,s_nom,phase_shift_min / t,N,S,1,9,3"}, "above phase_shift_max"),
    ],
)
def test_what_cannot_be_gets_a_clear_error(tables, message):
    with pytest.raises(incdec.InputError, match=message):
        incdec.run(load(**TWO_HOURS | tables))
