"""The tables of the case, whose rows remember the elements that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from incdec.cases.readers.frames import cell_text
from incdec.cases.readers.pandapower_parts.elements import Element
from incdec.cases.readers.table import Table

Cells = dict[str, str | float]


@dataclass
class ElementTable(Table):
    """A table that may gather several of pandapower's, as the generators do."""

    label: str = ""  # of the network
    origins: list[str] = field(default_factory=list)  # pandapower's table, for each row

    def place(self, row: int, column: str | None = None) -> str:
        where = f"{self.label}, table '{self.origins[row]}', index {self.row_numbers[row]}"
        return f"{where}, read as '{column}'" if column else where


class CaseTables:
    """Collects rows. A column that only some of them have is empty in the others."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._rows: dict[str, list[tuple[Element, Mapping[str, str | float]]]] = {
            name: [] for name in ("buses", "lines", "generators", "loads")
        }

    def add(self, table: str, element: Element, cells: Mapping[str, str | float]) -> None:
        self._rows.setdefault(table, []).append((element, cells))

    def finished(self) -> dict[str, Table]:
        return {name: self._table(name) for name in self._rows}

    def _table(self, name: str) -> Table:
        rows = self._rows[name]
        header = list(dict.fromkeys(title for _, cells in rows for title in cells)) or ["name"]
        return ElementTable(
            f"{self._label}, {name}",
            header=header,
            rows=[[cell_text(cells.get(title)) for title in header] for _, cells in rows],
            row_numbers=[element.index for element, _ in rows],
            delimiter="",
            row_word="index",
            label=self._label,
            origins=[element.table for element, _ in rows],
        )
