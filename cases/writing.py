"""Write a case as editable files."""

from dataclasses import replace
from math import isfinite, isnan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import tomli_w

from incdec.cases import limits
from incdec.cases.case import Case, contents
from incdec.cases.errors import InputError
from incdec.cases.loading import STUDY_FILE, Source, read_case
from incdec.cases.readers.workbook import STUDY_SHEET
from incdec.cases.schema import COMPONENTS, OPTIONAL, holds_defaults
from incdec.cases.settings.layering import FORMAT_VERSION, Settings, written_value
from incdec.cases.spreadsheet_text import guard_table

# Written even where they hold only defaults, since they are what a user comes to edit.
ALWAYS_WRITTEN = {
    name: [title for title, column in columns.items() if column.expected or title == "s_nom"]
    for name, columns in COMPONENTS.items()
}
WORKBOOK_COLUMNS = 16_384


def write_case(case: Source, path: str | Path) -> None:
    """Write `case` with its settings: as a workbook if `path` ends in .xlsx, and else in PyPSA's CSV layout.

    The file must be new, and the folder new or empty.
    """
    case = read_case(case)
    if case.settings.network.period is not None:  # The files hold that period alone, and have no other to choose.
        case = replace(case, settings=case.settings.updated({"network.period": None}))
    path = Path(path).expanduser()
    workbook = path.suffix.lower() == ".xlsx"
    try:
        if path.exists() and (workbook or not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} already exists and is not an empty folder. Choose another name.")
        beside = path if path.exists() else path.absolute().parent
        beside.mkdir(parents=True, exist_ok=True)
        # Written aside first, since a case that lacks its last series would still run.
        with TemporaryDirectory(prefix=".incdec-", dir=beside) as scratch:
            draft = Path(scratch, "draft")
            write = _write_workbook if workbook else _write_folder
            write(case, draft)
            if path.exists():
                for file in sorted(draft.iterdir(), key=lambda file: file.name == "buses.csv"):
                    file.rename(path / file.name)
            else:
                draft.rename(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    tables = {
        name: _without_defaults(name, table, has_dc_buses="DC" in set(case.buses.carrier))
        for name, table in contents(case).tables.items()
        if len(table) or name not in OPTIONAL
    }
    weights = case.snapshots.weight
    if weights.to_dict() != {"now": 1} or contents(case).storage_hours is not None:
        # PyPSA needs all three of its weights.
        tables["snapshots"] = pd.DataFrame(dict.fromkeys(("objective", "stores", "generators"), weights))
        if contents(case).storage_hours is not None:
            tables["snapshots"]["stores"] = contents(case).storage_hours
    tables |= {
        f"{name}-{column}": series for (name, column), series in contents(case).series.items() if not series.empty
    }
    return {name: table.reset_index(allow_duplicates=True) for name, table in tables.items()}


def _write_folder(case: Case, folder: Path) -> None:
    folder.mkdir()
    for name, table in _tables(case).items():
        guard_table(table).to_csv(folder / f"{name}.csv", index=False, float_format=_shortest, lineterminator="\n")
    study = tomli_w.dumps({"format_version": FORMAT_VERSION} | case.settings.chosen())
    (folder / STUDY_FILE).write_text(study, encoding="utf-8")


def _write_workbook(case: Case, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not isfinite(value):
            value = None if isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        if ILLEGAL_CHARACTERS_RE.search(value):
            raise InputError(f"{value!r} has a control character, which a workbook cannot hold. Write a folder.")
        text = WriteOnlyCell(sheet, value)
        # So that =1+1 and 007 stay text, also when edited.
        text.data_type = "s"
        text.number_format = "@"
        return text

    settings = {"format_version": FORMAT_VERSION} | case.settings.differences(Settings())
    values = [value if isinstance(value, int | float) else written_value(value) for value in settings.values()]
    study = pd.DataFrame({"setting": list(settings), "value": pd.Series(values, dtype=object)})
    workbook = Workbook(write_only=True)
    for name, table in (_tables(case) | {STUDY_SHEET: study}).items():
        limits.require(table.shape[1], WORKBOOK_COLUMNS, f"columns in {name}", "A workbook")
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "B2"
        sheet.column_dimensions["A"].width = 28
        sheet.sheet_format.defaultColWidth = 15
        for row in (tuple(table.columns), *table.itertuples(index=False, name=None)):
            sheet.append([cell(value) for value in row])
    workbook.save(path)


def _without_defaults(name: str, table: pd.DataFrame, has_dc_buses: bool) -> pd.DataFrame:
    if name == "buses" and not set(table.columns) <= set(COMPONENTS[name]):
        return table  # A further column such as zone_b would look like a misspelling of one that is dropped.
    written = [
        title for title in table.columns if title in ALWAYS_WRITTEN[name] or not holds_defaults(name, table, title)
    ]
    if name in ("lines", "transformers"):
        # Left out, these would be read as a missing impedance and as the mirror image of v_ang_max.
        written += ["x", "r"] if has_dc_buses else ["x"]
        written += ["v_ang_min"] if "v_ang_max" in written else []
    return table[[title for title in table.columns if title in written]]


def _shortest(value: object) -> str:
    return str(value).removesuffix(".0")
