"""Letters from the machine's fonts in the text of the PDF.

ReportLab embeds only TrueType outlines, and most fonts for Chinese, Japanese and Korean have others. So the few
outlines that a paragraph needs are copied into a small TrueType font.
Its text wraps and can be searched as any other.
"""

from functools import cache
from hashlib import sha256
from io import BytesIO
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape

from matplotlib.font_manager import FontProperties, get_font
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont

from incdec.reports.briefing.content import legible
from incdec.reports.charts.fonts import Font, lacking, lenders, own_font

EM = 1000  # The font's units in its size.
FIXED_POINT = 65536  # FreeType's units in a point.


def marked_up(text: str, font_name: str) -> str:
    """Plain text as markup for a paragraph that is set in one of our own fonts."""
    text = legible(text)
    own = own_font(font_name)
    borrowed = lenders(lacking(text, own), own.style)
    if not borrowed:
        return escape(text)
    name = _font_of(tuple(borrowed.items()))
    runs = ((is_borrowed, escape("".join(run))) for is_borrowed, run in groupby(text, borrowed.__contains__))
    return "".join(f'<font name="{name}">{run}</font>' if is_borrowed else run for is_borrowed, run in runs)


@cache
def _font_of(letters: tuple[tuple[str, Font], ...]) -> str:
    """Makes a font of just these letters, and returns the name by which ReportLab knows it."""
    from fontTools.fontBuilder import FontBuilder

    codes = {ord(letter): f"u{ord(letter):05X}" for letter, _ in letters}
    glyphs = {".notdef": _glyph(None)}
    metrics = {".notdef": (EM, 0)}
    for letter, font in letters:
        glyph = _glyph(TextPath((0, 0), letter, size=EM, prop=FontProperties(fname=font.file)))
        left = min((x for x, _ in glyph.coordinates), default=0)
        glyphs[codes[ord(letter)]] = glyph
        metrics[codes[ord(letter)]] = (_advance(letter, font), round(left))
    name = (
        "Borrowed"
        + sha256(repr([(letter, font.family, font.style) for letter, font in letters]).encode()).hexdigest()[:12]
    )
    builder = FontBuilder(EM, isTTF=True)
    builder.updateHead(created=0, modified=0)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(codes)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(metrics)
    builder.setupHorizontalHeader(ascent=760, descent=-240)  # as DejaVu Sans, so that lines keep their distance
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupPost()
    file = BytesIO()
    builder.save(file)
    file.seek(0)
    registerFont(TTFont(name, file))
    return name


def _glyph(outline: Path | None) -> Any:
    from fontTools.pens.cu2quPen import Cu2QuPen
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    glyph = TTGlyphPen(None)
    pen = Cu2QuPen(glyph, max_err=1)
    steps = {Path.MOVETO: pen.moveTo, Path.LINETO: pen.lineTo, Path.CURVE3: pen.qCurveTo, Path.CURVE4: pen.curveTo}
    for numbers, code in () if outline is None else outline.iter_segments(simplify=False):
        if code == Path.CLOSEPOLY:
            pen.closePath()
        else:
            steps[code](*map(tuple, numbers.reshape(-1, 2).tolist()))
    return glyph.glyph()


def _advance(letter: str, font: Font) -> int:
    points = 100
    face = get_font(font.file)
    face.set_size(points, 72)
    return round(face.load_char(ord(letter)).linearHoriAdvance / FIXED_POINT * EM / points)
