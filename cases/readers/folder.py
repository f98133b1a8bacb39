"""Read a folder in PyPSA's CSV layout."""

from pathlib import Path

from incdec.cases.errors import Findings, InputError, suggestion
from incdec.cases.readers.table import Table, read_csv
from incdec.cases.schema import COMPONENTS, TYPE_TABLES
from incdec.cases.unmodelled import UNMODELLED_TABLES, is_harmless_file

TABLES = (*COMPONENTS, *TYPE_TABLES, *UNMODELLED_TABLES, "snapshots")


def read_folder(folder: Path, findings: Findings) -> dict[str, Table]:
    """The folder's tables, by file name without `.csv`: `generators`, `loads-p_set` and so on."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    tables: dict[str, Table] = {}
    for path in paths:
        name = path.stem.strip().lower()
        if is_harmless_file(name):
            continue
        known = name.partition("-")[0] in TABLES
        if path.suffix.lower() != ".csv":
            if known and not path.with_suffix(".csv").exists():
                findings.warnings.append(f"{path} is not read. Save it as {name}.csv.")
        elif not known:
            hint = suggestion(f"{name}.csv", (f"{table}.csv" for table in (*TABLES, "loads-p_set")))
            findings.warnings.append(f"{path} is not a table of a case and is not read.{hint}")
        elif name in tables:
            findings.errors.append(f"{path} and {tables[name].source} are the same table. Remove one.")
        else:
            tables[name] = read_csv(path, findings)
    for name in ("buses", "generators", "loads"):
        if name not in tables:
            findings.errors.append(
                f"{folder / name}.csv: no such file. A case needs buses.csv, generators.csv and loads.csv."
            )
        elif not tables[name].header:
            findings.errors.append(f"{tables[name].source}: the file is empty.")
        elif not tables[name].rows:
            findings.warnings.append(f"{tables[name].source} has a header but no rows.")
    if not tables.keys() & {"lines", "transformers", "links"} and len(_rows(tables, "buses")) > 1:
        findings.errors.append(
            f"{folder / 'lines.csv'}: no such file, so nothing joins the buses. "
            "If they are meant to be islands, add the file with its header alone."
        )
    return tables


def _rows(tables: dict[str, Table], name: str) -> list[list[str]]:
    return tables[name].rows if name in tables else []
