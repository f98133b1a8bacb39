"""Costs that only their owners know, against a brute force that shares no code with the markets or the agents."""

import numpy as np
import pandas as pd
import pytest
from grids import built_in, load, random_tables, seeds, solved
from hypothesis import given, settings

import incdec

SAMPLES = 6
LINE_MW = 35
DEMAND_MW = 85
# Name, bus, MW and mean cost. Coal alone overloads the line, so the auction opens whatever the diesel does.
UNITS = [
    *((f"coal-{cost}", "North", 10, cost) for cost in (20, 24, 28, 32, 36)),
    ("diesel-80", "North", 10, 80),
    *((f"gas-{cost}", "South", 10, cost) for cost in (55, 57, 59, 61, 63, 65, 67)),
]
TWO_BUSES = {
    "buses": "name / North / South",
    "lines": f"name,bus0,bus1,x,s_nom / line,North,South,1,{LINE_MW}",
    "generators": "name,bus,p_nom,marginal_cost / " + " / ".join(",".join(map(str, unit)) for unit in UNITS),
    "loads": f"name,bus,p_set / town,South,{DEMAND_MW}",
}
SAME = 2e-6  # Tables are rounded.


def drawn(sd, **more):
    chosen = {"uncertainty.cost_sd": sd, "uncertainty.samples": SAMPLES}
    return chosen | {key.replace("__", "."): value for key, value in more.items()}


def by_sample(result, column):
    """With a row per sample, and a column per unit in the order of `UNITS`."""
    return result.bids_by_cost[column].unstack("unit")[[name for name, *_ in UNITS]].to_numpy()


def last_needed(prices, mw):
    """The price of the unit that completes `mw`, where each has 10 MW."""
    return sorted(prices)[int(np.ceil(mw / 10)) - 1]


class BruteForce:
    """Without a volume penalty, a congested auction ends at the nodal prices, whatever was sold before."""

    def __init__(self, result, congestion, ties):
        self.cost = by_sample(result, "marginal_cost")
        self.bid = by_sample(result, "bid")
        self.congestion = congestion
        self.ties = ties
        self.spot_price = np.array([last_needed(bids, DEMAND_MW) for bids in self.bid])
        self.local_price = {
            "North": [last_needed(costs[:6], LINE_MW) for costs in self.cost],
            "South": [last_needed(costs[6:], DEMAND_MW - LINE_MW) for costs in self.cost],
        }

    def sold(self, unit, cost, bid, sample):
        price = self.spot_price[sample]
        if abs(bid - price) > SAME:
            return 10.0 if bid < price else 0.0
        others = np.arange(len(UNITS)) != unit
        is_tied = others & (np.abs(self.bid[sample] - price) <= SAME)
        left = DEMAND_MW - 10 * np.sum(others & (self.bid[sample] < price - SAME))
        if self.ties == "pro-rata":
            return min(left / (is_tied.sum() + 1), 10)
        return np.clip(left - 10 * np.sum(is_tied & (self.cost[sample] < cost)), 0, 10)

    def profit(self, unit, cost, bid):
        total = 0
        for sample, price in enumerate(self.spot_price):
            sold = self.sold(unit, cost, bid, sample)
            local_price = self.local_price[UNITS[unit][1]][sample]
            if_congested = max(price * sold + local_price * (output - sold) - cost * output for output in (0, 10))
            total += self.congestion * if_congested + (1 - self.congestion) * (price - cost) * sold
        return total / SAMPLES

    def regret(self, bids):
        """By sample and unit, against a bid between each two prices and beyond them."""
        prices = np.unique(self.spot_price.round(5))
        trials = [prices[0] - 1, *(prices[1:] + prices[:-1]) / 2, prices[-1] + 1]
        regret = np.zeros(self.cost.shape)
        for (sample, unit), cost in np.ndenumerate(self.cost):
            best = max(self.profit(unit, cost, trial) for trial in trials)
            regret[sample, unit] = max(best - self.profit(unit, cost, bids[sample, unit]), 0)
        return regret


@pytest.mark.parametrize(("congestion", "ties"), [(1, "pro-rata"), (1, "cost"), (0.6, "cost")])
def test_bids_and_their_regret_agree_with_brute_force(congestion, ties):
    result = solved(TWO_BUSES, drawn(3, uncertainty__congestion_probability=congestion, spot__ties=ties))
    brute = BruteForce(result, congestion, ties)
    regret = brute.regret(brute.bid)
    verdict = result.to_dict()["designs"]["gaming"]["equilibrium"]

    assert result.summary.spot_price["gaming"] == pytest.approx(brute.spot_price.mean())
    assert by_sample(result, "regret") == pytest.approx(regret, abs=1e-3)
    assert verdict["regret"] == pytest.approx(regret.sum() / SAMPLES, abs=1e-3)
    assert verdict["exact"] == (regret.max() < 1e-3)
    assert verdict["converged"]
    assert brute.regret(brute.cost).sum() / SAMPLES > 5 * verdict["tolerance"], "bids at cost would not do"


def test_under_certain_congestion_every_cost_bids_the_mean_local_price():
    result = solved(TWO_BUSES, drawn(3, uncertainty__congestion_probability=1, spot__ties="pro-rata"))
    brute = BruteForce(result, 1, "pro-rata")
    mean_price = [np.mean(brute.local_price[bus]) for _, bus, *_ in UNITS]
    assert brute.bid == pytest.approx(np.tile(mean_price, (SAMPLES, 1)))
    assert brute.regret(brute.bid).max() < 1e-3


