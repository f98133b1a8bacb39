"""Price-making firms against the same firms under cost-based redispatch, and in another order, by closed forms."""

import pandas as pd
import pytest
from grids import load

import incdec
from incdec.reports.wording import deviation_sentence

FIRMS = {"agents.conduct": "price-maker", "market.tick": 1}
CAPS = {"spot.price_cap": 100, "redispatch.price_cap": 100}
SAME_CONDUCT = "windfall_over_same_conduct"


@pytest.fixture(scope="module")
def uncongested():
    return incdec.run("triangle", settings=FIRMS | {"scale.lines": 100})


def one_bus(generators, demand, **settings):
    return load(
        FIRMS | CAPS | settings,
        buses="name / a",
        generators=f"name,bus,p_nom,marginal_cost / {generators}",
        loads=f"name,bus,p_set / d,a,{demand}",
    )


def pocket(**settings):
    """The fringe in the North could serve all 30 MW at a cost of 10, but the line carries only 20."""
    return load(
        FIRMS | CAPS | settings,
        buses="name / N / S",
        lines="name,bus0,bus1,x,s_nom / l,N,S,1,20",
        generators="name,bus,p_nom,marginal_cost,strategic / n,N,40,10,yes / rival,N,40,15,no / s,S,20,30,yes",
        loads="name,bus,p_set / d,S,30",
    )


def test_without_congestion_redispatch_is_blamed_for_nothing(uncongested):
    # g1 lifts the price of all 7,500 MW from its cost of 20 to g3's cost of 50, in any design.
    assert uncongested.summary.windfall.tolist() == [30 * 7500, 0, 0, 30 * 7500]
    assert uncongested.summary[SAME_CONDUCT].tolist() == [0, 0, 0, 0]
    firms = uncongested.to_dict()["price_makers"]
    assert firms["in_order_of_name"]["cost-based"]["spot_price"] == 50
    assert not firms["order_matters"]
    assert "earns bidders the same, and consumers pay the same" in uncongested.headline.split(". ")[0]


def test_a_saved_result_keeps_its_headline(uncongested, tmp_path):
    uncongested.save(tmp_path / "saved")
    assert incdec.load_results(tmp_path / "saved").headline == uncongested.headline


def test_for_price_takers_both_windfalls_are_the_same():
    result = incdec.run("two-node")
    assert result.summary[SAME_CONDUCT].tolist() == [-600_000, 0, 100_000, 750_000]
    assert "price_makers" not in result.to_dict()


def test_only_the_auction_pays_a_local_monopoly():
    # In the spot market n takes the rival's 15 on 30 MW. The auction also pays s the cap for the 10 MW needed.
    result = incdec.run(pocket())
    cost_based = result.to_dict()["price_makers"]["in_order_of_name"]["cost-based"]
    assert cost_based["windfall"] == (15 - 10) * 30
    assert cost_based["congestion_cost"] == (30 - 10) * 10
    gaming = result.summary.loc["gaming"]
    assert gaming[SAME_CONDUCT] == pytest.approx(gaming.generator_margin - (15 - 10) * 30)
    assert result.units.surplus["gaming", "s"] == (100 - 30) * 10
    assert result.summary[SAME_CONDUCT]["nodal"] == (15 - 10) * 20 + (100 - 30) * 10 - (15 - 10) * 30


@pytest.mark.parametrize("rows", ["a,a,10,10 / b,a,10,20", "b,a,10,20 / a,a,10,10"])
def test_the_first_firm_to_move_withholds_and_that_is_said(rows):
    # Both are needed for 15 MW. The first to move bids the cap and sells 5 MW, and the other sells 10.
    result = incdec.run(one_bus(rows, demand=15))
    firms = result.to_dict()["price_makers"]
    for design in ("nodal", "cost-based", "gaming"):
        assert firms["in_order_of_name"][design]["generation_cost"] == 5 * 10 + 10 * 20
        assert firms["in_reverse_order"][design]["generation_cost"] == 10 * 10 + 5 * 20
    assert firms["order_matters"]
    assert SAME_CONDUCT not in firms["decided_by_order"]["gaming"]
    assert "The order in which firms move decides the outcome" in result.headline
    assert "is €1,200 instead of €1,150" in result.headline


