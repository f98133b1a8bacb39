"""A table of text that remembers where each row came from, and the CSV reader that makes one."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import Findings, InputError
from incdec.cases.readers.text import read_text

DELIMITERS = ",;\t"
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
# 1.000 or 1,000: one or a thousand, depending on the language that the file was saved in.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}


@dataclass
class Table:
    source: str
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    delimiter: str = ","
    row_word: str = "row"

    def place(self, row: int, column: str | None = None) -> str:
        """Where a cell is, for a message."""
        where = f"{self.source}, {self.row_word} {self.row_numbers[row]}"
        return f"{where}, column '{column}'" if column else where

    def cells(self, column: str) -> list[str]:
        if column not in self.header:
            return [""] * len(self.rows)
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def numbers(self, column: str, findings: Findings) -> Floats:
        """The column's numbers, with NaN for empty cells and for those reported to `findings`."""
        cells = self.cells(column)
        if self.delimiter == "," and (plain := _plain_numbers(cells)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(cell) if cell else np.nan
            except InputError as cause:
                findings.errors.append(f"{self.place(row, column)}: '{cell}' {cause}")
        return values

    def _number(self, cell: str) -> float:
        mark = self._decimal_mark
        if AMBIGUOUS.fullmatch(cell) and (mark is None or (self.delimiter == "," and "," in cell)):
            raise InputError(
                "could have a decimal mark or a thousands separator. "
                "Write it without the separator, or with a fourth decimal."
            )
        if mark is not None and GROUPED[mark].fullmatch(cell):
            cell = cell.replace("," if mark == "." else ".", "")
        cell = cell.replace("−", "-")
        if self.delimiter != ",":
            cell = cell.replace(",", ".")
        if not NUMBER.fullmatch(cell):
            raise InputError("is not a number. Write digits only, such as 1500.5.")
        return float(cell)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers agree on."""
        if self.delimiter == ",":
            return "."
        # Names such as 1.5 say nothing about how the file writes numbers.
        values = [i for i, title in enumerate(self.header) if not title.startswith(("name", "bus", "zone"))]
        cells = {row[i] for row in self.rows for i in values}
        marks = {m[1] for cell in cells if (m := DECIMAL.fullmatch(cell)) and not AMBIGUOUS.fullmatch(cell)}
        return marks.pop() if len(marks) == 1 else None


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The quick way through a long series. None where any cell needs a closer look."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return None if np.isnan(values).any() or "_" in "".join(cells) else values


def read_csv(path: Path, findings: Findings) -> Table:
    content, encoding_guessed = read_text(path)
    if encoding_guessed:
        findings.warnings.append(f"{path} is not UTF-8 and was read as Windows-1252. Check accented names.")
    content = unicodedata.normalize("NFC", content)
    first_line = content.lstrip("\n").partition("\n")[0]
    delimiter = max(DELIMITERS, key=re.sub(r'"[^"]*"', "", first_line).count)
    # Geometry columns in PyPSA exports are far longer than the default limit.
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    start = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[start] = cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: a quotation mark is out of place ({error}).") from None
    header = rows.pop(min(rows)) if rows else []
    table = Table(str(path), header, list(rows.values()), list(rows), delimiter)
    _fit_rows_to_header(table, findings)
    return table


def _fit_rows_to_header(table: Table, findings: Findings) -> None:
    while table.header and not table.header[-1]:
        table.header.pop()
    width = len(table.header)
    for position, row in enumerate(table.rows):
        if len(row) < width or any(row[width:]):
            findings.errors.append(
                f"{table.place(position)}: {len(row)} values under a header of {width} columns. "
                f"Look for a missing or stray {table.delimiter!r}, or a title above the header."
            )
        row[:] = row[:width] + [""] * (width - len(row))
