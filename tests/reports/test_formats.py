"""The web page, the PDF and the Word file of one small briefing, and letters from another font."""

import time
from io import BytesIO

import docx
import numpy as np
import pandas as pd
import pypdfium2
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from grids import solved
from matplotlib.font_manager import fontManager
from PIL import Image
from pypdf import PdfReader
from scipy.ndimage import binary_erosion, find_objects, label

import incdec
from incdec.reports.briefing.content import Content, Drawn, Illustrated
from incdec.reports.briefing.page import write_page
from incdec.reports.briefing.pdf import first_page_scale, write_pdf
from incdec.reports.briefing.rendering import render
from incdec.reports.briefing.word import write_word
from incdec.reports.charts import fonts
from incdec.reports.charts.chart import Chart
from incdec.reports.charts.section import Section

SENTENCE = "Gaming raises the cost of congestion from €200,000 to €450,000. "


def chart_with(text):
    def draw(axes):
        axes[0].text(0.2, 0.3, text, fontsize=40)
        axes[0].set_axis_off()

    return Chart(name="one", title="The finding", caption="Its caption.", data=pd.DataFrame(), draw=draw)


@pytest.fixture(scope="module")
def content():
    chart = chart_with("")
    table = [["", "Nodal", "Gaming"], *([f"Row {row}", "1", "2"] for row in range(8))]
    glance = Section("At a glance", bullets=["One design", "Another"], table=table)
    return Content(
        title="A <b>title</b> & more",
        subtitle="Its scope",
        author="Unit\x00\x0b3",
        alerts=[SENTENCE * 3] * 2,
        findings=[f"{SENTENCE * 4}End {number}." for number in range(6)],
        first_page=Illustrated(glance, [Drawn(1, chart, render(chart))]),
        body=[Illustrated(Section("The body", ["A name with \x1b in it."]), [])],
        annex=[Illustrated(Section("Methods", ["Words."], command="incdec brief"), [])],
    )


def printed(content, folder):
    write_pdf(content, folder / "b.pdf", first_page_scale(content))
    return [" ".join(page.extract_text().split()) for page in PdfReader(folder / "b.pdf").pages]


def test_a_full_first_page_shrinks_to_stand_alone(content, tmp_path):
    assert first_page_scale(content) < first_page_scale(content._replace(alerts=[], findings=["Short."])) == 1
    first, body, annex = printed(content, tmp_path)
    parts = ["A <b>title</b> & more Unit 3 Its scope", *content.findings, "Row 7", "Figure 1. Its caption."]
    assert all(part in first for part in parts)
    assert "The body" in body
    assert "Annex Methods" in annex
    assert PdfReader(tmp_path / "b.pdf").metadata.author == "Unit  3"


def test_a_first_page_that_cannot_fit_loses_no_text(content, tmp_path):
    pages = printed(content._replace(alerts=["alarm " * 1500], findings=["found " * 300] * 6), tmp_path)
    text = " ".join(pages)
    assert (text.count("alarm"), text.count("found"), text.count("Its caption.")) == (1500, 1800, 1)


def test_the_web_page_has_its_author_and_annex(content, tmp_path):
    write_page(content, tmp_path / "b.html", 0.8)
    page = (tmp_path / "b.html").read_text("utf-8")
    assert '<meta name="author" content="Unit  3">' in page
    assert "<h1>A &lt;b&gt;title&lt;/b&gt; &amp; more</h1>" in page
    assert page.index("<h2>The body</h2>") < page.index("<h2>Annex</h2>") < page.index("<h3>Methods</h3>")


