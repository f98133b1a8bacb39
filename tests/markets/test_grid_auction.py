"""The clearing rules on the grid, on cases small enough to work out by hand."""

import pytest
from grids import load

import incdec


def run(generators, loads, lines="AB,A,B,1,50", buses="A / B", links="", settings=None):
    case = load(
        settings,
        buses=f"name / {buses}",
        lines=f"name,bus0,bus1,x,s_nom / {lines}",
        links=f"name,bus0,bus1,p_nom,p_min_pu / {links}",
        generators=f"name,bus,p_nom,marginal_cost,p_min_pu / {generators}",
        loads=f"name,bus,p_set / {loads}",
    )
    return incdec.run(case)


def test_equal_offers_share_pro_rata_as_far_as_the_grid_allows():
    units = "a,A,100,10,0 / b,B,300,10,0"
    assert run(units, "d,B,100").units.final_mwh["nodal"].tolist() == [25, 75, -100]
    assert run(units, "d,B,300").units.final_mwh["nodal"].tolist() == [50, 250, -300]


def test_a_link_does_not_distort_the_shares():
    result = run("a,A,100,10,0 / b,B,300,10,0", "d,B,100", lines="", links="k,A,B,50,-1")
    assert result.units.final_mwh["nodal"].tolist() == [25, 75, -100]


def test_among_equal_costs_the_least_volume_moves():
    # Pro rata from nothing would also rebalance b and c, which the spot market scheduled by chance.
    units = "a,A,100,0,0 / b,B,100,10,0 / c,B,100,10,0"
    result = run(units, "d,B,200", settings={"spot.ties": "random"})
    assert result.summary.redispatch_mwh["cost-based"] == 50


def test_a_bus_between_two_full_lines_gets_the_lowest_price():
    lines = "AB,A,B,1,50 / BC,B,C,1,50 / CD,C,D,1,inf / DA,D,A,1,inf"
    result = run("a,A,500,10,0 / c,C,500,50,0", "d,C,300", lines, buses="A / B / C / D")
    price = result.buses.spot_price["nodal"]
    assert price[["A", "C", "D"]].tolist() == [10, 50, 30]
    assert price["B"] == -10  # The lowest: all of the shadow price is on the line out of B.


def test_prices_that_the_least_sum_leaves_open_have_the_least_squares():
    # Line 12 is exactly full, and only bus 3 has a marginal unit.
    lines = "12,1,2,1,10 / 13,1,3,1,inf / 23,2,3,1,inf"
    result = run("a,1,15,0,0 / c,3,100,40,0", "d,2,15 / e,3,10", lines, buses="1 / 2 / 3")
    # Anything from 0 / 80 to 40 / 40 supports the dispatch, and all of it sums to 120.
    assert result.buses.spot_price["nodal"].tolist() == [40, 40, 40]


def test_an_island_without_load_is_priced_at_the_floor():
    result = run("a,A,100,10,0 / b,B,100,20,0", "d,A,50", lines="", settings={"spot.price_floor": -70})
    assert result.buses.spot_price["nodal"].tolist() == [10, -70]


def test_the_floor_does_not_bound_a_price_that_the_dispatch_sets():
    lines = "12,1,2,1,inf / 13,1,3,1,inf / 23,2,3,1,2000"
    result = run("a,1,9000,20,0 / c,3,9000,900,0", "d,3,7500", lines, buses="1 / 2 / 3")
    assert result.buses.spot_price["nodal"].tolist() == [20, -860, 900]


def test_redispatch_stays_shut_where_a_link_can_relieve_the_line():
    result = run("a,A,100,10,0 / b,B,100,20,0", "d,B,80", links="k,A,B,40,-1")
    assert result.summary.loc["gaming", ["overload_mwh", "redispatch_mwh", "windfall"]].tolist() == [0, 0, 0]
    assert result.branches.scheduled_flow_mw["gaming"].tolist() == [50, 30]


def test_overload_is_what_remains_with_the_link_set_well():
    result = run("a,A,100,10,0 / b,B,100,20,0", "d,B,100", links="k,B,A,40,-1")
    assert result.summary.loc["market", ["overload_mwh", "redispatch_mwh"]].tolist() == [10, 10]
    assert result.branches.scheduled_flow_mw["market"].tolist() == [60, -40]


