"""What is drawn must be the results, and must be legible."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, real_grid, tables_of
from legible import faults_of
from matplotlib.figure import Figure

import incdec
from incdec import figures
from incdec.reports.briefing.sections import outline
from incdec.reports.charts.bidding import _triangles
from incdec.reports.charts.chart import PAGE_WIDTH, PHONE_WIDTH
from incdec.reports.charts.sensitivity import capacity_finding

AWKWARD = {"North": "<script>Übertragungsnetz Schleswig-Holstein Nord</script>", "South": "$x^$", "coal": "=1+1"}


def with_awkward_names():
    tables = tables_of("two-node")
    tables = {name: table.replace(AWKWARD).rename(index=AWKWARD) for name, table in tables.items()}
    tables["generators"] = tables["generators"].rename(
        index=lambda name: f"$\\frac$ _Kraftwerk Süd-Ost Block {name}"
    )
    return load({"report.currency": "$", "uncertainty.relaxed_line_scale": 1.5}, **tables)


@cache
def briefing(name):
    if name == "two-node":
        return incdec.brief("two-node")
    if name == "two-node-day":
        return incdec.brief(incdec.run(name))
    if name in ("six-node", "three zones"):
        case = incdec.load_case("triangle", settings={"zones.clusters": 3}) if name == "three zones" else name
        return incdec.Briefing(incdec.run(case), zones=incdec.zones(case), rights=incdec.rights(case))
    if name == "awkward":
        case = with_awkward_names()
        scales = {"scale.load": [1, 2], "scale.lines": [1, 1.5]}
        return incdec.Briefing(
            incdec.run(case),
            incdec.uncertainty(case, probabilities="0.5,1"),
            incdec.sweep(case, scales),
            rights=incdec.rights(case),
        )
    if name == "german":
        return incdec.brief(incdec.run(real_grid("scigrid-de-tight"), snapshots="0:4"))
    case, settings = {
        "uncongested": ("two-node", {"scale.lines": 1.5}),
        "short": ("two-node", {"scale.load": 1.2}),
        "triangle": ("triangle", {}),
        "mesh": (
            load(**random_tables(11, hours=3)),
            {"redispatch.volume_penalty": 5, "equilibrium.max_rounds": 40},
        ),
    }[name]
    return incdec.brief(incdec.run(case, settings=settings))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "two-node",
        "awkward",
        "german",
        "uncongested",
        "short",
        "triangle",
        "mesh",
        "six-node",
        "three zones",
        "two-node-day",
    ],
)
def test_no_text_overlaps_or_is_cut_off(name):
    charts = outline(briefing(name)).charts
    assert [
        fault for chart in charts for width in (PAGE_WIDTH, PHONE_WIDTH) for fault in faults_of(chart, width)
    ] == []


def bars(ax):
    return [bar.get_width() for bar in ax.containers[0]]


def test_winners_and_siting():
    at_cost, _ = figures.winners(briefing("two-node")).axes
    assert bars(at_cost) == [-0.745, 0.145, -0.3]
    assert list(at_cost.lines[0].get_xdata()) == pytest.approx([-0.745 * 145 / 1045, 0.145, -0.3 * 145 / 1045])
    _, too_dear = figures.siting(briefing("two-node")).axes
    assert [bar.get_height() for bar in too_dear.patches] == [0, 0, 0, 0, 30, 0]


def test_merit_order():
    at_cost, gamed = figures.merit_order(briefing("two-node")).axes
    for ax, price in ((at_cost, 50), (gamed, 60)):
        assert (ax.lines[0].get_ydata()[0], ax.lines[1].get_xdata()[0]) == (price, 50)
    north, south = (patch.get_data().values for patch in gamed.patches)
    assert list(north[north > 0]) == [1] * 20 + list(range(21, 31)) + [30] * 15
    assert list(south[south > 0]) == [60] * 20 + list(range(61, 66))
    underbid, withhold = (points.get_offsets()[:, 1] for points in gamed.collections[-2:])
    assert (list(underbid), list(withhold)) == ([*range(31, 41), *range(66, 71)], list(range(41, 60)))


def test_redispatch_auctions():
    down, up = figures.redispatch_auctions(briefing("two-node")).axes
    assert [line.get_xydata().tolist() for line in down.lines] == [[[10, 30]], [[15, 30]]]
    assert [line.get_xydata().tolist() for line in up.lines] == [[[10, 60]], [[15, 60]]]
    assert list(down.patches[1].get_data().values[:6]) == [70, 69, 68, 67, 66, 40]


def test_flows_and_payments():
    result = briefing("two-node")
    assert bars(figures.scheduled_flow(result).axes[0]) == [30, 40, 40, 45]
    bill, margin = figures.who_pays(result).axes
    assert (bars(bill), bars(margin)) == ([2.1, 2.7, 2.8, 3.45], [0.815, 1.415, 1.515, 2.165])
    steps = figures.waterfall(result).axes[0]
    assert bars(steps) == pytest.approx([2.7, 0.1, 0.15, 0.5, 3.45])
    assert [bar.get_x() for bar in steps.containers[0]] == pytest.approx([0, 2.7, 2.8, 2.95, 0])
    assert [bars(ax) for ax in figures.windfall(result).axes] == [[255, 200, 150, 145], [605, 145]]


def test_probability_heat_map_and_rounds():
    result = briefing("two-node")
    windfall, entry, gamer = figures.probability(result).axes
    assert windfall.lines[0].get_ydata()[[2, 5, 8]].tolist() == [120, 200, 530]
    assert entry.lines[0].get_xdata()[[1, -2]] == pytest.approx([16 / 46, 24 / 54], abs=0.001)
    assert gamer.collections[0].get_segments()[1].tolist() == [[0.5, -13.5], [0.5, 22.5]]
    cells = figures.heat_map(result).axes[0].images[0].get_array()
    assert (cells[3, 2], cells[1, 2], cells[3, 7]) == pytest.approx((750_000, -300_000, 0))
    regret, bids = figures.rounds(result).axes
    assert regret.lines[0].get_ydata().tolist() == [200, 0]
    assert [70, 30] in [line.get_ydata().tolist() for line in bids.lines]


def test_remedies():
    result = briefing("two-node")
    distortion, windfall, _ = figures.remedies(result).axes
    table = result.remedies.table
    assert bars(distortion) == (table.distortion / 1e6).tolist()
    assert bars(windfall) == (table.windfall / 1000).tolist()


def test_domains():
    flow_based, ntc = figures.domains(briefing("six-node")).axes[0].patches
    assert flow_based.get_x() + flow_based.get_width() == pytest.approx(67.3, abs=0.05)
    assert ntc.get_width() <= flow_based.get_width() + 1e-3


def test_time_and_map_of_a_real_grid():
    result = briefing("german").result
    in_time, ranked = figures.over_time(result).axes
    gamed = result.snapshots.redispatch_mwh["gaming"].to_numpy() / 1000
    assert in_time.patches[1].get_data().values == pytest.approx(gamed)
    assert ranked.patches[1].get_data().values == pytest.approx(np.sort(gamed)[::-1])
    overloaded = [len(ax.collections[1].get_segments()) for ax in figures.grid_map(result).axes]
    assert overloaded == [(result.branches.overload_mwh[design] > 0).sum() for design in ("market", "gaming")]


def test_the_detail_is_that_of_the_most_strained_snapshot():
    result = incdec.run(load(**tables_of("two-node"), loads__p_set=",demand / a,35000 / b,50000 / c,40000"))
    assert bars(figures.scheduled_flow(result).axes[0]) == [30, 40, 40, 45]


def test_axes_of_ones_own():
    result, axes = incdec.run("two-node"), Figure().subplots(1, 2)
    assert figures.who_pays(result, axes) is axes[0].figure
    with pytest.raises(incdec.InputError, match="draws on 2 axes"):
        figures.who_pays(result, axes[0])
    with pytest.raises(incdec.InputError, match="nothing for heat_map"):
        figures.heat_map(result)


def test_names_stay_text(tmp_path):
    briefing("awkward").save(tmp_path)
    page, drawing = ((tmp_path / name).read_text("utf-8") for name in ("briefing.html", "figures/windfall.svg"))
    assert "<script" not in page + drawing
    assert "&lt;script&gt;" in page
    assert "€" not in page + drawing
    assert ">$x^$<" in drawing
    assert "'=1+1" in pd.read_csv(tmp_path / "figures/windfall.csv").name.tolist()
    assert "=1+1" in incdec.load_results(tmp_path).units.carrier.tolist()


def shown(name):
    return {chart.name: chart for chart in outline(briefing(name)).charts}


def test_what_has_nothing_to_show_is_left_out_but_can_still_be_drawn():
    assert {name: chart.panels for name, chart in shown("uncongested").items()} == {
        "merit-order": 1,
        "scheduled-flow": 1,
    }
    for draw in (figures.merit_order, figures.who_pays):
        assert len(draw(briefing("uncongested")).axes) == 2
        draw(briefing("uncongested"), Figure().subplots(2))


def test_the_merit_order_names_its_zone():
    assert "the spot price in zone A stays at €30" in shown("six-node")["merit-order"].title


def test_the_plant_that_never_runs_is_explained():
    chart = shown("two-node")["siting"]
    assert chart.title.endswith("too dear to run earns €30 per MW and hour at North")
    assert "is a test: at €1,000/MWh" in chart.caption


def test_a_large_merit_order_pools_its_triangles_and_keeps_their_mean():
    chart = shown("german")["merit-order"]
    underbidding = chart.data.query("conduct == 'underbids'")
    triangles = figures.merit_order(briefing("german")).axes[1].collections[-2].get_offsets()
    assert len(underbidding) > 100 > 20 > len(triangles)
    pooled = _triangles(underbidding, slice_mw=5000)
    assert pooled.cost @ pooled.mw == pytest.approx(underbidding.marginal_cost @ underbidding.mw)


@pytest.mark.parametrize(
    ("windfalls", "phrase"),
    [
        ([900, 500, 200], "Even with 160% of the line capacity, the windfall is €200"),
        ([900, 500, 700], "the windfall rises to €700"),
        ([-900, -500, -200], "gain nothing"),
        ([900, 500, -200], "gain or lose"),
        ([900, -500, -0.08], "no longer changes profits once lines have 160%"),
        ([900, 0.08, 0], "if lines had only 60%"),
        ([np.nan, 0, 0], "only at other loads"),
    ],
)
def test_the_title_of_the_heat_map_follows_its_row(windfalls, phrase):
    assert phrase in capacity_finding(briefing("two-node"), pd.Series(windfalls, [0.6, 1, 1.6]), least=1)
