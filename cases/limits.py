"""The largest inputs that incdec accepts. Each is far above real use, and is checked before memory is taken."""

from pathlib import Path

from incdec.cases.errors import InputError

FILE_BYTES = 1_000_000_000  # For a workbook, also once unpacked.
BUSES = 200_000
ROWS = 1_000_000  # of any table, and so also snapshots
COLUMNS = 100_000
ISLANDS = 1_000
SECURITY_CONSTRAINTS = 20_000_000  # contingencies times branches
STATES = 20_000
SWEEP_POINTS = 100_000
WORKERS = 1_024


def require(count: int, limit: int, what: str, where: object) -> None:
    if count > limit:
        raise InputError(f"{where}: {count:,} {what}, and the limit is {limit:,}.")


def require_size(path: Path) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'this is not an ordinary file' if path.exists() else 'no such file'}.")
        require(path.stat().st_size, FILE_BYTES, "bytes", path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
