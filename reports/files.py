"""Write a folder of results whole, without ever overwriting something else.

`manifest.json` lists the files that incdec wrote, each with a checksum. So a later run knows what it may replace,
and a folder that was edited or only half written is never taken for a result.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from incdec.cases.errors import InputError, some
from incdec.studies.execution.lock import locked

SCHEMA_VERSION = 1
MANIFEST = "manifest.json"


def to_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False)


def holds_results(path: str | Path) -> bool:
    return (Path(path).expanduser() / MANIFEST).is_file()


def check_destination(folder: str | Path, force: bool = False) -> list[str]:
    """The files of earlier results there. Any other folder must be empty, unless `force` is set."""
    folder = Path(folder).expanduser()
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, and results need a folder.")
        present = (
            [path.name for path in folder.iterdir() if not path.name.startswith(".")] if nearest == folder else []
        )
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}.") from None
    if "generators.csv" in map(str.lower, present):
        raise InputError(f"{folder} holds a case, whose buses.csv results would replace. Choose another folder.")
    try:
        return list(_manifest(folder))
    except InputError:
        if present and not force:
            raise InputError(
                f"{folder} holds something other than incdec's results ({some(sorted(present))}). "
                "Choose a new or empty folder, or allow it with --force."
            ) from None
    return []


@contextmanager
def publishing(folder: str | Path, force: bool = False) -> Iterator[Path]:
    """Yields a scratch folder to fill. Only when all of it is written does it take the place of earlier results."""
    earlier = check_destination(folder, force)
    folder = Path(folder).expanduser()
    try:
        beside = folder if folder.exists() else folder.absolute().parent
        beside.mkdir(parents=True, exist_ok=True)
        with (
            locked(folder if beside == folder else None),
            TemporaryDirectory(prefix=".incdec-", dir=beside) as scratch,
        ):
            draft = Path(scratch, "draft")
            draft.mkdir()
            yield draft
            files = {p.relative_to(draft).as_posix(): _checksum(p) for p in sorted(draft.rglob("*")) if p.is_file()}
            manifest = to_json({"schema_version": SCHEMA_VERSION, "files": files})
            (draft / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
            if folder.exists():
                _move_in(draft, folder, names=list(files), earlier=earlier, force=force)
            else:
                draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None


def _move_in(draft: Path, folder: Path, names: list[str], earlier: list[str], force: bool) -> None:
    taken = [] if force else [name for name in names if name not in earlier and (folder / name).exists()]
    if taken:
        raise InputError(f"{folder / taken[0]} is not from an earlier run. Move it, or allow it with --force.")
    for name in set(earlier) - set(names):
        (folder / name).unlink(missing_ok=True)
    for name in (MANIFEST, *names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(folder / name)
    subfolders = {folder / above for name in earlier for above in Path(name).parents} - {folder}
    for emptied in sorted(subfolders, reverse=True):
        if emptied.is_dir() and not any(emptied.iterdir()):
            emptied.rmdir()


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


class SavedFolder:
    """Hands out the files of a folder of results, each only if it is as incdec wrote it."""

    def __init__(self, folder: str | Path) -> None:
        self.path = Path(folder).expanduser()
        self._prefix = ""
        if not holds_results(self.path) and holds_results(self.path.parent) and self.path.is_dir():
            self._prefix = f"{self.path.name}/"  # One study of a briefing.
            self.path = self.path.parent
        self._files = _manifest(self.path)

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._files

    def within(self, folder: str) -> list[str]:
        return [name.removeprefix(self._prefix) for name in self._files if name.startswith(self._prefix + folder)]

    def file(self, name: str) -> Path:
        path = self.path / self._prefix / name
        if name not in self or not path.is_file():
            raise InputError(f"{path}: this part of the results is missing.")
        if _checksum(path) != self._files[self._prefix + name]:
            raise InputError(f"{path} has changed since incdec wrote it. Restore it, or run the study again.")
        return path


def _manifest(folder: Path) -> dict[str, str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        version = int(manifest["schema_version"])
        files = dict(manifest["files"])
        if any(Path(name).is_absolute() or ".." in Path(name).parts for name in files):
            raise ValueError
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder} is not a folder of incdec's results: it has no readable {MANIFEST}.") from None
    if version > SCHEMA_VERSION:
        raise InputError(f"{folder} has results of version {version}. Upgrade incdec to open them.")
    return files


def _checksum(path: Path) -> str:
    """Line ends do not count, since git and mail change them."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
