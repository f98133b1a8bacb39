"""Write results to a folder without ever overwriting something else."""

import json
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from incdec.cases.errors import InputError

SCHEMA_VERSION = 1
SUMMARY = "summary.json"


def to_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False)


def check_destination(folder: str | Path) -> list[Path]:
    """The files of earlier results there. A case has a buses.csv too, so any other folder must be empty."""
    folder = Path(folder).expanduser()
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, and results need a folder.")
        if nearest != folder or not any(folder.iterdir()):
            return []
        earlier = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if earlier["schema_version"] <= SCHEMA_VERSION:
            return [folder / f"{Path(table).name}.csv" for table in earlier["tables"]]
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{folder} holds something other than incdec's results. Choose a new or empty folder.")


def save_results(folder: str | Path, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    folder, earlier = Path(folder).expanduser(), check_destination(folder)
    names = [f"{name}.csv" for name in tables]
    if taken := [name for name in names if (folder / name).exists() and folder / name not in earlier]:
        raise InputError(f"{folder / taken[0]} is not from an earlier run. Choose a new or empty folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside first, so that a full disk leaves the earlier results whole.
        with TemporaryDirectory(dir=folder) as aside:
            for name, table in zip(names, tables.values(), strict=True):
                table.to_csv(Path(aside, name), lineterminator="\n")
            Path(aside, SUMMARY).write_text(to_json(summary) + "\n", encoding="utf-8")
            for path in earlier:
                path.unlink(missing_ok=True)
            for name in (*names, SUMMARY):
                Path(aside, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
