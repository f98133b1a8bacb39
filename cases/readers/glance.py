"""Tell from its first rows whether a file or sheet that is no table of a case holds data, or only notes."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

ROWS_SEEN = 100
BYTES_SEEN = 1_000_000
NUMBER = re.compile(r"[+−-]?\d[\d.,' ]*(?:[eE][+-]?\d+)?\s*[%€]?")
ZONE_MAP_TITLES = ({"bus", "zone"}, {"name", "zone"})


def has_number(cells: Iterable[str]) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in cells)


def file_looks_like_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(BYTES_SEEN)
    except OSError:
        return True  # What cannot be seen may be anything.
    # Digits and separators are the same in every encoding, once the padding of UTF-16 is gone.
    text = start.replace(b"\0", b"").decode("ascii", errors="ignore")
    # A comma with a space after it is more likely prose than a separator.
    return looks_like_table(re.split(r"[;\t|]|,(?! [a-z])", line.replace('"', "")) for line in text.splitlines())


def sheet_looks_like_table(sheet: Any) -> bool:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = sheet.iter_rows(values_only=True)
    return looks_like_table(["" if value is None else str(value) for value in row] for row in rows)


def looks_like_table(rows: Iterable[Sequence[str]]) -> bool:
    """It does if several rows have several cells, or if a number stands below its first row.

    >>> looks_like_table([["MW"], ["5"]]), looks_like_table([["Notes"], ["Checked in 2025"]])
    (True, False)
    """
    stripped = ([cell.strip() for cell in row if cell.strip()] for row in islice(rows, ROWS_SEEN))
    filled = [row for row in stripped if row]
    if not filled or {title.lower() for title in filled[0]} in ZONE_MAP_TITLES:
        return False  # A map of zones is there for `zones.file`.
    return sum(len(row) > 1 for row in filled) > 1 or any(has_number(row) for row in filled[1:])
