"""Loads that game, virtual traders and partial anticipation, on two nodes."""

import pandas as pd
import pytest
from grids import load, random_tables, seeds, tables_of
from hypothesis import given
from hypothesis import strategies as st

import incdec

LOADS = "name,bus,p_set,willingness_to_pay,strategic"
RELAXED_IS_TRUE = {"uncertainty.congestion_probability": 0, "agents.believed_congestion_probability": 1}


def run(settings=None, **tables):
    two_node = {"redispatch.volume_penalty": 1000, "uncertainty.relaxed_line_scale": 2}
    return incdec.run(load(two_node | (settings or {}), **tables_of("two-node") | tables))


def flow(result):
    return result.branches.scheduled_flow_mw["gaming"].item()


def test_a_northern_load_withholds_its_demand_only_if_strategic():
    naive, gaming = (run(loads=f"{LOADS} / d,South,50000,, / x,North,1000,200,{games}") for games in (False, True))
    assert (flow(naive), flow(gaming)) == (44_000, 45_000)
    x = gaming.units.loc["gaming", "x"]
    assert (x.spot_mwh, x.final_mwh, x.redispatch_revenue) == (0, -1000, -31_000)


def test_an_idle_southern_load_buys_and_sells_back():
    result = run(loads=f"{LOADS} / d,South,40000,, / x,South,1000,0,")
    x = result.units.loc["gaming", "x"]
    assert (x.spot_revenue, x.redispatch_revenue, x.final_mwh, x.windfall) == (-30_000, 50_000, 0, 20_000)
    assert result.branches.scheduled_flow_mw[["market", "gaming"]].tolist() == [40_000, 41_000]


def test_a_trader_sells_in_the_north_and_buys_back():
    result = run(traders="name,bus,p_nom / t,North,2000")
    trader = result.units.loc["gaming", "t"]
    assert (trader.spot_mwh, trader.final_mwh, trader.surplus, flow(result)) == (2000, 0, 60_000, 47_000)
    assert result.summary.trader_profit.tolist() == [0, 0, 0, 60_000]
    assert result.to_dict()["designs"]["gaming"]["windfall_by_carrier"]["trader"] == 60_000
    assert result.summary.windfall["gaming"] == 810_000


def test_a_trader_buys_in_the_south_and_sells_back():
    result = run({"scale.load": 0.8}, traders="name,bus,p_nom / t,South,1000")
    assert (result.summary.trader_profit["gaming"], flow(result)) == (20_000, 41_000)


def test_traders_without_a_limit_compete_their_profit_away():
    gaming = run(traders="name,bus,p_nom / t,North,99000").summary.loc["gaming"]
    assert (gaming.spot_price, gaming.trader_profit, gaming.generation_cost) == (30, 0, 1_285_000)


def test_a_trader_that_cannot_close_pays_the_penalty_and_is_covered_at_cost():
    result = run(RELAXED_IS_TRUE | {"traders.penalty": 40}, traders="name,bus,p_nom / t,North,2000")
    units = result.units.loc["gaming"]
    assert units.surplus["t"] == -80_000
    # The spot market took gas-41 to gas-43. The next two cover the position.
    assert units.redispatch_revenue[units.raised_mwh > 0].to_dict() == {"gas-44": 44_000, "gas-45": 45_000}


@pytest.mark.parametrize(("penalty", "sold"), [(80, 1000), (115, 0)])
def test_the_penalty_deters_a_trader(penalty, sold):
    # It gains 57 - 30 four times in five, which outweighs a penalty of up to about 108.
    settings = {"uncertainty.congestion_probability": 0.8, "traders.penalty": penalty}
    result = run(settings, traders="name,bus,p_nom / t,North,1000")
    assert result.units.spot_mwh["gaming", "t"] == sold
    assert result.converged


def test_a_ban_is_the_case_without_traders():
    banned = run({"traders.allowed": False}, traders="name,bus,p_nom / t,North,2000")
    pd.testing.assert_frame_equal(banned.units, run().units)


@given(seeds, st.sampled_from([0, 1000]))
def test_traders_end_flat_and_money_is_conserved(seed, penalty):
    settings = {"redispatch.volume_penalty": penalty, "equilibrium.max_rounds": 6, "traders.penalty": 5}
    tables = random_tables(seed) | {"traders": "name,bus,p_nom / t0,b0,30 / t1,b1,30"}
    result = incdec.run(load(settings | {"uncertainty.congestion_probability": 0.8}, **tables))
    totals = result.summary
    assert not result.units.query("kind == 'trader'").final_mwh.any()
    paid_out = totals.generator_revenue + totals.load_redispatch_revenue + totals.trader_profit
    assert totals.consumer_cost.to_numpy() == pytest.approx(paid_out, abs=0.01)
    assert not totals.trader_profit.drop("gaming").any()


def test_the_ends_of_partial_anticipation():
    traders = "name,bus,p_nom / t,North,2000"
    nobody, everybody = (run({"agents.anticipating_share": share}, traders=traders) for share in (0, 1))
    assert nobody.summary.loc["gaming"].tolist() == nobody.summary.loc["market"].tolist()
    assert nobody.converged
    pd.testing.assert_frame_equal(everybody.summary, run(traders=traders).summary)


def test_the_anticipating_share_is_a_nested_seeded_draw():
    class Marked(incdec.Strategy):
        def spot_bid(self, unit, belief):
            return unit.cost + 0.25

    def drawn(share, seed):
        result = incdec.run(
            "two-node", settings={"agents.anticipating_share": share, "seed": seed}, strategy=Marked()
        )
        return set(result.units.loc["gaming"].query("bid > marginal_cost").index)

    assert len(drawn(0.3, 1)) == 21
    assert drawn(0.3, 1) < drawn(0.5, 1) != drawn(0.5, 2)
