"""Rights on the textbook cases, and their errors."""

import json
import re

import pandas as pd
import pytest
from grids import CHECKOUT, load, real_grid, tables_of

import incdec

R = "name,source,sink,mw,kind"


def triangle(settings=None, **more):
    return incdec.rights(load(settings, **tables_of("triangle") | more))


def test_the_triangle_from_the_command_line(command):
    found = json.loads(command("rights", "triangle", "--json").out)
    assert found["flowgate_price"] == {"1-2": 0, "1-3": 45, "2-3": 0}
    assert (found["feasible"], found["shortfall"]) == (True, 0)
    assert found["payout"] == found["congestion_rent"] == found["rent_from_shadow_prices"] == 180_000
    assert (found["energy_price"], found["congestion_price"]) == (50, {"1": -30, "2": -15, "3": 0})
    assert "4,500" in command("rights", "triangle", "--upgrade", "1-3=100").out


def test_a_lower_rating_leaves_a_shortfall():
    lower = incdec.rights("triangle", settings={"scale.lines": 0.875})
    assert [lower.to_dict()[key] for key in ("feasible", "congestion_rent", "shortfall")] == [
        False,
        157_500,
        22_500,
    ]
    assert "they overload '1-3' from '1' to '3' by 500 MW" in lower.warnings[0]
    states = [{"probability": 0.8}, {"probability": 0.2, "line_scale": {"1-3": 0.875}}]
    risky = incdec.rights("triangle", settings={"uncertainty.states": states})
    assert risky.feasible
    assert risky.states[["congestion_rent", "shortfall"]].to_numpy().tolist() == [[180_000, 0], [157_500, 22_500]]
    assert risky.to_dict()["shortfall"] == 4500


@pytest.mark.parametrize(
    ("kind", "feasible", "most", "payout"), [("obligation", True, 7500, -45_000), ("option", False, 6000, 0)]
)
def test_an_option_gives_no_counterflow(kind, feasible, most, payout):
    result = triangle(rights=f"{R} / a,1,3,7500, / b,3,2,3000,{kind}")
    assert (result.feasible, result.rights.feasible_mw["a"], result.rights.payout["b"]) == (feasible, most, payout)
    assert list(result.overloads.overload_mw.items()) == [("1-3", 1000)] * (not feasible)


def test_rights_must_be_feasible_after_a_contingency():
    result = incdec.rights("triangle", settings={"grid.contingencies": ["2-3"]})
    assert result.overloads.loc["1-3"].tolist() == ["1", "3", "2-3", 3500]
    # All that reaches bus 3 may have to take the one line, which is then worth the whole difference in cost.
    assert (result.flowgates.flowgate_price["1-3"], result.to_dict()["congestion_rent"]) == (30, 120_000)


def test_an_upgrade():
    row = incdec.rights("triangle").upgrades.loc["1-3"]
    assert row[["added_mw", "source", "sink", "rights_mw"]].tolist() == [100, "1", "3", 150]
    assert row.merchant_value == row.flowgate_value == row.generation_cost_saved == 150 * 30
    # An upgrade that ends the congestion ends the windfall, and is worth nothing to its investor.
    lumpy = incdec.rights("two-node", settings={"rights.upgrades": {"North-South": 15_000}}).upgrades.iloc[0]
    assert (lumpy.rights_mw, lumpy.merchant_value, lumpy.windfall_removed) == (15_000, 0, 750_000)


def test_the_auction_prices_each_right_by_the_flowgates_that_it_loads():
    bids = (
        f"{R},price / a,1,3,9000,,30 / b,2,3,1500,,40 / c,3,2,600,option,1 "
        "/ d,1,3,1000,flowgate,50 / e,3,1,300,,-20"
    )
    auction = triangle(rights_bids=bids).auction
    assert auction.awarded_mw.tolist() == [(4000 - 500 - 1000 + 200) * 1.5, 1500, 600, 1000, 300]
    assert auction.clearing_price.tolist() == [30, 15, 0, 45, -30]
    assert auction.payment.sum() == auction.payout.sum() == 180_000


def test_equal_bids_share_what_the_held_rights_leave():
    bids = f"{R},price / a,1,3,3000,,10 / b,1,3,1000,,10 / c,1,3,500,,4"
    auction = triangle(rights=f"{R} / held,1,3,4000,", rights_bids=bids).auction
    assert (auction.awarded_mw.tolist(), auction.clearing_price.tolist()) == ([1500, 500, 0], [10] * 3)


