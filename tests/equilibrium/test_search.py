import numpy as np
import pytest
from grids import load, random_tables, seeds
from hypothesis import given
from hypothesis import strategies as st
from reference import FLOOR, LOST_LOAD

import incdec
from incdec.agents.risk import Risk
from incdec.equilibrium.regret import regret
from incdec.markets import designs
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.power_system import PowerSystem


def test_the_regret_of_bids_at_cost_on_two_nodes():
    # Five diesels miss 50 - 30 each, and ten gas units sold at 50 what would have fetched 60.
    assert incdec.run("two-node").history.regret.tolist() == [5 * 20_000 + 10 * 10_000, 0]


def test_a_run_cut_short_says_so():
    result = incdec.run("two-node", settings={"equilibrium.max_rounds": 1})
    found = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert (found["converged"], found["rounds"], found["regret"], found["tolerance"]) == (
        False,
        1,
        200_000,
        pytest.approx(2500, abs=0.1),
    )
    assert result.headline.startswith("NOT CONVERGED")


@given(seeds, st.sampled_from([0, 5, 1000]))
def test_regret_agrees_with_a_grid_of_plans(seed, penalty):
    system = PowerSystem(load({"redispatch.volume_penalty": penalty}, **random_tables(seed, hours=1)))
    setup = MarketSetup(system)
    settlement = designs.unanticipated_auction(
        StateMarkets(SpotMarket(setup, inputs := system.inputs(range(1))), inputs)
    )
    spot, redispatch = settlement.outcome.spot, settlement.outcome.redispatch
    for i, found in enumerate(regret([settlement], np.ones(1), Risk(), setup)[0]):
        bus, cost = inputs.offers.bus[i], inputs.cost[0, i]

        def profit(sold, final, bus=bus, cost=cost):
            price = (redispatch.raise_price if final > sold else redispatch.lower_price)[0, bus]
            return spot.price[0, bus] * sold + (price * (final - sold) if final != sold else 0) - cost * final

        levels = np.linspace(inputs.lower[0, i], inputs.upper[0, i], 7)
        best = np.nanmax([profit(sold, final) for sold in levels for final in levels])
        assert found == pytest.approx(best - profit(spot.schedule[0, i], redispatch.dispatch[0, i]), abs=1e-3)


@given(seeds)
def test_without_a_penalty_units_bid_their_nodal_price_if_congested_and_else_their_cost(seed):
    result = incdec.run(load(**random_tables(seed, hours=1)))
    units = result.units.loc["gaming"].dropna()
    nodal_price = result.buses.spot_price["nodal"][units.bus].clip(FLOOR, LOST_LOAD)
    congested = result.summary.redispatch_mwh["market"] > 0
    expected = nodal_price if congested else units.marginal_cost
    assert units.bid.tolist() == pytest.approx(expected.tolist())
    assert result.converged
    assert len(result.history) <= 2


@given(seeds)
def test_a_fixed_point_of_best_responses_has_no_regret(seed):
    result = incdec.run(
        load({"redispatch.volume_penalty": 20, "equilibrium.max_rounds": 10}, **random_tables(seed))
    )
    found = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert found["regret"] <= (1e-3 if found["fixed_point"] else result.history.regret.min() + 1e-3)
