"""Real grids, against figures whose nodal side was solved with PyPSA 1.4."""

import pandas as pd
import pytest
from grids import real_grid

import incdec
from incdec.markets.designs import DESIGNS


def besides_idle_loads(warnings):
    """Four loads of the German grid have no demand."""
    return [text for text in warnings if "the demand of '222', '273', '357' and 1 more is 0" not in text]


@pytest.mark.parametrize(
    ("name", "snapshots", "generation_cost", "congestion_cost", "load_payment", "windfall"),
    [
        ("scigrid-de-tight", None, 9_411_167, [4_694_854, 12_729_753], [13_844_846, 15_847_910], 10_037_963),
        ("rts-gmlc", "0:168", 4_706_341, [365_391, 1_136_553], [12_318_163, 12_232_587], 685_587),
    ],
)
def test_totals(name, snapshots, generation_cost, congestion_cost, load_payment, windfall):
    # The German grid has one zone anyway, and would warn that the setting has no effect.
    settings = {"spot.coupling": "single"} if name == "rts-gmlc" else {}
    result = incdec.run(real_grid(name), settings=settings, snapshots=snapshots)
    zonal = result.summary.loc[["cost-based", "gaming"]]
    assert result.summary.generation_cost.tolist() == pytest.approx([generation_cost] * 4, abs=1)
    assert zonal.congestion_cost.tolist() == pytest.approx(congestion_cost, abs=1)
    assert zonal.load_payment.tolist() == pytest.approx(load_payment, abs=1)
    assert zonal.windfall["gaming"] == pytest.approx(windfall, abs=1)
    assert result.converged
    assert besides_idle_loads(result.warnings) == []
    if name == "scigrid-de-tight":
        assert (zonal.redispatch_mwh / 1000).round().tolist() == [311, 686]


def test_the_german_day_is_exact_where_plain_iteration_cycles():
    result = incdec.run(real_grid("scigrid-de-tight"), settings={"redispatch.volume_penalty": 5}, designs="gaming")
    found = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert found["exact"]
    assert found["regret"] < 1
    assert found["averaged_snapshots"] == 0
    # Equilibria are not unique. Two separate programs found ones with margins of €18.75 and 18.79 million.
    assert result.summary.generator_margin["gaming"] == pytest.approx(18.77e6, rel=0.015)


def test_german_results_do_not_depend_on_the_order_of_rows(tmp_path):
    incdec.write_case(incdec.load_case(real_grid("scigrid-de-tight")), tmp_path)
    first = incdec.run(tmp_path, snapshots="10:14")
    for name in ("buses", "lines", "transformers", "generators", "loads"):
        table = pd.read_csv(tmp_path / f"{name}.csv", dtype=str)
        table.sample(frac=1, random_state=0).to_csv(tmp_path / f"{name}.csv", index=False)
    second = incdec.run(tmp_path, snapshots="10:14")
    for name in ("units", "buses", "branches"):
        pd.testing.assert_frame_equal(*(getattr(r, name).sort_index() for r in (first, second)), atol=0.01)


@pytest.mark.parametrize(
    ("name", "cost", "tolerance"),
    [
        ("case5_pjm", 17_479.90, 1e-6),
        ("case24_ieee_rts", 61_001.24, 1e-6),
        ("case30_ieee", 7_504.44, 1e-6),
        ("case118_ieee", 93_132.68, 1e-6),
        ("case300_ieee", 517_585.53, 1e-6),
        ("case1354_pegase", 1_218_096.86, 1e-6),
        ("case2383wp_k", 1_796_340.10, 1e-6),
    ],
)
def test_matpower_costs(name, cost, tolerance):
    result = incdec.run(real_grid(f"matpower/pglib_opf_{name}.m"))
    assert result.summary.generation_cost.tolist() == pytest.approx([cost] * 4, rel=tolerance)
    assert result.converged


def test_german_grid_with_and_without_its_pumped_hydro():
    case = incdec.load_case(real_grid("scigrid-de"))
    linked, apart = incdec.run(case), incdec.run(case, designs="nodal", settings={"horizon.linked": False})
    assert linked.summary.generation_cost.tolist() == pytest.approx([6_684_817] * 4, abs=1)
    assert (linked.converged, besides_idle_loads(linked.warnings)) == (True, [])
    assert apart.summary.generation_cost.item() == pytest.approx(6_948_581, abs=1)
    assert "storage is left out" in besides_idle_loads(apart.warnings)[0]


def test_rts_with_commitment(monkeypatch):
    # No windfall is looked at, so the zonal market that it is measured against need not be committed as well.
    monkeypatch.setattr("incdec.studies.blocks.game.COST_BASED", DESIGNS["nodal"])
    case = incdec.load_case(real_grid("rts-gmlc-commitment"))
    integer, linear = (
        incdec.run(case, designs="nodal", settings={"commitment.mode": mode}).summary.loc["nodal"]
        for mode in ("integer", "linear")
    )
    assert integer.generation_cost == pytest.approx(1_539_005, rel=1e-4)
    assert integer.commitment_gap <= 1e-4
    assert linear.generation_cost == pytest.approx(1_534_892, abs=1)


def test_integrated_units_whose_bids_stall_are_solved_for():
    settings = {"zones.latitude": 51.0, "spot.coupling": "integrated"}
    result = incdec.run(real_grid("scigrid-de-tight"), designs="gaming", snapshots="10:11", settings=settings)
    verdict = result.to_dict()["designs"]["gaming"]["equilibrium"]
    assert verdict["exact"]
    assert verdict["regret"] < 0.01