@pytest.mark.parametrize(
    ("settings", "tables", "awarded", "prices"),
    [
        (
            {"spot.coupling": "ntc"},
            {"ntc": "zone0,zone1,mw / A,C,3000 / B,C,2500 / C,B,100"},
            [3000, 2500, 100],
            [30, 20, 1],
        ),
        ({}, {}, [4500, 3000, 3000], [30, 15, 0]),
    ],
)
def test_the_explicit_auction(settings, tables, awarded, prices):
    bids = f"{R},price / a,A,C,9000,,30 / b,B,C,3000,,20 / c,C,B,3000,,1"
    result = triangle(settings, buses="name,zone / 1,A / 2,B / 3,C", rights_bids=bids, **tables)
    assert result.to_dict()["auction"]["kind"] == "explicit"
    assert (result.auction.awarded_mw.tolist(), result.auction.clearing_price.tolist()) == (awarded, prices)


TWO_LOADS = {"buses": "name,zone / 1,A / 2,B / 3,B", "loads": "name,bus,p_set / big,3,7500 / small,2,2500"}


def test_a_zone_stands_for_its_load():
    result = triangle(**TWO_LOADS, rights=f"{R} / a,A,B,100,")
    assert result.prices.nodal_price.tolist() == [20, 35, 50]
    assert result.rights.payout["a"] == 100 * (0.75 * 50 + 0.25 * 35 - 20)


def test_loads_can_pay_one_price_while_generators_get_their_own():
    case = load(**tables_of("triangle") | TWO_LOADS)
    nodal, average = (
        incdec.run(case, designs="nodal", settings={"market.load_price": p}) for p in ("nodal", "average")
    )
    paid = average.units.spot_revenue["nodal"]
    assert paid[["big", "small"]].tolist() == [-7500 * 46.25, -2500 * 46.25]
    pd.testing.assert_frame_equal(average.summary, nodal.summary)
    for chosen in ("nodal", "average"):
        units = incdec.rights(case, settings={"market.load_price": chosen}).units.loc["cost-based"]
        assert (
            units.change_with_average_price.tolist()
            == (paid - nodal.units.true_cost["nodal"] - units.surplus_before).tolist()
        )


def test_winners_and_losers_on_two_nodes():
    result = incdec.rights("two-node")
    # The load pays 60 in place of 50, and saves the 200,000 of redispatch.
    assert result.regions.change["cost-based"].tolist() == [-745_000, 145_000, -300_000]
    assert result.transition.compensation.tolist() == [900_000] * 3
    losers = result.units.loc["cost-based"].query("change < 0")
    assert (losers.compensation / -losers.change).tolist() == pytest.approx([900 / 1045] * len(losers))
    assert result.grant.loc["cost-based"].groupby(["source", "sink"]).mw.sum().to_dict() == pytest.approx(
        {("North", "South"): 30_000}
    )


def test_a_plant_too_dear_to_run_earns_by_gaming_alone():
    assert incdec.rights("two-node").siting.loc[1000, "North"].tolist() == [0, 0, 0, 30]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"uncertainty.congestion_probability": 0.7},
        {"remedies.markup_cap": 8, "remedies.fine": 5},
        {"redispatch.pricing": "pay-as-bid"},
    ],
)
def test_the_siting_signal_is_what_a_tiny_plant_really_earns(settings):
    settings = settings | {
        "redispatch.volume_penalty": 1000,
        "scale.load": 0.99,
        "scale.lines": 1.01,
        "rights.siting_costs": [10.5, 45.5, 55.5, 90.5],
    }
    tables, signal = (
        tables_of("two-node"),
        incdec.rights("two-node", settings=settings | {"uncertainty.relaxed_line_scale": 2}).siting,
    )
    tiny = (
        pd.DataFrame(signal.index.to_list(), columns=["marginal_cost", "bus"])
        .assign(p_nom=0.01)
        .rename(index="new{}".format)
    )
    tables["generators"] = pd.concat([tables["generators"], tiny.rename_axis("name")])
    surplus = incdec.run(load(settings | {"market.tick": 1}, **tables)).units.surplus.unstack("design")
    assert (100 * surplus.loc[tiny.index, signal.columns]).to_numpy() == pytest.approx(signal.to_numpy(), abs=1e-3)