def test_the_word_file_has_real_structure_and_no_time_of_day(content, tmp_path, monkeypatch):
    write_word(content, tmp_path / "a.docx", 1.0)
    monkeypatch.setattr(time, "time", lambda: 1e9)
    write_word(content, tmp_path / "b.docx", 1.0)
    assert (tmp_path / "a.docx").read_bytes() == (tmp_path / "b.docx").read_bytes()

    document = docx.Document(tmp_path / "a.docx")
    styled = {}
    for paragraph in document.paragraphs:
        styled.setdefault(paragraph.style.name, []).append(paragraph.text)
    assert styled["Title"] == [document.core_properties.title] == [content.title]
    assert (styled["Author"], document.core_properties.author) == (["Unit  3"], "Unit 3")
    assert (styled["Heading 1"], styled["Heading 2"]) == (["At a glance", "The body", "Annex"], ["Methods"])
    assert (styled["List Number"], styled["List Bullet"]) == (content.findings, ["One design", "Another"])
    assert all(document.styles[name].element.xpath("w:pPr/w:numPr") for name in ("List Number", "List Bullet"))
    assert styled["Caption"] == ["Table 1. At a glance", "Figure 1. Its caption."]
    assert [p.text for p in document.paragraphs if p.paragraph_format.page_break_before] == ["The body", "Annex"]
    (table,) = document.tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == content.first_page.section.table
    body = document.element
    assert len(body.xpath("//w:tr[1]/w:trPr/w:tblHeader")) == 1
    assert body.xpath("//w:instrText/text()") == [r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"]
    assert body.xpath("//wp:docPr/@descr") == ["The finding"]
    (pages,) = document.sections
    assert (round(pages.page_width.mm), round(pages.page_height.mm)) == (210, 297)
    assert pages.footer._element.xpath("//w:instrText/text()") == ["PAGE"]


@pytest.fixture
def only_font(tmp_path, monkeypatch):
    """The machine has a broken font, and one with CFF outlines whose only letter, 北, is a square of 0.8 em."""
    square = T2CharStringPen(1000, None)
    square.moveTo((100, 0))
    for corner in ((900, 0), (900, 800), (100, 800)):
        square.lineTo(corner)
    square.closePath()
    glyphs = {".notdef": T2CharStringPen(1000, None).getCharString(), "north": square.getCharString()}
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord("北"): "north"})
    builder.setupCFF("Square", {"FullName": "Square"}, glyphs, {})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "north": (1000, 100)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Square", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "square.otf")
    (tmp_path / "broken.ttf").write_text("no font")
    monkeypatch.setattr(fonts, "findSystemFonts", lambda: [str(path) for path in tmp_path.glob("*.?tf")])
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fonts.system_fonts.cache_clear()
    yield
    fonts.system_fonts.cache_clear()


def solid_squares(image, dpi):
    """The sides in points of the black areas that are too thick for the strokes of a letter."""
    brush = round(8 * dpi / 72)
    cores = binary_erosion(np.asarray(image.convert("L")) < 60, np.ones((brush, brush)))
    return [
        (side.stop - side.start + brush - 1) * 72 / dpi for box in find_objects(label(cores)[0]) for side in box
    ]


def first_page_of(pdf):
    return pypdfium2.PdfDocument(pdf)[0].render(scale=2).to_pil()


@pytest.mark.usefixtures("only_font")
def test_figures_borrow_letters(caplog):
    rendered = render(chart_with("a北"))
    assert solid_squares(Image.open(BytesIO(rendered.png)), dpi=250) == pytest.approx([32, 32], abs=1)
    assert solid_squares(first_page_of(rendered.pdf), dpi=144) == pytest.approx([32, 32], abs=1)
    assert not caplog.records


@pytest.mark.usefixtures("only_font")
def test_the_pdfs_text_borrows_letters_and_can_be_searched(content, tmp_path):
    first, *_ = printed(content._replace(title="Bus 北北", alerts=[], findings=["Short."]), tmp_path)
    assert first.count("北北") == 2  # in the title and the footer
    assert solid_squares(first_page_of(tmp_path / "b.pdf"), dpi=144) == pytest.approx([0.8 * 18] * 4, abs=1)


@pytest.mark.usefixtures("only_font")
def test_only_letters_that_no_font_has_get_a_warning():
    (warning,) = incdec.brief(solved("two-node"), settings={"report.title": "北", "report.author": "南"}).warnings
    assert ("'南'" in warning, "北" in warning) == (True, False)
