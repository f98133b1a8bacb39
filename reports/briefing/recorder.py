"""A matplotlib renderer that keeps what is drawn on it as a `VectorFigure`."""

from pathlib import PurePath
from typing import Any
from unicodedata import bidirectional

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Transform
from PIL import Image

from incdec.reports.briefing.vector import Label, Picture, Shapes, VectorFigure

POINTS_PER_INCH = 72
TEXT_FONTS = ("DejaVuSans", "DejaVuSans-Bold")
STOP, MOVE, LINE, QUADRATIC, CUBIC = map(int, (Path.STOP, Path.MOVETO, Path.LINETO, Path.CURVE3, Path.CURVE4))
CAPS = {"butt": 0, "round": 1, "projecting": 2}
JOINS = {"miter": 0, "round": 1, "bevel": 2}
# By whether a path is filled, and whether it is stroked.
PAINT = {(True, True): "B", (True, False): "f", (False, True): "S"}
# Unicode's classes of letters that run from right to left, and of marks that sit on another letter.
NEEDS_SHAPING = {"R", "AL", "AN", "NSM"}


class Recorder(RendererBase):
    """For a figure at 72 dpi. The base class breaks markers and collections down into paths."""

    def __init__(self, width: float, height: float, image_dpi: float) -> None:
        super().__init__()
        self.figure = VectorFigure(width, height, parts=[])
        self._image_dpi = image_dpi

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.figure.width, self.figure.height

    def draw_path(self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None) -> None:
        is_line = rgbFace is None and not gc.get_hatch()
        outline = _outline(
            path, transform, within=(0, 0, self.figure.width, self.figure.height) if is_line else None
        )
        if not outline:
            return
        *stroke, stroke_alpha = np.asarray(gc.get_rgb()).tolist()
        fill_alpha = 0.0
        if rgbFace is not None:
            fill_alpha = gc.get_alpha() if gc.get_forced_alpha() or len(rgbFace) == 3 else rgbFace[3]
        filled = bool(fill_alpha > 0)
        stroked = bool(gc.get_linewidth() > 0 and stroke_alpha > 0)
        if filled or stroked:
            brush = f"{_numbers(*rgbFace[:3])} rg" if filled else ""
            pen = f"{_numbers(*stroke)} RG {_line_style(gc)}" if stroked else ""
            self._add(f"{_clip(gc)} {brush} {pen} {outline} {PAINT[filled, stroked]}", fill_alpha, stroke_alpha)
        if gc.get_hatch():
            self._hatch(gc, outline, path.get_extents(transform).extents)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        file = findfont(prop)
        font = PurePath(file).stem
        if ismath or font not in TEXT_FONTS or not _is_plain(s, file):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)  # as outlines
            return
        rgba = tuple(gc.get_rgb())
        size = prop.get_size_in_points()
        label = Label(text=s, x=x, y=y, degrees=angle, font=font, size=size, rgba=rgba, clip=_clip(gc))
        self.figure.parts.append(label)

    def draw_image(self, gc: GraphicsContextBase, x: float, y: float, im: Any, transform: Any = None) -> None:
        if transform is not None:
            raise NotImplementedError("An image in a briefing must be resampled: do not use interpolation='none'.")
        height, width = (pixels * POINTS_PER_INCH / self._image_dpi for pixels in im.shape[:2])
        self.figure.parts.append(Picture(Image.fromarray(im[::-1]), box=(x, y, width, height), clip=_clip(gc)))

    def _hatch(self, gc: GraphicsContextBase, outline: str, extents: Any) -> None:
        """The pattern repeats each inch, from the upper left corner of the figure."""
        left, bottom, right, top = extents
        columns = range(int(left // POINTS_PER_INCH), int(right // POINTS_PER_INCH) + 1)
        first_row, last_row = (int((y - self.figure.height) // POINTS_PER_INCH) for y in (bottom, top))
        lines: Any = gc.get_hatch_path()
        pattern = _outline(lines, Affine2D().scale(POINTS_PER_INCH))
        *rgb, alpha = np.asarray(gc.get_hatch_color()).tolist()
        look = f"{_numbers(*rgb)} RG {_numbers(*rgb)} rg {_numbers(gc.get_hatch_linewidth())} w"
        tiles = [
            f"q 1 0 0 1 {_numbers(column * POINTS_PER_INCH, self.figure.height + row * POINTS_PER_INCH)} cm "
            f"0 0 {POINTS_PER_INCH} {POINTS_PER_INCH} re W n {pattern} B Q"
            for column in columns
            for row in range(first_row, last_row + 1)
        ]
        self._add(f"{_clip(gc)} {outline} W n {look} {' '.join(tiles)}", alpha, alpha)

    def _add(self, operators: str, fill_alpha: float, stroke_alpha: float) -> None:
        parts = self.figure.parts
        alphas = (float(fill_alpha), float(stroke_alpha))
        last = parts[-1] if parts else None
        if isinstance(last, Shapes) and (last.fill_alpha, last.stroke_alpha) == alphas:
            last.operators.append(f"q {operators} Q")
        else:
            parts.append(Shapes([f"q {operators} Q"], *alphas))


def _is_plain(text: str, font_file: str) -> bool:
    """Whether the font's glyphs, one for each letter from left to right, spell the text."""
    if text.isascii():
        return True
    font = get_font(font_file)
    return all(font.get_char_index(ord(c)) and bidirectional(c) not in NEEDS_SHAPING for c in text)


def _outline(path: Path, transform: Transform, within: tuple[float, float, float, float] | None = None) -> str:
    """A mere line may be cut off `within` a box, and lose points that make no visible difference."""
    simplify = within is not None and path.should_simplify
    cleaned = path.cleaned(transform, remove_nans=True, clip=within, simplify=simplify, curves=True)
    points = np.asarray(cleaned.vertices).tolist()
    codes = np.asarray(cleaned.codes).tolist()
    operators = []
    at = 0
    while at < len(codes) and codes[at] != STOP:
        code = codes[at]
        x, y = points[at]
        if code == MOVE:
            operators.append(f"{x:.3f} {y:.3f} m")
        elif code == LINE:
            operators.append(f"{x:.3f} {y:.3f} l")
        elif code == CUBIC:
            operators.append(f"{_numbers(x, y, *points[at + 1], *points[at + 2])} c")
            at += 2
        elif code == QUADRATIC:  # PDF has only cubic curves.
            start, control, end = np.array(points[at - 1 : at + 2])
            operators.append(f"{_numbers(*(start + 2 * control) / 3, *(end + 2 * control) / 3, *end)} c")
            at += 1
        else:
            operators.append("h")
        at += 1
    return " ".join(operators)


def _clip(gc: GraphicsContextBase) -> str:
    operators = ""
    if (box := gc.get_clip_rectangle()) is not None:
        (left, bottom), (right, top) = box.get_points().tolist()
        operators = f"{left:.3f} {bottom:.3f} {right - left:.3f} {top - bottom:.3f} re W n"
    shape: Any = gc.get_clip_path()  # Matplotlib declares another type than it returns.
    path, transform = shape
    if path is not None:
        operators += f" {_outline(path, transform)} W n"
    return operators


def _line_style(gc: GraphicsContextBase) -> str:
    operators = f"{gc.get_linewidth():.3f} w {CAPS[gc.get_capstyle()]} J {JOINS[gc.get_joinstyle()]} j"
    offset, dashes = gc.get_dashes()
    if dashes is not None:
        operators += f" [{_numbers(*np.asarray(dashes))}] {offset:.3f} d"
    return operators


def _numbers(*values: float) -> str:
    return " ".join([f"{value:.3f}" for value in values])
