"""Links with losses and a cost."""

import numpy as np
import pytest
from grids import load, solved

import incdec

PAIR = {
    "buses": "name,zone / N,north / S,south",
    "generators": "name,bus,p_nom,marginal_cost / coal,N,300,20 / gas,S,300,60",
    "loads": "name,bus,p_set / town,S,200",
    "links": "name,bus0,bus1,p_nom,efficiency,marginal_cost / k,N,S,100,0.8,4",
}
SMALL_TOWN = PAIR | {"loads": "name,bus,p_set / town,S,40"}
ONE_ZONE = {"spot.coupling": "single"}


def test_redispatch_buys_the_losses_within_a_zone():
    result = solved(SMALL_TOWN, ONE_ZONE)
    summary = result.summary
    assert summary.generation_cost.tolist() == pytest.approx([50 * (20 + 4)] * 4)
    assert summary.link_cost.tolist() == [200] * 4
    assert summary.link_losses_mwh.tolist() == [10] * 4
    assert result.buses.spot_price["nodal"].tolist() == [20, (20 + 4) / 0.8]
    ordered = summary.loc["cost-based"]
    assert (ordered.spot_price, ordered.redispatch_mwh, ordered.island_imbalance_mwh) == (20, 10, 0)
    assert (ordered.redispatch_cost, ordered.congestion_cost, ordered.generator_margin) == (200, 400, 0)
    assert not summary.cross_border_mwh.any()


@pytest.mark.parametrize("coupling", ["flow-based", "ntc", "tie-lines"])
def test_the_spot_market_prices_a_link_between_zones(coupling):
    result = solved(SMALL_TOWN, {"spot.coupling": coupling}, designs=("cost-based",))
    totals = result.summary.loc["cost-based"]
    assert result.buses.spot_price["cost-based"].tolist() == [20, 30]
    assert (totals.redispatch_mwh, totals.cross_border_mwh) == (0, 50)
    # The link is not full, so its rent just covers its cost.
    assert (totals.congestion_rent, totals.link_cost, totals.congestion_cost) == pytest.approx((200, 200, 0))


def test_a_backward_flow_gains_power_and_earns_the_cost():
    links = "name,bus0,bus1,p_nom,p_min_pu,efficiency,marginal_cost / k,S,N,100,-1,0.8,4"
    totals = solved(PAIR | {"links": links}, designs=("nodal",)).summary.loc["nodal"]
    assert totals.generation_cost == 80 * 20 + 100 * 60 - 100 * 4
    assert totals.link_losses_mwh == -20


@pytest.mark.parametrize(("column", "value"), [("marginal_cost", 4), ("efficiency", 0.8)])
def test_the_merit_order_does_not_pass_over_a_link_beside_a_free_line(column, value):
    """Backward, its 10 MW earn 4 each, or gain 2 MW that are worth 20 each."""
    tables = SMALL_TOWN | {
        "lines": "name,bus0,bus1,x,s_nom / l,N,S,1,500",
        "links": f"name,bus0,bus1,p_nom,p_min_pu,{column} / k,N,S,10,-1,{value}",
    }
    totals = solved(tables, ONE_ZONE, designs=("nodal",)).summary.loc["nodal"]
    assert totals.generation_cost == pytest.approx(40 * 20 - 40)


def test_a_lossless_link_keeps_redispatch_shut_and_the_cheaper_one_carries_the_schedule():
    links = (
        "name,bus0,bus1,p_nom,efficiency,marginal_cost / lossy,N,S,99,0.8,0 / dear,N,S,99,1,2 / cheap,N,S,30,1,1"
    )
    result = solved(SMALL_TOWN | {"links": links}, ONE_ZONE, designs=("market",))
    assert result.branches.final_flow_mw["market"].tolist() == pytest.approx([0, 10, 30])
    assert result.buses.redispatch_price.isna().all()
    assert result.summary.congestion_cost["market"] == pytest.approx(50)


def test_a_zone_that_keeps_its_net_position_buys_the_losses_of_its_own_links():
    tables = SMALL_TOWN | {
        "buses": "name,zone / N,north / S,south / T,south",
        "loads": "name,bus,p_set / town,T,20",
        "links": f"{PAIR['links']} / inner,S,T,100,0.5,0",
    }
    settings = {"redispatch.scope": "within-zones", "spot.coupling": "tie-lines"}
    result = solved(tables, settings)
    assert result.units.final_mwh["cost-based"][["coal", "gas"]].tolist() == pytest.approx([25, 20])
    assert result.converged


def test_tied_bids_clear_in_order_of_true_cost_with_the_link():
    """Coal over the link is as dear as oil, so the two share pro rata. Without the link's cost, coal would win."""
    tables = PAIR | {
        "generators": "name,bus,p_nom,marginal_cost / coal,N,300,50 / gas,S,150,55 / oil,S,300,60",
        "links": "name,bus0,bus1,p_nom,marginal_cost / k,N,S,100,10",
    }
    sold = solved(tables, {"spot.coupling": "tie-lines"}, designs=("cost-based",)).units.spot_mwh["cost-based"]
    assert sold[["coal", "gas", "oil"]].tolist() == pytest.approx([25, 150, 25])


def test_linked_hours_weigh_the_cost_of_each_hour():
    tables = SMALL_TOWN | {
        "snapshots": "snapshot,objective / a,2 / b,2",
        "links": "name,bus0,bus1,p_nom / k,N,S,100",
        "links__marginal_cost": ",k / a,1 / b,9",
        "storage_units": "name,bus,p_nom,max_hours,marginal_cost / battery,S,10,2,5",
    }
    result = solved(tables, designs=("nodal", "cost-based"))
    assert result.summary.link_cost.tolist() == pytest.approx([2 * (50 * 1 + 30 * 9)] * 2)
    assert result.buses.spot_price["nodal"].tolist() == [20, 25]


def test_a_flowgate_earns_what_is_left_after_losses_and_cost():
    study = incdec.rights(load(**PAIR, rights="source,sink,mw / N,S,100"), settings={"rights.upgrades": {}})
    assert study.flowgates.flowgate_price["k"] == pytest.approx(0.8 * 60 - 20 - 4)
    assert study.feasible
    assert study.states.shortfall.tolist() == pytest.approx([100 * (60 - 20) - 100 * 24])


def test_no_state_lets_a_loop_of_links_gain_without_end():
    links = "name,bus0,bus1,p_nom,p_min_pu,marginal_cost / a,N,S,10,-1,4 / b,N,S,10,-1,1"
    settings = {"uncertainty.congestion_probability": 0}
    result = solved(SMALL_TOWN | {"links": links}, settings, designs=("nodal",))
    assert result.branches.final_flow_mw["nodal"].tolist() == pytest.approx([-10, 50])


def test_an_efficiency_by_snapshot():
    steady = load(**SMALL_TOWN, links__efficiency=",k / a,0.5 / b,0.5")
    assert not steady.left_out
    varying = load(**SMALL_TOWN, links__efficiency=",k / a,0.2 / b,0.6", snapshots="snapshot,objective / a,1 / b,3")
    assert "the efficiency of 'k' varies by snapshot" in varying.left_out[0]
    for case in (steady, varying):
        assert np.allclose(incdec.run(case, designs=["nodal"]).branches.final_flow_mw["nodal"], 80)


def test_a_link_must_deliver_something():
    with pytest.raises(incdec.InputError, match="row 2, column 'efficiency': it must be above 0"):
        load(**PAIR | {"links": "name,bus0,bus1,p_nom,efficiency / k,N,S,100,0"})
