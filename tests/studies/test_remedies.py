import json

import pandas as pd
import pytest
from grids import load, random_tables, seeds, solved, tables_of
from hypothesis import example, given
from hypothesis import strategies as st

import incdec

AT_ZERO_STRENGTH = [
    {"remedies.price_cap": 1e7, "remedies.price_floor": -1e7},
    {"remedies.markup_cap": 1e9},
    {"remedies.fine": 0, "remedies.detection_base": 0.5},
    {"remedies.rejected_share": 0, "remedies.replacement_limit": 5},
    {"remedies.cost_based_from_mw": 1e6},
    {"remedies.availability_share": 0, "remedies.availability_price": 9},
]
TRADERS = "name,bus,p_nom / t0,b0,30 / t1,b1,30"
IN_FORCE = [
    {"redispatch.pricing": "pay-as-bid", "market.tick": 3},
    {"redispatch.pricing": "cost"},
    {"remedies.price_cap": 25, "remedies.price_floor": 15},
    {"remedies.markup_cap": 7},
    {"remedies.fine": 20},
    {"remedies.rejected_share": 0.3},
    {"remedies.cost_based_from_mw": 40},
    {"remedies.availability_share": 0.5},
]


def gaming(settings):
    result = solved("two-node", settings)
    assert result.history.regret.iloc[-1] == 0
    return result.summary.loc["gaming"], result.units.loc["gaming"]


@given(seeds, st.sampled_from(AT_ZERO_STRENGTH))
def test_a_remedy_at_zero_strength_is_plain_gaming(seed, remedy):
    settings, tables = {"equilibrium.max_rounds": 4}, random_tables(seed)
    pd.testing.assert_frame_equal(
        solved(tables, settings | remedy).units, solved(tables, settings).units, atol=1e-4
    )


@given(seeds)
@example(7).via("a grid on which the traders change the outcome")
def test_a_ban_on_traders_is_the_case_without_them(seed):
    settings, tables = {"equilibrium.max_rounds": 4}, random_tables(seed)
    banned = incdec.run(load(settings | {"traders.allowed": False}, **tables, traders=TRADERS))
    pd.testing.assert_frame_equal(banned.units, solved(tables, settings).units, atol=1e-4)


def test_without_the_ban_those_traders_do_trade():
    units = incdec.run(load({"equilibrium.max_rounds": 4}, **random_tables(7), traders=TRADERS)).units
    assert units.loc["gaming"].query("kind == 'trader'").surplus.sum() > 0


@given(seeds, st.sampled_from(IN_FORCE), st.sampled_from([0, 1000]))
def test_under_any_remedy_a_fixed_point_has_no_regret_and_money_is_conserved(seed, remedy, penalty):
    case = load(remedy | {"equilibrium.max_rounds": 6, "redispatch.volume_penalty": penalty}, **random_tables(seed))
    result = incdec.run(case)
    found, totals = result.to_dict()["designs"]["gaming"]["equilibrium"], result.summary
    # A search that finds no fixed point returns bids that are no worse than those of its best round.
    least_regret = 0 if found["fixed_point"] else result.history.regret.min()
    assert found["regret"] < least_regret + 1e-2
    assert totals.consumer_cost.to_numpy() == pytest.approx(
        totals.generator_revenue + totals.load_redispatch_revenue, abs=0.01
    )


def test_pay_as_bid_leaves_the_windfall():
    assert gaming({"redispatch.pricing": "pay-as-bid"})[0].windfall == 750_000
    # With ticks of 7, the South can ask for 56 and the North offer 35.
    totals, units = gaming({"redispatch.pricing": "pay-as-bid", "market.tick": 7})
    assert (totals.spot_price, units.bid["diesel-70"]) == (56, 35)


def test_with_bids_held_to_cost_the_best_response_is_cost():
    asked = []

    class Watched(incdec.BestResponse):
        def spot_bid(self, unit, belief):
            asked.append(belief.opens.item())
            return super().spot_bid(unit, belief)

    result = incdec.run("two-node", settings={"redispatch.pricing": "cost"}, strategy=Watched())
    units = result.units.loc["gaming"].dropna()
    assert (result.summary.windfall["gaming"], asked) == (0, [True] * 70)
    assert units.bid.tolist() == units.marginal_cost.tolist()


