"""A figure as vectors for ReportLab, which puts it on a page of the briefing and in a PDF file of its own.

Matplotlib's own PDF backend reads and subsets whole fonts anew for each file, which takes longer than all the
drawing. And ReportLab could not place its files on a page.
"""

from dataclasses import dataclass
from functools import cache
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from struct import iter_unpack, unpack_from
from typing import NamedTuple

from matplotlib import get_data_path
from PIL import Image
from reportlab import rl_config
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

rl_config.useA85 = False  # Encoding streams as text is slow, and no reader needs it.


class Shapes(NamedTuple):
    """Paths in PDF's own operators. Opacity is apart, since it needs an entry in the page's resources."""

    operators: list[str]
    fill_alpha: float
    stroke_alpha: float

    def draw(self, canvas: Canvas) -> None:
        canvas.setFillAlpha(self.fill_alpha)
        canvas.setStrokeAlpha(self.stroke_alpha)
        canvas.addLiteral("\n".join(self.operators))


class Label(NamedTuple):
    """A line of text from the left end of its baseline."""

    text: str
    x: float
    y: float
    degrees: float
    font: str
    size: float
    rgba: tuple[float, ...]
    clip: str

    def draw(self, canvas: Canvas) -> None:
        font = pdf_font(self.font)
        kerning = _kerning(self.font)
        canvas.addLiteral(self.clip)
        canvas.translate(self.x, self.y)
        canvas.rotate(self.degrees)
        canvas.setFillColorRGB(*self.rgba)
        line = canvas.beginText()
        line.setFont(self.font, self.size)
        glyphs = [font.face.charToGlyph.get(ord(letter)) for letter in self.text]
        start = 0
        for end, pair in enumerate(pairwise(glyphs), 1):
            if pair in kerning:
                letters = self.text[start:end]
                line.textOut(letters)
                line.moveCursor(font.stringWidth(letters, self.size) + kerning[pair] * self.size, 0)
                start = end
        line.textOut(self.text[start:])
        canvas.drawText(line)


class Picture(NamedTuple):
    """Pixels, such as the cells of a heat map."""

    pixels: Image.Image
    box: tuple[float, float, float, float]  # left, bottom, width and height
    clip: str

    def draw(self, canvas: Canvas) -> None:
        canvas.addLiteral(self.clip)
        canvas.drawImage(ImageReader(self.pixels), *self.box, mask="auto")


@dataclass(frozen=True)
class VectorFigure:
    """All lengths are in points, from the lower left corner."""

    width: float
    height: float
    parts: list[Shapes | Label | Picture]

    def draw(self, canvas: Canvas) -> None:
        canvas.saveState()
        canvas.addLiteral(f"0 0 {self.width:.3f} {self.height:.3f} re W n")
        for part in self.parts:
            canvas.saveState()
            part.draw(canvas)
            canvas.restoreState()
        canvas.restoreState()

    def as_pdf(self, title: str) -> bytes:
        file = BytesIO()
        # ReportLab would otherwise name Helvetica in each file, without embedding it.
        font = pdf_font("DejaVuSans").fontName
        canvas = Canvas(file, pagesize=(self.width, self.height), invariant=True, initialFontName=font)
        canvas.setTitle(title)
        canvas.setAuthor("")
        canvas.setSubject("")
        self.draw(canvas)
        canvas.save()
        return file.getvalue()


@cache
def pdf_font(name: str) -> TTFont:
    """One of the fonts that come with matplotlib, made known to ReportLab under the name of its file."""
    font = TTFont(name, Path(get_data_path(), "fonts", "ttf", f"{name}.ttf"))
    registerFont(font)
    return font


@cache
def _kerning(name: str) -> dict[tuple[int, int], float]:
    """The shift within each pair of glyphs, as a share of the font's size. ReportLab itself does not kern."""
    face = pdf_font(name).face
    table = face.get_table("kern")
    (count,) = unpack_from(">H", table, 10)  # DejaVu has one subtable, of format 0.
    pairs = iter_unpack(">HHh", table[18 : 18 + 6 * count])
    return {(left, right): shift / face.unitsPerEm for left, right, shift in pairs}
