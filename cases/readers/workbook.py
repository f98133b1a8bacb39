"""Read an xlsx workbook with a sheet per table, and a sheet `study` of settings."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

from incdec.cases import limits
from incdec.cases.errors import Findings, InputError
from incdec.cases.readers.collection import Candidate, collect, table_name
from incdec.cases.readers.frames import cell_text
from incdec.cases.readers.glance import sheet_looks_like_table
from incdec.cases.readers.numbers import Exact
from incdec.cases.readers.table import Table
from incdec.cases.settings.layering import parse_value
from incdec.cases.unmodelled import TRUTH

STUDY_SHEET = "study"


def read_workbook(path: Path, findings: Findings) -> tuple[dict[str, Table], dict[str, Any]]:
    """The tables, and the settings."""
    from openpyxl import load_workbook

    limits.require_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            limits.require(
                sum(part.file_size for part in archive.infolist()), limits.FILE_BYTES, "bytes unpacked", path
            )
        with catch_warnings(), ExitStack() as stack:
            simplefilter("ignore")  # Of styles and extensions, which do not matter here.
            values, formulas = (
                stack.enter_context(closing(load_workbook(path, read_only=True, data_only=only)))
                for only in (True, False)
            )
            candidates = []
            for sheet in values.worksheets:
                source = f"{path}, sheet '{sheet.title}'"
                read = partial(Table.of, source, _rows(source, sheet, formulas[sheet.title]), "")
                candidates.append(Candidate(sheet.title, source, read, partial(sheet_looks_like_table, sheet)))
            studies = [found for found in candidates if table_name(found.title) == STUDY_SHEET]
            others = [found for found in candidates if found not in studies]
            tables = collect(others, lambda name: f"{path} has no sheet '{name}'", findings)
            return tables, _settings(studies[0].read(), findings) if studies else {}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        raise InputError(
            f"{path}: this is not a readable workbook ({type(error).__name__}). "
            "Open it in a spreadsheet and save it as .xlsx, without a password."
        ) from None


def _rows(source: str, values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the sheet short.
    for number, (row, typed) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        limits.require(number, 2 * limits.ROWS, "rows or more", source)
        for cell, entry in zip(row, typed, strict=True):
            if entry.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{source}, cell {entry.coordinate}: this formula has no saved value. "
                    "Open the workbook in a spreadsheet and save it again."
                )
        yield number, [cell_text(cell.value) for cell in row]


def _settings(table: Table, findings: Findings) -> dict[str, Any]:
    table.settle_header(lambda row: "setting" in map(str.lower, row), findings)
    if table.header and [title.lower() for title in table.header[:2]] != ["setting", "value"]:
        raise InputError(f"{table.source}: its first two columns must be 'setting' and 'value'.")
    settings: dict[str, Any] = {}
    for row, (key, text, *_) in enumerate(table.rows):
        if key in settings:
            table.refuse(row, "setting", f"'{key}' is set twice. Keep one.", findings)
        settings[key] = TRUTH[text.lower()] if text.lower() in TRUTH and text.isalpha() else parse_value(text)
        if isinstance(settings[key], float) and not isinstance(text, Exact):
            checked = Findings()
            table.numbers("value", checked)
            findings.errors += [error for error in checked.errors if error.startswith(table.place(row, "value"))]
    return settings
