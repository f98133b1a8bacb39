"""Measure each text once for all figures. Matplotlib does so for each renderer, and so for each figure and file."""

from typing import Any

from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties, findfont

MOST_KEPT = 20_000
_SIZES: dict[tuple[Any, ...], tuple[float, float, float]] = {}


class MeasuresOnce:
    """Goes before a renderer among the bases of a class."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        measure = super().get_text_width_height_descent  # type: ignore[misc]
        if ismath:
            return measure(s, prop, ismath)
        resolution = (type(self), getattr(self, "dpi", None), rcParams["text.hinting"])
        key = (s, findfont(prop), tuple(prop.get_family()), prop.get_size_in_points(), resolution)
        if key not in _SIZES:
            if len(_SIZES) >= MOST_KEPT:
                _SIZES.clear()
            _SIZES[key] = measure(s, prop, ismath)
        return _SIZES[key]


class _Renderer(MeasuresOnce, RendererAgg):
    """Matplotlib's renderer of pixels."""


class Canvas(FigureCanvasAgg):
    """Needs no display, and measures with what other figures have measured."""

    renderer: RendererAgg

    def get_renderer(self) -> RendererAgg:
        size = (*self.get_width_height(physical=True), self.figure.dpi)
        kept = getattr(self, "renderer", None)
        if kept is None or (kept.width, kept.height, kept.dpi) != size:
            self.renderer = _Renderer(*size)  # type: ignore[no-untyped-call]
        return self.renderer
