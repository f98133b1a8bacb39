"""The briefing on A4, made without a browser or LaTeX."""

from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfbase.pdfmetrics import registerFontFamily
from reportlab.platypus import Flowable, KeepTogether, Paragraph, SimpleDocTemplate, Spacer, Table

from incdec.reports.briefing.content import Content, Drawn
from incdec.reports.briefing.vector import VectorFigure, pdf_font
from incdec.reports.charts.chart import PAGE_WIDTH
from incdec.reports.charts.section import Section
from incdec.reports.charts.style import FAINT, GAMING, INK, MUTED, short

REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"
MONO = "DejaVuSansMono"
WIDTH = PAGE_WIDTH * inch
FRAME_PADDING = 6
BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=9, leading=13, spaceAfter=5, textColor=INK)
BULLET = ParagraphStyle("bullet", BODY, leftIndent=14, bulletFontName=REGULAR, bulletFontSize=9, spaceAfter=3)
FINDING = ParagraphStyle("finding", BULLET, fontSize=10, bulletFontSize=10, leading=14, leftIndent=16)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=18, leading=22)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=12.5, leading=16, spaceBefore=10)
CAPTION = ParagraphStyle("caption", BODY, fontSize=7.5, leading=10, textColor=MUTED, spaceAfter=10)
CELL = ParagraphStyle("cell", BODY, fontSize=8.5, leading=11)


class _Figure(Flowable):
    """A figure in the flow of the page."""

    def __init__(self, vectors: VectorFigure) -> None:
        super().__init__()
        self.vectors = vectors
        self.width = vectors.width
        self.height = vectors.height
        self.hAlign = "CENTER"

    def draw(self) -> None:
        self.vectors.draw(self.canv)


def write_pdf(content: Content, path: Path) -> None:
    # The figures' own font, which comes with matplotlib.
    for name in (REGULAR, BOLD, MONO):
        pdf_font(name)
    registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)

    story = [_text(content.title, TITLE), _text(content.subtitle, BODY, textColor=MUTED), Spacer(1, 4)]
    for text in content.alerts:
        story += [_box([_text(text, BODY, fontName=BOLD)], ("BOX", (0, 0), (-1, -1), 1.5, INK)), Spacer(1, 6)]
    listed = [Paragraph(escape(text), FINDING, f"{i}.") for i, text in enumerate(content.findings, 1)]
    story.append(
        _box(listed, ("BACKGROUND", (0, 0), (-1, -1), "#fbf1e9"), ("LINEBEFORE", (0, 0), (0, -1), 3, GAMING))
    )
    for section, figures in (content.first_page, *content.body, *content.annex):
        story += _section(section, figures)

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont(REGULAR, 7)
        canvas.setFillColor(MUTED)
        canvas.drawString((A4[0] - WIDTH) / 2, 0.45 * inch, short(content.title, 100))
        canvas.drawRightString((A4[0] + WIDTH) / 2, 0.45 * inch, str(document.page))

    side = (A4[0] - WIDTH) / 2 - FRAME_PADDING
    end = 0.65 * inch
    margins = {"leftMargin": side, "rightMargin": side, "topMargin": end, "bottomMargin": end}
    document = SimpleDocTemplate(str(path), pagesize=A4, title=content.title, author="", invariant=True, **margins)
    document.build(story, onFirstPage=footer, onLaterPages=footer)


def _section(section: Section, figures: list[Drawn]) -> list[Any]:
    """In groups that a page break must not part. The heading stays with the first."""
    groups = [[_text(text, BODY)] for text in section.paragraphs]
    groups += [[Paragraph(escape(text), BULLET, "•")] for text in section.bullets]
    if section.table:
        groups = [[*(part for group in groups for part in group), _table(section), Spacer(1, 6)]]
    for figure in figures:
        caption = Paragraph(f"<b>Figure {figure.number}.</b> {escape(figure.chart.caption)}", CAPTION)
        groups.append([_Figure(figure.rendered.vectors), caption])
    if section.command:
        groups[-1].append(_text(section.command, CELL, fontName=MONO))
    if len(section.paragraphs) == 1 and figures:
        groups[:2] = [groups[0] + groups[1]]
    groups[0].insert(0, _text(section.heading, HEADING))
    return [KeepTogether(group) for group in groups]


def _table(section: Section) -> Table:
    rows = [
        [
            _text(cell, CELL, alignment=TA_RIGHT if c else TA_LEFT, fontName=REGULAR if r else BOLD)
            for c, cell in enumerate(row)
        ]
        for r, row in enumerate(section.table)
    ]
    others = len(rows[0]) - 1
    looks = [("LINEBELOW", (0, 0), (-1, -1), 0.5, FAINT), ("LEFTPADDING", (0, 0), (0, -1), 0)]
    return Table(rows, [0.38 * WIDTH, *[0.62 * WIDTH / others] * others], style=looks)


def _box(parts: list[Paragraph], *looks: Any) -> Table:
    padding = [(f"{side}PADDING", (0, 0), (-1, -1), 8) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    return Table([[parts]], [WIDTH], style=[*padding, *looks])


def _text(text: str, style: ParagraphStyle, **changes: Any) -> Paragraph:
    return Paragraph(escape(text), ParagraphStyle("changed", style, **changes))
