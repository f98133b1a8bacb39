"""A chart's files must show what matplotlib's own backends would, whichever process renders them."""

import os
from dataclasses import replace
from io import BytesIO
from multiprocessing import active_children

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from grids import solved
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from pypdf import PdfReader
from scipy.ndimage import uniform_filter

import incdec
from incdec.reports.briefing import rendering, side_by_side
from incdec.reports.charts import payments, style
from incdec.reports.charts.chart import Chart, house_style


def all_kinds_of_marks(axes):
    left, right = axes
    left.barh([0, 1], [3, 5], color=[style.UP, style.DOWN], alpha=0.5)
    left.barh(2, 6, color=style.GAMING, hatch="////", edgecolor="white", linewidth=0)
    left.plot([-2, 2, np.nan, 3, 9], [0, 2, 1, 0, 1], "o--", color=style.INK, linewidth=2)
    left.scatter([1, 4], [1, 0], [200, 400], style.GAMING, marker="v", edgecolors=style.INK)
    left.text(1, 1.5, "Größe שלום", fontsize=14, bbox=style.BACKED)
    left.set(xlim=(0, 6), ylabel="AVAVAVAVAVAV To €")
    right.imshow([[0, 1], [2, 3]], aspect="auto")


def chart_of(draw, name="marks"):
    return Chart(name=name, title="Every mark", caption="", data=pd.DataFrame({"a": [1]}), draw=draw, panels=2)


@pytest.fixture(scope="module")
def rendered():
    return rendering.render(chart_of(all_kinds_of_marks))


def by_matplotlib(kind, **options):
    file = BytesIO()
    with house_style(), rc_context({"pdf.fonttype": 3}):
        figure = chart_of(all_kinds_of_marks).figure()
        FigureCanvasAgg(figure)
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(file, format=kind, **options)
    return file.getvalue()


def pixels(image):
    return np.asarray(Image.open(BytesIO(image)).convert("RGB"), dtype=float)


def test_png_and_svg_are_matplotlibs_own(rendered):
    assert np.array_equal(pixels(rendered.png), pixels(by_matplotlib("png", dpi=250)))
    assert rendered.svg == by_matplotlib("svg", metadata={"Date": None})


def test_the_pdf_looks_like_matplotlibs_own(rendered):
    def printed(pdf):
        page = pypdfium2.PdfDocument(pdf)[0].render(scale=200 / 72).to_pil()
        return uniform_filter(
            np.asarray(page.convert("RGB"), dtype=float), (7, 7, 1)
        )  # Edges may fall on the next pixel.

    assert np.abs(printed(rendered.pdf) - printed(by_matplotlib("pdf"))).max() < 64


def test_the_pdf_has_text_in_embedded_fonts(rendered):
    (page,) = PdfReader(BytesIO(rendered.pdf)).pages
    assert {"Every mark", "AVAVAVAVAVAV To €"} <= set(page.extract_text().splitlines())
    assert all("/FontFile2" in font["/FontDescriptor"] for font in page["/Resources"]["/Font"].values())


@pytest.mark.parametrize("fill", [False, True])
def test_stairs_are_matplotlibs_own(fill):
    values, edges = [3, -1, 4], [1, 2, 5, 6]
    ours, theirs = Figure().subplots(1, 2)
    style.stairs(ours, values, edges, style.UP, fill=fill)
    theirs.stairs(values, edges, baseline=0 if fill else None, fill=fill)
    assert np.array_equal(ours.patches[0].get_path().vertices, theirs.patches[0].get_path().vertices)
    assert np.array_equal(ours.dataLim.extents, theirs.dataLim.extents)
    assert ours.get_xlim() == theirs.get_xlim()


def test_a_worker_renders_the_same_and_may_die(monkeypatch, rendered):
    def taken(chart):
        side_by_side.start_rendering([chart])
        return side_by_side._WORKERS.get().jobs[chart.name].outcome.result(timeout=120)

    def dies_in_a_worker(axes, parent=os.getpid()):  # noqa: B008
        if os.getpid() != parent:
            os._exit(1)

    def marks(axes):
        axes[0].plot([1, 2], "o--")

    monkeypatch.setattr(side_by_side, "spare_cores", lambda: 1)
    result = solved("two-node")
    who_pays = payments.who_pays(incdec.brief(result))
    other_numbers = replace(chart_of(marks, who_pays.name), title=who_pays.title)
    fatal, late = chart_of(dies_in_a_worker, "fatal"), chart_of(all_kinds_of_marks)
    before = set(active_children())
    with side_by_side.drawing_workers():
        monkeypatch.setitem(
            side_by_side.CATALOGUE,
            "run",
            replace(side_by_side.CATALOGUE["run"], figures=("charts.payments:who_pays",)),
        )
        side_by_side.draw_ahead("run", result, {})
        ahead = side_by_side._WORKERS.get().jobs[who_pays.name].outcome.result(timeout=120)
        assert taken(who_pays) is ahead
        assert ahead == rendering.render(who_pays)
        assert taken(other_numbers).png != ahead.png
        assert taken(fatal) is None
        side_by_side.start_rendering([late])
        rescued, last = side_by_side.finish_rendering([fatal, late])
    assert b"Every mark" in rescued.svg
    assert last[:4] == rendered[:4]
    assert set(active_children()) <= before
