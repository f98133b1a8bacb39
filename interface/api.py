"""The functions behind the commands."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from incdec.cases.case import Case
from incdec.cases.loading import BUILT_IN, read_case
from incdec.reports.files import SCHEMA_VERSION
from incdec.reports.result import Result
from incdec.studies.comparison import compare
from incdec.studies.overview import overview
from incdec.studies.selection import Snapshots, Strategies, select_designs, select_snapshots


def list_cases() -> dict[str, str]:
    """The built-in cases, each with a line that describes it."""
    return dict(BUILT_IN)


def load_case(
    source: str | Path, *, study: str | Path | None = None, settings: Mapping[str, Any] | None = None
) -> Case:
    """Read and validate a built-in case, a folder in PyPSA's CSV layout, or a MATPOWER file.

    Settings come from the folder's study.toml, then the `study` file, then `settings`.
    Raises `InputError`, naming every problem found.
    """
    return _case(read_case(source, study), settings)


def check(
    case: Case | str | Path, *, settings: Mapping[str, Any] | None = None, snapshots: Snapshots = None
) -> dict[str, Any]:
    """The size of a case and its warnings, without solving it.

    >>> check("two-node")["peak_load_mw"]
    50000.0
    """
    case = _case(case, settings)
    return {"schema_version": SCHEMA_VERSION, "case": case.name} | overview(case, select_snapshots(case, snapshots))


def run(
    case: Case | str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    snapshots: Snapshots = None,
    designs: str | Sequence[str] | None = None,
    strategy: Strategies = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Compare nodal pricing, cost-based redispatch, and a redispatch market without and with gaming.

    Args:
        case: A `Case`, or anything that `load_case` takes.
        settings: Dotted keys and their values, on top of the case's own.
        snapshots: A half-open range of positions, such as `range(24)` or `"0:24"`.
        designs: Some of `nodal`, `cost-based`, `market` and `gaming`.
        strategy: How units bid under `gaming`: one `Strategy` for all strategic units, or a mapping from
            some units' names to theirs. The default is `BestResponse`.
        progress: Called now and then with a line on how far the run has come.

    >>> result = run("two-node", settings={"scale.load": 0.8})
    >>> result.summary.spot_price[["cost-based", "gaming"]].tolist()
    [40.0, 30.0]
    """
    case = _case(case, settings)
    chosen = select_snapshots(case, snapshots)
    return Result(case, chosen, compare(case, select_designs(designs), chosen, strategy, progress or _quiet))


def _case(case: Case | str | Path, settings: Mapping[str, Any] | None) -> Case:
    case = case if isinstance(case, Case) else read_case(case)
    return case.with_settings(settings) if settings else case


def _quiet(_: str) -> None:
    pass
