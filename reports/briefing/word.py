"""The briefing as a Word file, for those who edit it before they print it."""

from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Mm, Pt

from incdec.reports.briefing.content import ANNEX, Content, Drawn, Illustrated, legible
from incdec.reports.briefing.pdf import END_MARGIN, FIRST_COLUMN, SIDE_MARGIN, WIDTH
from incdec.reports.briefing.word_styles import Styles, element
from incdec.reports.charts.section import Section
from incdec.reports.charts.style import short

LONGEST_PROPERTY = 255


def write_word(content: Content, path: Path, scale: float) -> None:
    """`scale` shrinks the first page."""
    writer = _Writer(scale)
    writer.first_page(content)
    for number, part in enumerate(content.body):
        writer.section(part, "Heading 1", on_new_page=number == 0)
    writer.paragraph(ANNEX, "Heading 1").paragraph_format.page_break_before = True
    for part in content.annex:
        writer.section(part, "Heading 2")
    writer.page_layout(content.title)
    _describe(writer.document, content)
    _save(writer.document, path)


class _Writer:
    """Adds the parts of a briefing to a new document, in their order."""

    def __init__(self, scale: float) -> None:
        self.document: Any = docx.Document()
        self._styles = Styles(self.document, scale)
        self._scale = scale
        self._on_first_page = False
        self._table_count = 0

    def first_page(self, content: Content) -> None:
        self._on_first_page = True
        self.paragraph(content.title, "Title")
        if content.author:
            self.paragraph(content.author, "Author")
        self.paragraph(content.subtitle, "Subtitle")
        for text in content.alerts:
            self.paragraph(text, "Alert")
        for text in content.findings:
            self.paragraph(text, "List Number")
        self.section(content.first_page, "Heading 1")
        self._on_first_page = False

    def section(self, illustrated: Illustrated, heading_style: str, on_new_page: bool = False) -> None:
        section, figures = illustrated
        heading = self.paragraph(section.heading, heading_style)
        if on_new_page:
            heading.paragraph_format.page_break_before = True
        for text in section.paragraphs:
            paragraph = self.paragraph(text, "Body Text")
            if len(section.paragraphs) == 1 and figures:
                paragraph.paragraph_format.keep_with_next = True
        for text in section.bullets:
            self.paragraph(text, "List Bullet")
        if section.table:
            self._table(section)
        for figure in figures:
            self._figure(figure)
        if section.command:
            self.paragraph(section.command, "Command")

    def paragraph(self, text: str, style: str) -> Any:
        return self._filled(self.document.add_paragraph(), text, style)

    def page_layout(self, title: str) -> None:
        (pages,) = self.document.sections
        pages.page_width, pages.page_height = Mm(210), Mm(297)
        pages.left_margin = pages.right_margin = Pt(SIDE_MARGIN)
        pages.top_margin = pages.bottom_margin = Pt(END_MARGIN)
        pages.header_distance = pages.footer_distance = Pt(END_MARGIN / 2)
        footer = self._filled(pages.footer.paragraphs[0], short(title, 100), "Footer")
        footer.add_run().add_tab()
        _add_field(footer, "PAGE", shown=1)

    def _filled(self, paragraph: Any, text: str, style: str) -> Any:
        # Other programs know a heading by its style's name, so it gets no smaller variant.
        may_shrink = self._on_first_page and not style.startswith("Heading")
        paragraph._p.style = self._styles.id_of(style, may_shrink)
        if text:
            paragraph.add_run(legible(text))
        return paragraph

    def _caption(self, kind: str, number: int, text: str) -> Any:
        caption = self.paragraph(f"{kind} ", "Caption")
        _add_field(caption, f"SEQ {kind} \\* ARABIC", shown=number)
        caption.add_run(f". {legible(text)}")
        return caption

    def _figure(self, figure: Drawn) -> None:
        width = Pt(figure.rendered.vectors.width * (self._scale if self._on_first_page else 1))
        picture = self.paragraph("", "Figure").add_run().add_picture(BytesIO(figure.rendered.png), width=width)
        for side in "TBLR":  # LibreOffice would otherwise push the picture into the margin.
            picture._inline.set(f"dist{side}", "0")
        picture._inline.docPr.set("name", figure.chart.name)
        picture._inline.docPr.set("descr", legible(figure.chart.title))
        self._caption("Figure", figure.number, figure.chart.caption)

    def _table(self, section: Section) -> None:
        self._table_count += 1
        above = self._caption("Table", self._table_count, section.heading).paragraph_format
        above.keep_with_next = True
        above.space_before = Pt(4)
        above.space_after = Pt(0)
        others = len(section.table[0]) - 1
        widths = [Pt(FIRST_COLUMN * WIDTH), *[Pt((1 - FIRST_COLUMN) * WIDTH / others)] * others]
        table = self.document.add_table(rows=0, cols=len(widths))
        table._tbl.tblStyle_val = self._styles.table.style_id
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        for r, texts in enumerate(section.table):
            row = table.add_row()
            row._tr.get_or_add_trPr().append(element("cantSplit"))
            if r == 0:
                row._tr.trPr.append(element("tblHeader"))
            for c, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                paragraph = self._filled(cell.paragraphs[0], text, "Table Text")
                paragraph.paragraph_format.keep_with_next = r < len(section.table) - 1
                if c:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if r == 0 and text:
                    paragraph.runs[0].bold = True


def _add_field(paragraph: Any, instruction: str, shown: int) -> None:
    """Word works a field out again after an edit. Until then it shows the value that is given here."""
    code = element("instrText")
    code.text = instruction
    paragraph.add_run()._r.append(element("fldChar", fldCharType="begin"))
    paragraph.add_run()._r.append(code)
    paragraph.add_run()._r.append(element("fldChar", fldCharType="separate"))
    paragraph.add_run(str(shown))
    paragraph.add_run()._r.append(element("fldChar", fldCharType="end"))


def _describe(document: Any, content: Content) -> None:
    """In place of the template's own author, dates, preview and version of Word."""
    properties = document.core_properties
    properties.title = short(content.title, LONGEST_PROPERTY)
    properties.subject = short(content.subtitle, LONGEST_PROPERTY)
    properties.author = short(content.author, LONGEST_PROPERTY)
    properties.comments = ""
    for date in properties._element.xpath("dcterms:created | dcterms:modified"):
        date.getparent().remove(date)
    links = document.part.package.rels
    for key in [key for key, link in links.items() if link.reltype == RELATIONSHIP_TYPE.THUMBNAIL]:
        del links[key]
    for mode in document.settings.element.xpath("w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")


def _save(document: Any, path: Path) -> None:
    """Packed again without the time of day, so that the same results give the same bytes."""
    stamped = BytesIO()
    document.save(stamped)
    with ZipFile(stamped) as source, ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(ZipInfo(name), source.read(name), ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED)