def test_all_designs_face_the_same_draws_and_the_result_says_so(tmp_path):
    result = solved(TWO_BUSES, drawn(3, uncertainty__congestion_probability=1, spot__ties="cost"))
    cost = by_sample(result, "marginal_cost")
    least_cost = np.sort(cost[:, :6]) @ [10, 10, 10, 5, 0, 0] + np.sort(cost[:, 6:]) @ [10, 10, 10, 10, 10, 0, 0]
    assert result.summary.generation_cost.tolist() == pytest.approx([least_cost.mean()] * 4)
    interval = result.confidence.loc["nodal", "generation_cost"]
    assert interval.low < least_cost.mean() < interval.high
    assert "standard deviation of €3 per MWh" in result.headline

    result.save(tmp_path / "saved")
    pd.testing.assert_frame_equal(incdec.load_results(tmp_path / "saved").bids_by_cost, result.bids_by_cost)


@pytest.mark.parametrize(
    "more",
    [
        {"remedies.fine": 20, "support.strike_price": {"wind": 70}},
        {"agents.risk_aversion": 0.5, "uncertainty.congestion_probability": 0.7},
    ],
)
def test_a_tiny_spread_gives_the_result_with_known_costs(more):
    known = solved("two-node", more, "gaming")
    nearly = solved("two-node", more | drawn(1e-5, uncertainty__samples=2), "gaming")
    figures = ["spot_price", "redispatch_mwh", "congestion_cost", "windfall"]
    pd.testing.assert_frame_equal(nearly.summary[figures], known.summary[figures], rtol=1e-5)
    assert nearly.converged


def test_which_units_draw_a_cost():
    tables = {
        "buses": "name / a",
        "generators": "name,bus,p_nom,marginal_cost,p_min_pu,plant / wind,a,10,0,0, / nuclear,a,10,5,1, "
        "/ block-1,a,10,20,0,coal / block-2,a,10,21,0,coal",
        "loads": "name,bus,p_set,willingness_to_pay / town,a,25, / smelter,a,3,500",
        "traders": "name,bus,p_nom / trader,a,5",
    }
    result = incdec.run(load(drawn(2, uncertainty__samples=3), **tables), designs="gaming")
    draw = result.bids_by_cost.draw.unstack("unit")
    assert set(draw) == {"nuclear", "block-1", "block-2", "smelter"}
    assert draw["block-1"].tolist() == draw["block-2"].tolist() != draw["nuclear"].tolist()
    assert result.units.true_cost["gaming", "nuclear"] == pytest.approx(10 * (5 + draw.nuclear.mean()))
    table = result.bids_by_cost
    assert table.bid.tolist() == pytest.approx(table.marginal_cost.tolist()), "there is no congestion"

    # Neither other units nor further samples change a unit's draws.
    tables["generators"] = "name,bus,p_nom,marginal_cost / gas,a,50,40 / nuclear,a,10,5"
    other = incdec.run(load(drawn(2, uncertainty__samples=2), **tables), designs="gaming")
    assert other.bids_by_cost.draw["nuclear"].sort_index().tolist() == draw.nuclear[:2].tolist()


@settings(max_examples=3)
@given(seed=seeds)
def test_bidders_who_do_not_anticipate_leave_the_market_design_as_it_is(seed):
    chosen = drawn(3, uncertainty__samples=2, agents__anticipating_share=0, redispatch__volume_penalty=5)
    tables = random_tables(seed)
    tables["generators"].loc["g0", "marginal_cost"] = 10
    summary = incdec.run(load(chosen, **tables), designs="market,gaming").summary
    assert summary.loc["gaming"].to_dict() == pytest.approx(summary.loc["market"].to_dict(), abs=1e-4)


class Markup(incdec.Strategy):
    def spot_bid(self, unit, belief):
        return unit.cost + 1


@pytest.mark.parametrize(
    ("case", "more", "cause"),
    [
        ("two-node", {"agents.conduct": "price-maker"}, "price-makers"),
        ("two-node", {"equilibrium.check_deviations": True}, "check of deviations"),
        (
            "two-node",
            {"uncertainty.forecast_timing": "after-spot", "uncertainty.forecast_error.load": 0.1},
            "after",
        ),
        ("six-node", {"spot.coupling": "integrated"}, "integrated units"),
        ("two-node-day", {}, "linked snapshots, as for 'battery-north'"),
    ],
)
def test_what_cannot_be_solved_is_refused(case, more, cause):
    with pytest.raises(incdec.InputError, match=f"cost_sd does not work with .*{cause}"):
        incdec.run(built_in(case), settings=drawn(1) | more)


def test_learners_own_strategies_and_cases_without_costs_are_refused():
    with pytest.raises(incdec.InputError, match="not one per cost"):
        incdec.learn(built_in("two-node"), settings=drawn(1))
    with pytest.raises(incdec.InputError, match="your strategy Markup"):
        incdec.run(built_in("two-node"), settings=drawn(1), strategy=Markup())
    free = {"buses": "name / a", "generators": "name,bus,p_nom / wind,a,10", "loads": "name,bus,p_set / town,a,5"}
    with pytest.raises(incdec.InputError, match="no cost to draw"):
        incdec.run(load(drawn(1), **free))


def test_the_headline_names_first_what_pay_as_bid_leaves_out():
    chosen = drawn(1, uncertainty__samples=2, redispatch__pricing="pay-as-bid", spot__ties="pro-rata")
    assert solved(TWO_BUSES, chosen, "gaming").headline.startswith("Under pay-as-bid, units are taken to foresee")
