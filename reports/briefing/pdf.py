"""The briefing on A4, made without a browser or LaTeX."""

from pathlib import Path
from typing import Any

from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfbase.pdfmetrics import registerFontFamily
from reportlab.platypus import Flowable, KeepTogether, PageBreak, Paragraph, SimpleDocTemplate, Spacer, Table

from incdec.reports.briefing.borrowed_letters import marked_up
from incdec.reports.briefing.content import ANNEX, FINDINGS_TINT, Content, Illustrated, legible
from incdec.reports.briefing.vector import VectorFigure, pdf_font
from incdec.reports.charts.chart import PAGE_WIDTH
from incdec.reports.charts.section import Section
from incdec.reports.charts.style import FAINT, GAMING, INK, MUTED, short

REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"
MONO = "DejaVuSansMono"
WIDTH = PAGE_WIDTH * inch
SIDE_MARGIN = (A4[0] - WIDTH) / 2
END_MARGIN = 0.65 * inch
FRAME_PADDING = 6
SCALES = (1.0, 0.96, 0.92, 0.88, 0.84, 0.8, 0.76)  # Below these, the findings would be smaller than 7 points.
SPARE_HEIGHT = 30  # Word and browsers break lines in other places, and Word gives the table a caption.
FIRST_COLUMN = 0.38  # of a table's width

BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=9, leading=13, spaceAfter=5, textColor=INK)
BULLET = ParagraphStyle("bullet", BODY, leftIndent=14, bulletFontName=REGULAR, spaceAfter=3)
FINDING = ParagraphStyle("finding", BULLET, fontSize=9.5, leading=12.5, leftIndent=16)
ALERT = ParagraphStyle("alert", BODY, fontName=BOLD, leading=12)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=18, leading=22, spaceAfter=3)
AUTHOR = ParagraphStyle("author", BODY, spaceAfter=1)
SUBTITLE = ParagraphStyle("subtitle", BODY, textColor=MUTED)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=12.5, leading=16, spaceBefore=10)
SUBHEADING = ParagraphStyle("subheading", HEADING, fontSize=10.5, leading=14)
CAPTION = ParagraphStyle("caption", BODY, fontSize=7.5, leading=10, textColor=MUTED, spaceAfter=10)
CELL = ParagraphStyle("cell", BODY, fontSize=8.5, leading=11, spaceAfter=0)
FOOTER = ParagraphStyle("footer", CAPTION, fontSize=7)


def first_page_scale(content: Content) -> float:
    """The largest scale at which the first page fits. If none does, it runs over at full size."""
    room = A4[1] - 2 * END_MARGIN - SPARE_HEIGHT
    for scale in SCALES:
        parts = [part for group in _Typesetter(scale).first_page(content) for part in group]
        if sum(part.getSpaceBefore() + part.wrap(WIDTH, room)[1] + part.getSpaceAfter() for part in parts) <= room:
            return scale
    return 1.0


def write_pdf(content: Content, path: Path, scale: float) -> None:
    """`scale` shrinks the first page."""
    full_size = _Typesetter(1.0)
    body = [group for part in content.body for group in full_size.section(part, HEADING)]
    annex = [group for part in content.annex for group in full_size.section(part, SUBHEADING)]
    annex[0].insert(0, full_size.text(ANNEX, TITLE))
    story = _kept_together(_Typesetter(scale).first_page(content))
    for groups in filter(None, (body, annex)):
        story += [PageBreak(), *_kept_together(groups)]

    def footer(canvas: Any, document: Any) -> None:
        baseline = 0.45 * inch
        title = full_size.text(short(content.title, 100), FOOTER)
        _, height = title.wrap(WIDTH - 0.4 * inch, END_MARGIN)
        title.drawOn(canvas, SIDE_MARGIN, baseline + FOOTER.fontSize - height)
        canvas.setFont(REGULAR, FOOTER.fontSize)
        canvas.setFillColor(MUTED)
        canvas.drawRightString(SIDE_MARGIN + WIDTH, baseline, str(document.page))

    document = SimpleDocTemplate(
        str(path),
        pagesize=A4,
        title=legible(content.title),
        author=legible(content.author),
        subject=legible(content.subtitle),
        invariant=True,
        leftMargin=SIDE_MARGIN - FRAME_PADDING,
        rightMargin=SIDE_MARGIN - FRAME_PADDING,
        topMargin=END_MARGIN - FRAME_PADDING,
        bottomMargin=END_MARGIN - FRAME_PADDING,
    )
    document.build(story, onFirstPage=footer, onLaterPages=footer)