def test_a_cap_and_floor_never_force_a_loss():
    totals, units = gaming({"remedies.price_cap": 55, "remedies.price_floor": 45})
    assert (totals.spot_price, units.surplus["diesel-70"], units.surplus["gas-58"]) == (55, 10_000, 0)


def test_a_cap_on_bids_can_force_a_loss_and_is_anticipated():
    totals, units = gaming({"redispatch.price_cap": 55})
    assert (totals.spot_price, units.bid["gas-58"], units.surplus["gas-58"]) == (55, 55, -3000)


def test_a_mark_up_cap_shifts_bids_by_it():
    _, units = gaming({"remedies.markup_cap": 5})
    assert units.bid[["coal-33", "diesel-70", "gas-41", "gas-58"]].tolist() == [30, 65, 46, 60]


def test_a_fine_is_weighed_against_the_gain():
    totals, units = gaming({"remedies.fine": 20, "remedies.detection_base": 0, "remedies.detection_distance": 40})
    # A gap d costs d / 2, so a unit goes two thirds of the way, and gas-45 sets the price.
    assert (units.bid["diesel-66"], totals.spot_price) == (42, 55)
    assert units.surplus["diesel-66"] == 1000 * (55 - 30 - 11 / 2)


def test_rejected_bids_are_replaced_at_a_cost():
    totals, units = gaming({"remedies.rejected_share": 0.2})
    assert units.bid["diesel-70"] == 0.2 * 70 + 0.8 * 30
    assert units.final_mwh["diesel-70"] == 200
    # A fifth of the 15 units on each side is replaced: coal-28 to 30 by the diesels and coal-31 to 40, and
    # gas-46 to 60 by gas-61 to 63.
    north, south = 200 * (340 + 355) - 1000 * 87, 1000 * 186 - 200 * 795
    assert totals.wasted_generation_cost == north + south


def test_under_the_hybrid_only_small_units_game():
    tables = tables_of("two-node")
    tables["generators"].loc["diesel-70", "p_nom"] = 50
    units = incdec.run(load({"remedies.cost_based_from_mw": 100}, **tables)).units.loc["gaming"].dropna()
    assert units.query("bid != marginal_cost").bid.to_dict() == {"diesel-70": 30}


def test_availability_is_paid_for_all_capacity_and_ends_gaming():
    totals, _ = gaming({"remedies.availability_share": 1, "remedies.availability_price": 2})
    assert (totals.windfall, totals.rescheduled_mwh, totals.spot_price) == (140_000, 0, 50)


def test_the_command_ranks_remedies_and_finds_thresholds(command):
    code, out, _ = command("remedies", "two-node", "--json", "--out", "r")
    # gas-50 gains 10 by a bid just above its cost, and is caught one time in ten.
    assert json.loads(out)["thresholds"] == {
        "monitoring": {"remedies.fine": 100},
        "mark-up cap": {"remedies.markup_cap": 0},
        "price cap and floor": {"remedies.price_cap": 50, "remedies.price_floor": 50},
    }
    table = incdec.load_results("r").table
    assert (code, table.windfall_rank["bids held to cost"], table.generation_cost_rank["random rejection"]) == (
        0,
        1,
        len(table),
    )
    assert table.distortion.is_monotonic_increasing
    # 45 GW get 10 more, 5 GW of diesel get 60, and 5 GW of gas give up 50.
    assert table.distortion[["none", "pay-as-bid", "bids held to cost"]].tolist() == [1_000_000, 1_000_000, 0]


def test_a_ban_is_tried_where_there_are_traders_and_nothing_where_nobody_games(command):
    case = load(
        {"redispatch.volume_penalty": 1000}, **tables_of("two-node"), traders="name,bus,p_nom / t,North,1000"
    )
    assert incdec.remedies(case, thresholds=False).table.windfall[["none", "ban on traders"]].tolist() == [
        780_000,
        750_000,
    ]
    assert "Nobody games even without" in command("remedies", "two-node", "--set", "scale.lines=2").out
