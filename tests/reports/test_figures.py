"""What is drawn must be the results, and must be legible."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from grids import load, random_tables, real_grid, tables_of
from matplotlib.figure import Figure
from matplotlib.text import Text

import incdec
from incdec import figures
from incdec.reports.briefing.sections import outline
from incdec.reports.charts.chart import PAGE_WIDTH, PHONE_WIDTH, house_style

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


def visible_texts(figure):
    hidden = set()
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            in_use = axis._update_ticks() if ax.axison else []
            for tick in [*axis.majorTicks, *axis.minorTicks]:
                drawn = tick in in_use and low <= tick.get_loc() <= high
                hidden |= {tick.label2} if drawn else {tick.label1, tick.label2}
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in hidden]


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
    faults = []
    for chart in outline(briefing(name)).charts:
        for width in (PAGE_WIDTH, PHONE_WIDTH):
            with house_style():
                figure = chart.figure(width)
                figure.draw_without_rendering()
                boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in visible_texts(figure)]
            page = figure.bbox
            faults += [
                (chart.name, width, t) for t, b in boxes if not (page.contains(*b.min) and page.contains(*b.max))
            ]
            faults += [(chart.name, width, s, t) for (s, a), (t, b) in combinations(boxes, 2) if a.overlaps(b)]
    assert faults == []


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
    windfall, _, waste = figures.remedies(result).axes
    assert bars(windfall) == (result.remedies.table.windfall / 1000).tolist()
    assert max(bars(waste)) == 79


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
