"""Write a case as a folder of editable files."""

from pathlib import Path

import pandas as pd
import tomli_w

from incdec.cases.case import Case
from incdec.cases.errors import InputError
from incdec.cases.loading import STUDY_FILE, read_case
from incdec.cases.schema import COMPONENTS
from incdec.cases.settings import FORMAT_VERSION

# Written even where they hold only defaults, since they are what a user comes to edit.
ALWAYS_WRITTEN = ("s_nom", "p_nom", "marginal_cost", "p_set")


def write_case(case: Case | str | Path, folder: str | Path) -> None:
    """Write `case` in PyPSA's CSV layout, with its settings in study.toml. The folder must be new or empty."""
    case, folder = case if isinstance(case, Case) else read_case(case), Path(folder).expanduser()
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists and is not an empty folder. Choose another name.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in case._tables.items():
            if len(table) or name not in ("transformers", "links", "traders"):
                _write(_without_defaults(name, table), folder / f"{name}.csv")
        if (weights := case.snapshots.weight).to_dict() != {"now": 1}:
            # PyPSA needs all three of its weights.
            columns = dict.fromkeys(("objective", "stores", "generators"), weights)
            _write(pd.DataFrame(columns), folder / "snapshots.csv")
        for (name, column), series in case._series.items():
            if not series.empty:
                _write(series, folder / f"{name}-{column}.csv")
        study = tomli_w.dumps({"format_version": FORMAT_VERSION} | case.settings.chosen())
        (folder / STUDY_FILE).write_text(study, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None


def _without_defaults(name: str, table: pd.DataFrame) -> pd.DataFrame:
    def is_default(title: str) -> bool:
        default = table.index if title == "owner" else COMPONENTS[name][title].default
        return default is not None and bool(((table[title] == default) | table[title].isna()).all())

    return table[[title for title in table.columns if title in ALWAYS_WRITTEN or not is_default(title)]]


def _write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, float_format=lambda value: str(value).removesuffix(".0"), lineterminator="\n")