def test_a_cost_based_game_that_does_not_settle_is_reported():
    # With little wind both firms are needed, and with much only the cheaper one. So one bids the cap, the other
    # follows it up, and the first gains by undercutting.
    uncertain = {"uncertainty.forecast_error": {"wind": 0.5}, "uncertainty.samples": 2}
    case = load(
        FIRMS | CAPS | uncertain | {"equilibrium.max_firm_rounds": 1},
        buses="name / a",
        generators="name,bus,p_nom,p_max_pu,marginal_cost,carrier,strategic"
        " / a,a,10,1,10,gas,yes / b,a,10,1,10,gas,yes / w,a,40,0.5,0,wind,no",
        loads="name,bus,p_set / d,a,36",
    )
    result = incdec.run(case, designs="gaming")
    ending = result.to_dict()["price_makers"]["in_order_of_name"]["cost-based"]
    assert not ending["settled"]
    assert ending["regret"] > 0
    assert result.to_dict()["price_makers"]["in_reverse_order"]["cost-based"] == ending
    assert "In the cost-based design, price-making firms reached no pure equilibrium" in result.headline


def test_a_firms_units_of_equal_cost_move_in_order_of_name():
    units = pd.DataFrame(
        {"bus": "a", "p_nom": [4, 7, 9, 6], "marginal_cost": [10, 10, 10, 30], "owner": ["x", "x", "x", "y"]},
        pd.Index(["u", "v", "w", "z"], name="name"),
    )
    sold = []
    for rows in (units, units[::-1]):
        case = load(FIRMS | CAPS, buses="name / a", generators=rows, loads="name,bus,p_set / d,a,15")
        sold.append(incdec.run(case, designs="gaming").units.bid.dropna().to_dict())
    assert sold[0] == sold[1]


def test_a_sweep_quotes_the_windfall_over_the_same_conduct():
    result = incdec.sweep("triangle", {"scale.lines": [50, 100]}, settings=FIRMS, designs="gaming")
    assert "stays at €0." in result.headline
    assert "under the same market power" in result.headline


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (
            "triangle",
            ["g3 could gain €7.46 million", "€10,000 in redispatch", "more than the tolerance of €150.01"],
        ),
        ("two-node", ["could gain €1,000", "within the tolerance of €3,000"]),
    ],
)
def test_a_gain_from_deviating_is_weighed_against_the_tolerance(case, words):
    # On the triangle, g3 is pivotal for 750 MW, and can ask for the cap of 10,000 in place of 50.
    result = incdec.run(case, settings={"equilibrium.check_deviations": True})
    sentence = deviation_sentence(result.to_dict()["designs"]["gaming"]["equilibrium"])
    assert [part for part in words if part not in sentence] == []
    assert "equilibrium" not in sentence


def test_under_a_contract_the_firms_ending_is_that_of_the_summary():
    tables = {
        "buses": "name,v_nom / north,1 / south,1",
        "lines": "name,bus0,bus1,x,s_nom / line,north,south,1,50",
        "generators": "name,bus,p_nom,marginal_cost,strike_price,strategic / wind,north,40,0,60,no"
        " / coal,north,70,20,,no / gas,south,60,40,,yes / oil,south,60,70,,no",
        "loads": "name,bus,p_set / town,south,100",
    }
    settings = {"agents.conduct": "price-maker", "market.tick": 10, "equilibrium.max_firm_rounds": 2}
    result = incdec.run(load(settings, **tables), designs="gaming")
    ending = result.to_dict()["price_makers"]["in_order_of_name"]["gaming"]
    assert ending["congestion_cost"] == pytest.approx(result.summary.congestion_cost["gaming"])
    assert ending["windfall"] == pytest.approx(result.summary.windfall["gaming"])
