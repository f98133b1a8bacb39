"""Read a folder in PyPSA's CSV layout."""

from functools import partial
from pathlib import Path

from incdec.cases.errors import Findings, InputError
from incdec.cases.readers.collection import Candidate, collect, is_known, table_name
from incdec.cases.readers.delimited import read_csv
from incdec.cases.readers.glance import file_looks_like_table
from incdec.cases.readers.table import Table

# Excel's "Unicode text" ends in .txt.
OTHER_TEXT = (".tsv", ".txt")


def read_folder(folder: Path, findings: Findings) -> dict[str, Table]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    return read_files(folder, paths, findings)


def read_files(folder: Path, paths: list[Path], findings: Findings) -> dict[str, Table]:
    candidates = []
    for path in paths:
        name = table_name(path.stem)
        suffix = path.suffix.lower().strip()
        if suffix == ".csv" or (suffix in OTHER_TEXT and is_known(name)):
            read = partial(read_csv, path, findings, series="-" in name)
            candidates.append(Candidate(name, str(path), read, partial(file_looks_like_table, path)))
        elif is_known(name) and not path.with_suffix(".csv").exists():
            findings.leave_out(f"{path} is not read. Save it as {name}.csv.")
    return collect(candidates, lambda name: f"{folder / name}.csv: no such file", findings)