def _kept_together(groups: list[list[Any]]) -> list[Any]:
    return [KeepTogether(group) if len(group) > 1 else group[0] for group in groups]


class _Figure(Flowable):
    """A figure in the flow of the page."""

    def __init__(self, vectors: VectorFigure, scale: float) -> None:
        super().__init__()
        self.vectors = vectors
        self.scale = scale
        self.width = vectors.width * scale
        self.height = vectors.height * scale
        self.hAlign = "CENTER"

    def draw(self) -> None:
        self.canv.scale(self.scale, self.scale)
        self.vectors.draw(self.canv)


class _Typesetter:
    """Sets the parts of a briefing at one scale, in groups that a page break must not part."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        for name in (REGULAR, BOLD, MONO):  # The figures' own font, which comes with matplotlib.
            pdf_font(name)
        registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)

    def first_page(self, content: Content) -> list[list[Any]]:
        parts = [self.text(content.title, TITLE)]
        if content.author:
            parts.append(self.text(content.author, AUTHOR))
        parts.append(self.text(content.subtitle, SUBTITLE))
        for text in content.alerts:
            parts.append(self._box([self.text(text, ALERT)], ("BOX", (0, 0), (-1, -1), 1, INK)))
            parts.append(Spacer(1, 5 * self.scale))
        listed = [self.text(text, FINDING, bullet=f"{i}.") for i, text in enumerate(content.findings, 1)]
        tint = ("BACKGROUND", (0, 0), (-1, -1), FINDINGS_TINT)
        parts.append(self._box(listed, tint, ("LINEBEFORE", (0, 0), (0, -1), 3, GAMING)))
        return [*([part] for part in parts), *self.section(content.first_page, HEADING)]

    def section(self, illustrated: Illustrated, heading: ParagraphStyle) -> list[list[Any]]:
        """The heading stays with the first group."""
        section, figures = illustrated
        groups = [[self.text(text, BODY)] for text in section.paragraphs]
        groups += [[self.text(text, BULLET, bullet="•")] for text in section.bullets]
        if section.table:
            lead_in = groups.pop() if groups else []
            groups.append([*lead_in, Spacer(1, 4 * self.scale), self._table(section), Spacer(1, 8 * self.scale)])
        for figure in figures:
            caption = self.text(figure.chart.caption, CAPTION, label=f"<b>Figure {figure.number}.</b> ")
            groups.append([_Figure(figure.rendered.vectors, self.scale), caption])
        if section.command:
            groups[-1].append(self.text(section.command, CELL, fontName=MONO))
        if len(section.paragraphs) == 1 and figures:
            groups[:2] = [groups[0] + groups[1]]
        groups[0].insert(0, self.text(section.heading, heading))
        return groups

    def text(
        self, text: str, style: ParagraphStyle, bullet: str | None = None, label: str = "", **changes: Any
    ) -> Paragraph:
        """`label` is markup that goes before the plain `text`."""
        lengths = ("fontSize", "leading", "spaceBefore", "spaceAfter", "leftIndent")
        scaled = {name: getattr(style, name) * self.scale for name in lengths}
        changed = ParagraphStyle("changed", style, bulletFontSize=scaled["fontSize"], **scaled, **changes)
        return Paragraph(label + marked_up(text, changed.fontName), changed, bullet)

    def _table(self, section: Section) -> Table:
        rows = [
            [
                self.text(cell, CELL, alignment=TA_RIGHT if c else TA_LEFT, fontName=REGULAR if r else BOLD)
                for c, cell in enumerate(row)
            ]
            for r, row in enumerate(section.table)
        ]
        others = len(rows[0]) - 1
        widths = [FIRST_COLUMN * WIDTH, *[(1 - FIRST_COLUMN) * WIDTH / others] * others]
        looks = [("LINEBELOW", (0, 0), (-1, -1), 0.5, FAINT), ("LEFTPADDING", (0, 0), (0, -1), 0)]
        looks += [(f"{side}PADDING", (0, 0), (-1, -1), 2 * self.scale) for side in ("TOP", "BOTTOM")]
        return Table(rows, widths, style=looks, repeatRows=1)

    def _box(self, parts: list[Paragraph], *looks: Any) -> Table:
        """It may break between its paragraphs, and within one that is longer than a page."""
        padding = [
            ("TOPPADDING", (0, 0), (-1, -1), 0),
            ("TOPPADDING", (0, 0), (-1, 0), 4 * self.scale),
            ("BOTTOMPADDING", (0, 0), (-1, -1), 4 * self.scale),
        ]
        return Table([[part] for part in parts], [WIDTH], style=[*padding, *looks], splitInRow=1)
