"""Find a case by name or path, and read it with its settings."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from incdec.cases.case import Case
from incdec.cases.errors import Findings, InputError, suggestion
from incdec.cases.readers.folder import read_folder
from incdec.cases.readers.matpower import read_matpower
from incdec.cases.settings import Settings
from incdec.cases.validation import validate

BUILT_IN = {
    "two-node": "Cheap wind and coal in the North, gas and all load in the South (Hirth and Schlecht).",
    "country-town": "Eight plants on both sides of a 100 MW line (Perekhodtsev and Cervigni).",
    "triangle": "Three buses with a loop flow and one limited line (Perekhodtsev and Cervigni).",
}
STUDY_FILE = "study.toml"


def read_case(source: str | Path, study: str | Path | None = None) -> Case:
    path, findings = _locate(source), Findings()
    settings = Settings()
    if path.is_dir():
        name, tables = path.resolve().name, read_folder(path, findings)
        for own_study in (file for file in path.iterdir() if file.name.lower() == STUDY_FILE):
            settings = settings.updated_from_file(own_study)
    else:
        name, tables = path.stem, read_matpower(path, findings)
    chosen = settings if study is None else settings.updated_from_file(Path(study).expanduser())
    return replace(validate(name, tables, chosen, findings), source=str(source), own_settings=settings)


def _locate(source: str | Path) -> Path:
    if source == "":
        raise InputError("The name of the case is empty.")
    path = Path(source).expanduser()
    # A user's edited copy may bear a built-in name, and must not be passed over.
    if isinstance(source, str) and source in BUILT_IN and not _is_case_folder(path):
        return Path(str(files("incdec.cases") / "builtin" / source))
    if not path.exists():
        hint = suggestion(str(source), BUILT_IN) or f" The built-in cases are {', '.join(BUILT_IN)}."
        raise InputError(f"{source}: no such file, folder or built-in case.{hint}")
    if not path.is_dir() and path.suffix.lower() != ".m":
        raise InputError(f"{source}: a case is a folder of CSV tables or a MATPOWER file that ends in .m.")
    return path


def _is_case_folder(path: Path) -> bool:
    return path.is_dir() and any(file.name.lower() == "generators.csv" for file in path.iterdir())
