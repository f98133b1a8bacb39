import gc

import mesa
import numpy as np
import pytest
from grids import load, tables_of

import incdec
from incdec.agents.model import MarketModel


class Returns(incdec.Strategy):
    def __init__(self, bid):
        self.bid = bid

    def spot_bid(self, unit, belief):
        return self.bid


def test_bidding_at_cost_gives_the_market_design_and_is_no_equilibrium():
    result = incdec.run("two-node", strategy=incdec.Strategy())
    assert result.summary.loc["gaming"].tolist() == result.summary.loc["market"].tolist()
    assert not result.converged
    assert "not best responses" in result.warnings[0]


def test_a_strategy_for_one_unit_leaves_the_others_at_their_best_response():
    units = incdec.run("two-node", strategy={"diesel-70": Returns(99)}).units.loc["gaming"]
    assert units.bid[["diesel-69", "diesel-70"]].tolist() == [30, 99]
    assert units.spot_mwh[["diesel-69", "diesel-70"]].tolist() == [1000, 0]


def test_a_strategy_sets_redispatch_bids_too():
    class Markup(incdec.BestResponse):
        def redispatch_bid(self, unit, belief):
            return unit.cost + 3 * (unit.bus == "South")

    gaming = incdec.run("two-node", strategy=Markup()).to_dict()["designs"]["gaming"]
    assert (gaming["redispatch_price"], gaming["spot_price"]) == ({"North": 30, "South": 63}, {"all": 63})


def test_each_agent_sees_the_prices_at_its_own_bus():
    seen = {}

    class Watcher(incdec.BestResponse):
        def spot_bid(self, unit, belief):
            seen[unit.bus] = (belief.spot_price.item(), belief.raise_price.item(), belief.lower_price.item())
            return super().spot_bid(unit, belief)

    incdec.run("two-node", strategy=Watcher())
    assert seen == {"North": (60, -1970, 30), "South": (60, 60, 2060)}


def test_a_unit_that_is_not_strategic_bids_its_cost_and_has_no_regret():
    tables = tables_of("two-node")
    tables["generators"]["strategic"] = tables["generators"].carrier != "diesel"
    result = incdec.run(load({"redispatch.volume_penalty": 1000}, **tables))
    assert result.branches.scheduled_flow_mw["gaming"].item() == 40_000
    assert result.history.regret.iloc[-1] == 0


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (Returns(np.nan), "Returns gave 'wind-1' no number"),
        (Returns(None), "Returns gave 'wind-1' no number"),
        (Returns([1, 2, 3]), r"the bid \[1, 2, 3\]. A bid is one number"),
        (incdec.BestResponse, "not an instance"),
        ({"diesel70": Returns(1)}, "Did you mean 'diesel-70'"),
    ],
)
def test_a_faulty_strategy_gets_a_clear_error(strategy, message):
    with pytest.raises(incdec.InputError, match=message):
        incdec.run("two-node", strategy=strategy)


def test_a_strategy_cannot_change_its_true_cost():
    class Careless(incdec.Strategy):
        def spot_bid(self, unit, belief):
            bid = unit.cost
            bid += 5
            return bid

    with pytest.raises(ValueError, match="read-only"):
        incdec.run("two-node", strategy=Careless())


def test_models_are_freed_after_a_run():
    def alive():
        gc.collect()
        return sum(type(thing) is MarketModel for thing in gc.get_objects())

    before = alive()
    incdec.run("two-node")
    assert issubclass(MarketModel, mesa.Model)
    assert alive() <= before


def test_the_first_round_at_cost_never_stands_in_for_a_users_strategy():
    class Creeping(incdec.Strategy):
        def spot_bid(self, unit, belief):
            return np.maximum(unit.cost, belief.spot_price[0] + 1)

    result = incdec.run("two-node", settings={"scale.lines": 1.5, "equilibrium.max_rounds": 5}, strategy=Creeping())
    assert result.summary.spot_price["gaming"] > 50


def test_an_infinite_bid_is_a_bid_at_the_cap():
    result = incdec.run("two-node", settings={"scale.lines": 1.5}, strategy={"coal-21": Returns(np.inf)})
    assert (result.units.bid["gaming", "coal-21"], result.summary.spot_price["gaming"]) == (10_000, 51)
