"""What is reported of the volume penalty, against closed forms on a triangle.

`cheap` sells all 150 MW, of which 100 take a line rated 80. A MW that moves from it to `mid` relieves that line by
a third, and one that moves to `local` by two thirds. While `cheap` and `mid` are marginal, the dual prices are
10 − λ, 20 + λ and so 30 + 3λ, and `local` is paid 30 + 2λ.
"""

import pytest
from grids import load

import incdec


def run(local, settings, designs="nodal,cost-based,market", **tables):
    case = load(
        settings,
        buses="name / 1 / 2 / 3",
        lines="name,bus0,bus1,x,s_nom / a,1,2,1,1000 / b,2,3,1,1000 / c,1,3,1,80",
        generators=f"name,bus,p_nom,marginal_cost / cheap,1,200,10 / mid,2,200,20 / local,3,{local}",
        loads="name,bus,p_set / town,3,150",
        **tables,
    )
    return incdec.run(case, designs=designs)


@pytest.mark.parametrize(
    ("penalty", "share"), [(0, None), (0.3, None), (0.31, "1.0%"), (5, "14.3%"), (20, "40.0%")]
)
def test_a_chosen_penalty_explains_its_part_of_the_payments(penalty, share):
    result = run("10,25", {"redispatch.volume_penalty": penalty})
    market = result.to_dict()["designs"]["market"]
    assert market["redispatch_cost"] == pytest.approx(10 * (30 + 2 * penalty) + 40 * 20 - 50 * 10)
    assert result.summary.penalty_cost.tolist() == pytest.approx([0, 0, 10 * 2 * penalty])
    assert market["volume_penalty"] == pytest.approx(penalty)
    if share:
        assert f"it explains {share} (" in result.headline
    else:
        assert "penalty" not in result.headline


def test_on_a_radial_grid_the_penalty_is_not_paid():
    result = incdec.run("two-node")
    assert result.summary.volume_penalty.tolist() == [0, 0, 1000, 1000]
    assert not result.summary.penalty_cost.any()
    assert "penalty" not in result.headline


def test_a_price_that_a_cap_replaces_has_no_part_of_the_penalty_whatever_the_tick():
    settings = {"redispatch.volume_penalty": 5, "remedies.price_cap": 38, "market.tick": 5}
    market = run("10,25", settings).summary.loc["market"]
    assert market.redispatch_cost == pytest.approx(10 * 38 + 40 * 20 - 50 * 10)
    assert market.penalty_cost == 0


def test_the_least_penalty_is_the_greatest_over_snapshots_and_states():
    # 30 MW of `local` cost 30 · (c − 10) and move 60 MWh, and 60 MW of `mid` cost 600 and move 120.
    # So the least volume needs λ = (c − 30) / 2.
    result = run(
        "100,50",
        {"redispatch.objective": "volume", "uncertainty.congestion_probability": 0.5},
        snapshots="snapshot,objective / a,3 / b,2 / idle,1",
        generators__marginal_cost="snapshot,local / a,50 / b,70 / idle,90",
        loads__p_set="snapshot,town / a,150 / b,150 / idle,30",
    )
    assert result.snapshots.loc["market"].volume_penalty.tolist() == pytest.approx([10, 20, 0])
    assert result.summary.volume_penalty["market"] == pytest.approx(20)
    assert result.summary.redispatch_mwh["market"] == pytest.approx(0.5 * 5 * 30)
    assert "gives the least volume, which is up to €20 per MWh." in result.headline


@pytest.mark.parametrize(
    ("local", "chosen", "sentence"),
    [("100,25", 0, "without any volume penalty"), ("100,50", 15, "of €15 per MWh is enough for the least volume")],
)
def test_the_headline_says_so_where_the_least_volume_needs_no_higher_penalty(local, chosen, sentence):
    result = run(local, {"redispatch.objective": "volume", "redispatch.volume_penalty": chosen})
    assert sentence in result.headline
