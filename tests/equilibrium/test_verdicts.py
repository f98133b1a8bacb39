"""Verdicts and payments on small cases whose right values are known by hand."""

import json

import pytest
from grids import load

import incdec

PAY_AS_BID = {"redispatch.pricing": "pay-as-bid"}

# The line 1-3 carries 2/3 of coal's output and 1/3 of gas's. Coal is lowered and gas is raised, so that μ is 10 − λ
# and 28 + λ there, and 2 (28 + λ) − (10 − λ) at bus 3. The engine there is raised in full, at 46 + 2λ.
LOOP = {
    "buses": "name / 1 / 2 / 3",
    "lines": "name,bus0,bus1,x,s_nom / 1-2,1,2,1,900 / 2-3,2,3,1,900 / 1-3,1,3,1,120",
    "generators": "name,bus,p_nom,marginal_cost / coal,1,300,10 / gas,2,300,28 / engine,3,4,32",
    "loads": "name,bus,p_set / town,3,240",
}


@pytest.mark.parametrize(
    ("settings", "price"),
    [
        ({"redispatch.volume_penalty": 5}, 46 + 2 * 5),
        ({"redispatch.volume_penalty": 1000}, 46 + 2 * 1000),
        # The cheapest dispatch already moves the least, so no penalty is needed.
        ({"redispatch.objective": "volume"}, 46),
    ],
)
def test_only_a_penalty_that_was_chosen_or_is_needed_reaches_prices(settings, price):
    result = incdec.run(load(settings, **LOOP))
    for design in ("market", "gaming"):
        assert result.buses.redispatch_price[design].tolist() == pytest.approx([10, 28, price])
        assert result.summary.windfall[design] == pytest.approx(4 * (price - 32))


def test_a_sweep_says_where_the_penalty_reaches_prices():
    result = incdec.sweep(load(**LOOP), {"redispatch.volume_penalty": [0, 1000]}, designs=["market"])
    assert result.table.penalty_cost.tolist() == pytest.approx([0, 4 * 2 * 1000])
    assert result.headline.startswith("The volume penalty reaches prices, and moves payments by up to €8,000.")


def test_units_that_already_bid_the_redispatch_floor_have_no_regret(command):
    finished = command("run", "two-node", "--set", "redispatch.price_floor=35", "--json")
    verdict = json.loads(finished.out)["designs"]["gaming"]["equilibrium"]
    assert finished.code == 0
    assert verdict["regret"] == 0
    assert verdict["exact"]


@pytest.mark.parametrize("base", [incdec.Strategy, incdec.BestResponse])
@pytest.mark.parametrize("markup", [0, 3])
def test_equal_bids_earn_the_same_under_pay_as_bid(base, markup):
    class Markup(base):
        def spot_bid(self, unit, belief):
            return unit.cost

        def redispatch_bid(self, unit, belief):
            return unit.cost + markup if unit.bus == "South" else unit.cost

    # The schedule is that of bids at cost, so 10 GW are raised in the South, and each unit is paid what it asks.
    result = incdec.run("two-node", settings=PAY_AS_BID, strategy=Markup())
    assert result.summary.redispatch_mwh["gaming"] == 10_000
    assert result.summary.windfall["gaming"] == 10_000 * markup


def test_a_day_with_storage_is_exact_at_a_large_penalty():
    result = incdec.run("two-node-day", settings={"redispatch.volume_penalty": 1000}, designs="gaming")
    verdict = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert verdict["exact"]
    assert verdict["averaged_snapshots"] == 0
    assert verdict["regret"] < 0.01
