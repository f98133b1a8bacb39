"""The styles of the Word file. They have the sizes of the PDF's, so a first page that fits there fits here too."""

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from incdec.reports.briefing import pdf
from incdec.reports.briefing.content import FINDINGS_TINT
from incdec.reports.charts.style import FAINT, GAMING, INK

FONT = "Arial"  # Narrower than the PDF's font, and on nearly every machine.
FIXED_WIDTH_FONT = "Courier New"
TABLE_STYLE = "Briefing Table"
LOOKS = {
    "Normal": pdf.BODY,
    "Body Text": pdf.BODY,
    "Title": pdf.TITLE,
    "Author": pdf.AUTHOR,
    "Subtitle": pdf.SUBTITLE,
    "Alert": pdf.ALERT,
    "List Number": pdf.FINDING,
    "List Bullet": pdf.BULLET,
    "Heading 1": pdf.HEADING,
    "Heading 2": pdf.SUBHEADING,
    "Caption": pdf.CAPTION,
    "Table Text": pdf.CELL,
    "Command": pdf.CELL,
    "Footer": pdf.FOOTER,
}
ONLY_ON_FIRST_PAGE = ("Title", "Author", "Subtitle", "Alert", "List Number")


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """Of WordprocessingML, for what python-docx has no method."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


class Styles:
    """Sets up a document's styles, and hands out their ids. python-docx would search all styles for each use."""

    def __init__(self, document: Any, first_page_scale: float) -> None:
        self._styles = document.styles
        self._scale = first_page_scale
        self._by_name = {name: self._reset(name) for name in LOOKS}
        self._shrunk: dict[str, Any] = {}
        self._by_name["Command"].font.name = FIXED_WIDTH_FONT
        footer = self._by_name["Footer"].paragraph_format.tab_stops
        footer.clear_all()
        footer.add_tab_stop(Pt(pdf.WIDTH), WD_TAB_ALIGNMENT.RIGHT)
        figure = self._by_name["Figure"] = self._styles.add_style("Figure", WD_STYLE_TYPE.PARAGRAPH)
        figure.paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
        figure.paragraph_format.keep_with_next = True
        figure.paragraph_format.line_spacing = 1.0
        figure.paragraph_format.space_before = Pt(6)
        figure.paragraph_format.space_after = Pt(0)
        self._decorate()
        self.table = self._table_style()

    def id_of(self, name: str, on_first_page: bool = False) -> str:
        """Where the first page shrinks, a style that other pages share gets a smaller one that is based on it."""
        if not on_first_page or self._scale == 1 or name in ONLY_ON_FIRST_PAGE or name not in LOOKS:
            return self._by_name[name].style_id
        if name not in self._shrunk:
            self._shrunk[name] = self._styles.add_style(f"{name} First Page", WD_STYLE_TYPE.PARAGRAPH)
            self._shrunk[name].base_style = self._by_name[name]
            _size(self._shrunk[name], LOOKS[name], self._scale)
        return self._shrunk[name].style_id

    def _reset(self, name: str) -> Any:
        if name in self._styles:
            style = self._styles[name]
        else:
            style = self._styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            inherited.getparent().remove(inherited)
        look = LOOKS[name]
        style.font.name = FONT
        style.font.bold = look.fontName == pdf.BOLD
        style.font.color.rgb = RGBColor.from_string(_hex(look.textColor))
        _size(style, look, self._scale if name in ONLY_ON_FIRST_PAGE else 1.0)
        return style

    def _decorate(self) -> None:
        """The schema fixes the order of a paragraph's properties: borders and shading come before spacing."""
        frame = [_line(side, INK, points=1, gap=3) for side in ("top", "left", "bottom", "right")]
        alert = self._by_name["Alert"]
        alert.element.pPr.spacing.addprevious(element("pBdr", *frame))
        alert.paragraph_format.right_indent = Pt(4)  # A border stands outside the text.
        spacing = self._by_name["List Number"].element.pPr.spacing
        spacing.addprevious(element("pBdr", _line("left", GAMING, points=3, gap=4)))
        spacing.addprevious(element("shd", val="clear", color="auto", fill=_hex(FINDINGS_TINT)))

    def _table_style(self) -> Any:
        style = self._styles.add_style(TABLE_STYLE, WD_STYLE_TYPE.TABLE)
        rules = element("tblBorders", *(_line(side, FAINT, points=0.5, gap=0) for side in ("bottom", "insideH")))
        twips = {"top": 30 * self._scale, "left": 60, "bottom": 30 * self._scale, "right": 60}
        padding = element("tblCellMar", *(element(side, w=round(w), type="dxa") for side, w in twips.items()))
        style.element.append(element("tblPr", rules, padding))
        return style


def _size(style: Any, look: Any, scale: float) -> None:
    style.font.size = Pt(int(2 * look.fontSize * scale) / 2)  # Word counts in half points.
    style.paragraph_format.line_spacing = Pt(look.leading * scale)
    if style.name == "Normal":  # What an editor adds, such as a picture, must not be cut to a line's height.
        style.paragraph_format.line_spacing = 1.0
    style.paragraph_format.space_before = Pt(look.spaceBefore * scale)
    style.paragraph_format.space_after = Pt(look.spaceAfter * scale)


def _line(side: str, colour: str, points: float, gap: int) -> Any:
    return element(side, val="single", sz=round(8 * points), space=gap, color=_hex(colour))


def _hex(colour: str) -> str:
    return colour.removeprefix("#").upper()
