"""The briefing as one web page that needs no other file."""

import re
from base64 import b64encode
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from incdec.reports.briefing.content import ANNEX, Content, legible

# Browsers break a line between a minus and a currency sign, unless a word joiner holds them together.
LOOSE_MINUS = re.compile(r"−(?=[^\d\s])")


def write_page(content: Content, path: Path, scale: float) -> None:
    """`scale` shrinks the first page in print."""
    environment = Environment(
        finalize=_as_text, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["embedded"] = lambda svg: f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    template = environment.from_string(files("incdec.reports.briefing").joinpath("page.html").read_text("utf-8"))
    path.write_text(template.render(content._asdict(), annex_heading=ANNEX, scale=scale), encoding="utf-8")


def _as_text(value: object) -> object:
    """The markup that a macro returns is a subclass of `str`, and passes as it is."""
    return LOOSE_MINUS.sub("−\u2060", legible(value)) if type(value) is str else value
