"""Print sentences and tables. Nothing is read as markup, and no number is cut short."""

from collections.abc import Iterable, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from incdec.reports.results.base import Report, summary_of
from incdec.reports.wording import counted, number

Row = Sequence[str]


class Screen:
    """The terminal, on which amounts in euros are shown in the report's currency."""

    def __init__(self, currency: str = "€") -> None:
        self._console = Console()
        self._currency = currency

    @classmethod
    def headed_by(cls, report: Report) -> "Screen":
        summary = summary_of(report)
        screen = cls(summary["settings"]["report"]["currency"])
        count = summary["snapshots"]["stop"] - summary["snapshots"]["start"]
        screen._console.print(Text(f"{summary['case']}, {counted(count, 'snapshot')}\n", style="bold"))
        screen._console.print(Text(report.headline + "\n"))
        return screen

    def say(self, text: str) -> None:
        self._console.print(self._text(text))

    def table(self, header: Row, rows: Iterable[Row]) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for position, title in enumerate(header):
            table.add_column(self._text(title), justify="right" if position else "left", no_wrap=True)
        for row in rows:
            table.add_row(*map(self._text, row))
        # A number that is cut short looks like another number, so a narrow terminal wraps the lines.
        table.width = self._console.measure(table, options=self._console.options.update_width(10_000)).maximum
        self._console.print(table, crop=False)
        self._console.print()

    def _text(self, text: str) -> Text:
        return Text(text.replace("€", self._currency))


def aligned(values: "pd.Series[float]") -> list[str]:
    """Cents beside thousands would only distract."""
    return [number(round(value) if values.abs().max() >= 1000 else value) for value in values]
