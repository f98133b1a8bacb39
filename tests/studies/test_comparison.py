import pandas as pd
import pytest
from grids import load, random_tables, tables_of

import incdec
from incdec.markets.system import power_system as system


def test_weights_scale_totals_and_average_prices():
    case = load(
        {"redispatch.volume_penalty": 1000},
        **tables_of("two-node"),
        snapshots="snapshot,objective / peak,3 / low,0.5",
        loads__p_set=",demand / peak,50000 / low,40000",
    )
    gaming = incdec.run(case).to_dict()["designs"]["gaming"]
    assert gaming["congestion_cost"] == 3 * 450_000 + 0.5 * 200_000
    assert gaming["spot_price"]["all"] == pytest.approx((3 * 60 + 0.5 * 30) / 3.5)
    assert gaming["redispatch_price"]["South"] == pytest.approx((3 * 60 + 0.5 * 50) / 3.5)


def test_redispatch_prices_are_means_over_the_snapshots_with_trade():
    case = load(**tables_of("two-node"), loads__p_set=",demand / 0,50000 / 1,10000")
    assert incdec.run(case).buses.redispatch_price["gaming"].tolist() == [30, 60]


def test_blocks_of_snapshots_do_not_change_the_result(monkeypatch):
    case = load({"redispatch.volume_penalty": 5, "equilibrium.max_rounds": 8}, **random_tables(7, hours=5))
    whole = incdec.run(case)
    monkeypatch.setattr(system, "NUMBERS_PER_BLOCK", 1)
    pieces = incdec.run(case)
    assert len(whole.history) > 1
    for table in ("units", "buses", "branches", "snapshots", "history"):
        pd.testing.assert_frame_equal(getattr(whole, table), getattr(pieces, table), atol=1e-4)


def test_one_design_alone_still_has_its_windfall():
    assert incdec.run("two-node", designs="gaming").summary.windfall.to_dict() == {"gaming": 750_000}


def test_a_cost_above_the_cap_is_named():
    result = incdec.run("two-node", settings={"spot.price_cap": 69.5})
    assert "'diesel-70' lies outside" in result.warnings[0]


@pytest.mark.parametrize("snapshots", ["0:2", "1:", "0:0", "-1:", "a:b", "0", "0:1:1", range(0, 1, 2)])
def test_a_bad_range_of_snapshots_is_refused(snapshots):
    with pytest.raises(incdec.InputError, match="snapshots"):
        incdec.run("two-node", snapshots=snapshots)


def test_the_mean_nodal_price_is_what_loads_pay():
    assert incdec.run("two-node").summary.spot_price["nodal"] == 60


def test_a_stranded_generator_and_the_floor_price_that_it_gets_are_named():
    tables = tables_of("country-town") | {"buses": "name / Country / Town / Nowhere"}
    tables["generators"] = pd.concat([tables["generators"], tables["generators"][:1].rename({"c1": "x"})])
    tables["generators"].loc["x", "bus"] = "Nowhere"
    assert "No branch joins 'x' to any load" in incdec.check(load(**tables))["warnings"][1]
    assert "sets a price at 'Nowhere'" in incdec.run(load(**tables)).warnings[0]


def test_congestion_on_a_link_shows_as_island_imbalance():
    link = {"lines": "name,bus0,bus1", "links": "name,bus0,bus1,p_nom / dc,North,South,30000"}
    result = incdec.run(load(**tables_of("two-node") | link))
    assert result.summary.island_imbalance_mwh.tolist() == [0, 10_000, 10_000, 15_000]
    assert "overload" not in result.headline


def test_the_headline_nets_what_loads_receive_in_redispatch():
    loads = "name,bus,p_set,willingness_to_pay / demand,South,40000, / idle,South,1000,0"
    result = incdec.run(load(**tables_of("two-node") | {"loads": loads}))
    # Generators lose 300,000, and the idle load's 20,000 is paid by consumers to a consumer.
    assert "Bidders earn €280,000 less" in result.headline
    assert "consumers pay €300,000 less" in result.headline