def test_an_unbalanced_island_opens_redispatch_without_an_overload():
    result = run("a,A,100,10,0 / b,B,100,20,0", "d,B,80", lines="", links="k,A,B,30,0")
    assert result.summary.loc["market", ["overload_mwh", "redispatch_mwh"]].tolist() == [0, 50]
    assert result.buses.redispatch_price["market"].tolist() == [10, 20]


def test_parallel_lines_split_by_reactance():
    result = run("a,A,200,10,0 / b,B,200,20,0", "d,B,200", lines="p,A,B,1,60 / q,B,A,3,60")
    assert result.branches.final_flow_mw["nodal"].tolist() == [60, -20]


def test_a_penalty_buys_only_what_is_worth_it():
    # Relief from bus 2 is cheap but needs twice the volume of relief from bus 3.
    lines = "12,1,2,1,inf / 13,1,3,1,50 / 23,2,3,1,inf"
    grid = ("a,1,200,10,0 / b,2,200,12,0 / c,3,200,30,0", "d,3,90", lines, "1 / 2 / 3")
    free, dear = (run(*grid, settings={"redispatch.volume_penalty": p}).summary.loc["market"] for p in (0, 1000))
    assert (free.redispatch_mwh, free.generation_cost) == (30, 960)
    assert (dear.redispatch_mwh, dear.generation_cost, dear.congestion_cost) == (15, 1200, 300)


@pytest.mark.parametrize("penalty", [0, 1000, 1e6])
def test_load_is_shed_only_after_every_real_offer(penalty):
    # Bus 2 hardly relieves the line: shedding 1 MW would do as much as moving 11.
    lines = "12,1,2,1,inf / 13,1,3,10,105 / 23,2,3,10,inf"
    units = "a,1,500,10,0 / b,2,500,20,0"
    result = run(units, "d,3,210", lines, "1 / 2 / 3", settings={"redispatch.volume_penalty": penalty})
    assert result.summary.unserved_mwh.tolist() == [0] * 4
    assert result.summary.redispatch_mwh["market"] == pytest.approx(105)


@pytest.mark.parametrize("penalty", [0, 1000])
def test_load_behind_a_full_line_is_shed_at_the_value_of_lost_load(penalty):
    result = run("a,A,100,10,0 / b,B,10,20,0", "d,B,100", settings={"redispatch.volume_penalty": penalty})
    assert result.summary.unserved_mwh.tolist() == [40] * 4
    assert result.summary.generation_cost.tolist() == [700] * 4
    assert result.buses.redispatch_price["market"].tolist() == [10, 10_000]
    assert "40 MWh of load cannot be served" in result.warnings[0]
    assert result.converged


def test_a_case_short_of_supply_reports_unserved_load():
    result = incdec.run("two-node", settings={"scale.load": 2})
    assert result.summary.unserved_mwh.tolist() == [45_000] * 4
    assert result.summary.spot_price["gaming"] == 10_000
    assert result.converged


def test_must_run_output_is_spilled_at_the_floor_and_still_burns_its_fuel():
    result = run("a,A,100,10,0.8 / b,B,100,20,0", "d,B,100")
    assert result.summary.spilled_mwh.tolist() == [30] * 4
    assert result.summary.generation_cost.tolist() == [80 * 10 + 50 * 20] * 4
    assert result.buses.spot_price["nodal"].tolist() == [-500, 20]


def test_a_price_cap_does_not_make_shedding_cheap():
    result = run("a,A,100,10,0 / b,B,100,200,0", "d,B,100", settings={"redispatch.price_cap": 150})
    assert result.summary.unserved_mwh.tolist() == [0] * 4
    assert result.summary.congestion_cost[["cost-based", "market"]].tolist() == [50 * 190, 50 * 140]


def test_an_overload_that_no_dispatch_can_relieve_is_an_input_error():
    with pytest.raises(incdec.InputError, match="snapshot 'now' no dispatch keeps every branch"):
        run("a,A,10,10,0", "d,B,10", links="k,A,B,100,1")