ISLAND = {"buses": "name / 1 / 2 / 3 / far"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            ISLAND | {"rights": f"{R} / a,1,3,5, / b,1,far,5,"},
            r"rights.csv, row 3: .*'1' to 'far'.*unconnected islands",
        ),
        (
            {"rights_bids": f"{R},price / a,1,33,5,,1"},
            "rights_bids.csv, row 2: '33' is no bus or zone. Did you mean '3'",
        ),
        ({"rights": f"{R} / a,1,3,5,optoin"}, "row 2, column 'kind'.*Did you mean 'option'"),
        ({"rights": f"{R} / a,1,3,-5,"}, "column 'mw'.*must not be negative"),
        ({"rights": f"{R} / a,1,1,5,"}, "the source and the sink are the same"),
        ({"rights": f"{R},branch / a,1,2,5,flowgate,1-3"}, "'1-3' does not join the buses '1' and '2'"),
        ({"buses": "name,zone / 1,1 / 2,1 / 3,x", "rights": f"{R} / a,1,3,5,"}, "Write 'bus:1' or 'zone:1'"),
    ],
)
def test_a_bad_right_is_named(tables, message):
    for study in (incdec.rights, incdec.check):
        with pytest.raises(incdec.InputError, match=message):
            study(load(**tables_of("triangle") | tables))


def test_a_right_may_cross_a_link_between_islands():
    link = {"links": "name,bus0,bus1,p_nom / cable,2,far,100"}
    results = [
        triangle(**ISLAND, **link, rights=f"{R} / a,{path},") for path in ("2,far,100", "2,far,101", "far,2,1")
    ]
    assert [list(result.overloads.index) for result in results] == [[], ["cable"], ["cable"]]


def test_a_single_bus_has_no_rent():
    result = incdec.rights(
        load(buses="name / b", generators="name,bus,p_nom,marginal_cost / g,b,9,5", loads="name,bus,p_set / d,b,4")
    )
    assert (result.feasible, result.to_dict()["congestion_rent"], len(result.grant), len(result.upgrades)) == (
        True,
        0,
        0,
        0,
    )


def test_rights_name_zones_that_the_spot_market_merges_and_buses_named_like_them():
    rights = f"{R} / a,zone:1,x,100, / b,bus:1,bus:3,10,flowgate"
    tables = {"buses": "name,zone / 1,1 / 2,1 / 3,x"}
    result = triangle({"spot.coupling": "single"}, **tables, rights=rights)
    assert result.rights.payout.tolist() == [100 * (50 - 27.5), 450]
    again = triangle(**tables, rights=result.grant.loc["cost-based"])
    assert (again.feasible, again.to_dict()["payout"]) == (True, 180_000)


def test_an_upgrade_can_be_swept():
    table = incdec.sweep("triangle", {"grid.upgrades.1-3": [100, 200]}, designs="nodal").table
    assert table.generation_cost.diff().iloc[1] == -4500


@pytest.mark.parametrize("hour", [7, 17])
def test_german_hours_whose_grant_defeats_the_dual_simplex(hour):
    result = incdec.rights(
        real_grid("scigrid-de-tight"), snapshots=f"{hour}:{hour + 1}", settings={"rights.upgrades": {}}
    )
    move = result.transition.loc["cost-based"]
    assert move.compensation == pytest.approx(move.congestion_rent, rel=1e-4)


def test_every_key_and_column_is_documented():
    page, result = (CHECKOUT / "docs" / "rights.md").read_text("utf-8"), incdec.rights("triangle")
    usual = {*incdec.run("triangle").to_dict(), "bus", "bus0", "bus1", "carrier", "owner", "nodal", "market"}
    names = {*result.to_dict(), *(column for table in result._tables.values() for column in table)} - usual
    assert [name for name in names if not re.search(rf"[` ]{name}[` ]", page)] == []


def test_results_are_saved_whole(tmp_path):
    result = incdec.rights("two-node-day", settings={"horizon.window": 12}, checkpoints=tmp_path / "blocks")
    result.save(tmp_path / "out")
    saved = incdec.load_results(tmp_path / "out")
    assert saved.to_dict() == result.to_dict()
    for name, table in result._tables.items():
        pd.testing.assert_frame_equal(
            saved._tables[name], table, check_index_type=False, check_dtype=len(table) > 0
        )


def test_the_german_grant_is_feasible_and_pays_what_it_says(tmp_path):
    result = incdec.rights(real_grid("scigrid-de-tight"), settings={"rights.upgrades": {}})
    move = result.transition.loc["cost-based"]
    assert move.losses - move.gains == pytest.approx(move.congestion_rent)
    assert 0.999 * move.congestion_rent < move.compensation <= move.congestion_rent
    incdec.write_case(real_grid("scigrid-de-tight"), tmp_path)
    result.grant.loc["cost-based"].to_csv(tmp_path / "rights.csv")
    again = incdec.rights(tmp_path, settings={"rights.upgrades": {}}).to_dict()
    assert (again["feasible"], again["payout"]) == (True, pytest.approx(move.compensation))
