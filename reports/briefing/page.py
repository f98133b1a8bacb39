"""The briefing as one web page that needs no other file."""

from base64 import b64encode
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from incdec.reports.briefing.content import Content


def write_page(content: Content, path: Path) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["embedded"] = lambda svg: f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    template = environment.from_string(files("incdec.reports.briefing").joinpath("page.html").read_text("utf-8"))
    path.write_text(template.render(content._asdict()), encoding="utf-8")
