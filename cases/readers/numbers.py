"""Numbers as people write them: 1500.5, 1.500,5, 1 500, 70% or 20 €."""

import re
from collections.abc import Iterable

from incdec.cases.errors import InputError

NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
# 1.000 or 1,000: one or a thousand, depending on the language that the file was saved in.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)
# By decimal mark.
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}
SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d+)?")


class Exact(str):
    """A cell that held a number and not text, so that no language's spelling applies to it."""

    __slots__ = ()


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that the unambiguous numbers among `cells` use."""
    marks = set()
    for cell in cells:
        if isinstance(cell, Exact):
            continue
        bare = _bare(cell)
        mark = None if AMBIGUOUS.fullmatch(bare) else _mark_in(bare)
        if mark:
            marks.add(mark)
    return marks


def parse_number(cell: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, if that is known. Raises `InputError` with the cause."""
    if isinstance(cell, Exact):
        return float(cell)
    bare = _bare(cell)
    if AMBIGUOUS.fullmatch(bare) and mark is None:
        whole, decimals = re.split("[.,]", bare)
        raise InputError(
            "could have a decimal mark or a thousands separator, and no other number in the file settles it. "
            f"Write {whole}{decimals} or {bare}0."
        )
    mark = mark if AMBIGUOUS.fullmatch(bare) else _mark_in(bare)
    if mark:
        bare = bare.replace("," if mark == "." else ".", "").replace(",", ".")
    if not NUMBER.fullmatch(bare):
        raise InputError("is not a number. Write one such as 1500.5, without a unit.")
    return float(bare) / 100 if cell.endswith("%") else float(bare)


def _bare(cell: str) -> str:
    bare = cell.replace("−", "-").removesuffix("%").strip("€$£").strip().replace("∞", "inf")
    if SPACED.fullmatch(bare):
        return re.sub(r"[\s'’]", "", bare)
    return bare


def _mark_in(bare: str) -> str | None:
    if found := DECIMAL.fullmatch(bare):
        return found[1]
    return next((mark for mark, pattern in GROUPED.items() if pattern.fullmatch(bare)), None)
