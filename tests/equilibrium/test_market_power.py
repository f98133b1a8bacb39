"""Deviations and price-making firms, against the paper and against enumeration."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from grids import load, seeds, tables_of
from hypothesis import given, settings
from hypothesis import strategies as st

import incdec
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.equilibrium.deviations import best_deviation
from incdec.equilibrium.price_makers import Contest, firms_of
from incdec.markets.state_markets import hourly_markets
from incdec.studies.blocks.prepared import PreparedCase
from incdec.studies.blocks.request import Request

CHECK = {"equilibrium.check_deviations": True}

# A run plays the firms' games again in the reverse order, which these tests never read.
in_one_order = patch("incdec.studies.comparison.block.play_both_orders", lambda *_: None)


def equilibrium(result):
    return result.to_dict()["designs"]["gaming"]["equilibrium"]


def test_on_two_nodes_nobody_is_pivotal_and_a_tick_is_all_there_is_to_gain():
    result = incdec.run("two-node", settings=CHECK)
    found = equilibrium(result)
    (bid,) = found["deviation"]["bids"]
    assert (found["max_deviation_gain"], bid["unit"][:3], bid["redispatch_bid"]) == (1000, "gas", 61)
    # 20 GW of the South's 25 are needed, and 15 of the North's 45 must hold back.
    assert result.indicators.residual_supply_index.tolist() == pytest.approx([24 / 20, 44 / 15])
    assert result.indicators.hhi.tolist() == pytest.approx([10_000 / 25, 10_000 / 45])
    assert not result.indicators.pivotal_suppliers.any()


def test_bids_at_cost_leave_far_more_to_gain():
    # c4 can sell 200 MW at 40 or more, and buy it back at 25.
    at_cost, gamed = (incdec.run("country-town", settings=CHECK, strategy=s) for s in (incdec.Strategy(), None))
    assert equilibrium(at_cost)["max_deviation_gain"] >= 200 * (40 - 25)
    assert equilibrium(gamed)["deviation"]["firm"]
    assert (
        equilibrium(incdec.run("two-node", settings=CHECK, strategy=incdec.Strategy()))["max_deviation_gain"]
        >= 19_000
    )


@in_one_order
def test_pivotal_firms_lift_prices_to_the_cap():
    result = incdec.run("two-node-pivotal")
    nodal, cost_based, _, gaming = result.to_dict()["designs"].values()
    assert (nodal["nodal_price"]["South"], gaming["redispatch_price"]["South"]) == (10_000, 10_000)
    assert gaming["spot_price"] == {"all": 10_000}
    assert [nodal["nodal_price"]["North"], gaming["redispatch_price"]["North"]] == pytest.approx([30, 30], abs=1)
    assert (cost_based["spot_price"], cost_based["congestion_cost"]) == ({"all": 50}, 200_000)
    assert gaming["windfall_by_conduct"]["price_takers"] == 750_000
    assert result.indicators.pivotal_suppliers.tolist() == [20, 0]
    assert gaming["equilibrium"]["fixed_point"]


@in_one_order
def test_a_northern_monopoly_drives_the_downward_price_to_the_floor_unless_the_spot_market_pays_more():
    tables = tables_of("two-node")
    tables["generators"].loc[tables["generators"].bus == "North", "owner"] = "Nordkraft"
    tables["generators"]["strategic"] = tables["generators"].bus == "North"
    case = load({"redispatch.volume_penalty": 1000, "market.tick": 1, "agents.conduct": "price-maker"}, **tables)
    capped, free = (incdec.run(case, settings=s, designs="gaming") for s in ({"spot.price_cap": 100}, {}))
    assert capped.buses.redispatch_price["gaming", "North"] == -500
    assert free.summary.spot_price["gaming"] == 10_000
    assert free.units.query("bus == 'North'").surplus.sum() > capped.units.query("bus == 'North'").surplus.sum()
    assert capped.indicators.loc["North-South", "down"].largest_supplier == "Nordkraft"


BIDS = np.arange(0.0, 9)


def small_game(seed, nodal=False, **more):
    """Three or four firms of one unit each, on a line or a triangle, with whole bids from 0 to 8."""
    rng = np.random.default_rng(seed)
    buses, count = ["a", "b", "c"][: rng.integers(2, 4)], rng.integers(3, 5)
    lines = " / ".join(f"{a}{b},{a},{b},1,{rng.choice([1, 2, 9])}" for a in buses for b in buses if a < b)
    units = pd.DataFrame(
        {
            "bus": rng.choice(buses, count),
            "p_nom": rng.integers(2, 6, count),
            "marginal_cost": rng.integers(1, 7, count),
        },
        pd.Index([f"g{i}" for i in range(count)], name="name"),
    )
    setup = {"spot.price_floor": 0, "redispatch.price_floor": 0, "market.value_of_lost_load": 8, "market.tick": 1}
    case = load(
        setup | more,
        buses="name / " + " / ".join(buses),
        lines=f"name,bus0,bus1,x,s_nom / {lines}",
        generators=units,
        loads=f"name,bus,p_set / d,b,{rng.integers(3, 7)}",
    )
    study = PreparedCase(Request(case, range(1), None))
    arena = DeviationMarkets(
        hourly_markets(study.setup, study.states, study.states.forecasts(range(1))), np.ones(1), nodal
    )
    start = [np.append(rng.choice(BIDS, count), arena.cost[count:]) for _ in range(2)]
    return arena, BidProfile(*start), firms_of(study.system, study.strategic)


def gain_by_enumeration(arena, profile, offers):
    def with_bids(spot, grid):
        changed = BidProfile(profile.spot.copy(), profile.grid.copy())
        changed.spot[offers], changed.grid[offers] = spot, grid
        return changed

    every_pair = [with_bids(spot, grid) for spot, grid in product(BIDS[:1] if arena.nodal else BIDS, BIDS)]
    (settlement,) = arena.clear_each([profile, *every_pair])
    standing, *others = settlement.margin[:, offers].sum(axis=1)
    return max(others) - standing


games = seeds, st.booleans(), st.sampled_from([0, 50]), st.sampled_from(["uniform", "pay-as-bid"])


@settings(max_examples=settings().max_examples // 2)
@given(*games)
def test_deviation_gains_agree_with_enumeration(seed, nodal, penalty, pricing):
    arena, profile, firms = small_game(
        seed, nodal, **{"redispatch.volume_penalty": penalty, "redispatch.pricing": pricing}
    )
    for offers in firms.values():
        assert best_deviation(arena, profile, offers)[1] == pytest.approx(
            gain_by_enumeration(arena, profile, offers), abs=2e-3
        )


@in_one_order
@settings(max_examples=settings().max_examples // 2)
@given(*games)
def test_the_regret_of_where_firms_end_agrees_with_enumeration(seed, nodal, penalty, pricing):
    arena, profile, firms = small_game(
        seed, nodal, **{"redispatch.volume_penalty": penalty, "redispatch.pricing": pricing}
    )
    contest = Contest(arena, profile, firms).play()
    regret = sum(gain_by_enumeration(arena, contest.profiles[-1], offers) for offers in firms.values())
    assert (contest.regret, contest.settled) == (pytest.approx(regret, abs=5e-3), regret < 5e-3)


def test_a_price_war_is_reported_with_its_range():
    # Under pay-as-bid, two firms that cannot each serve the need undercut each other, then return to the cap.
    setup = {"agents.conduct": "price-maker", "redispatch.pricing": "pay-as-bid", "market.tick": 1}
    setup |= {"spot.price_cap": 1, "redispatch.price_cap": 12, "equilibrium.max_firm_rounds": 50}
    case = load(
        setup,
        buses="name / N / S",
        lines="name,bus0,bus1,x,s_nom / l,N,S,1,10",
        generators="name,bus,p_nom,marginal_cost,strategic / w,N,99,0,no / a,S,10,1,yes / b,S,10,1,yes",
        loads="name,bus,p_set / d,S,25",
    )
    result = incdec.run(case, designs="gaming")
    found = equilibrium(result)
    least, most = found["outcome_range"]["congestion_cost"]
    assert (found["cycling_snapshots"], found["fixed_point"], least < most <= 15 * 12) == (1, False, True)
    assert "No pure equilibrium was found: firms cycle" in result.warnings[-1]
