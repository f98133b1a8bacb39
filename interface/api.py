"""The functions behind the commands."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from incdec.cases.case import Case
from incdec.cases.loading import BUILT_IN, read_case
from incdec.reports.files import SCHEMA_VERSION
from incdec.reports.learning import LearningResult
from incdec.reports.result import Result
from incdec.reports.sweep import SweepResult
from incdec.reports.uncertainty import UncertaintyResult
from incdec.studies.comparison import compare
from incdec.studies.game import Progress, Study
from incdec.studies.learning import play
from incdec.studies.overview import overview
from incdec.studies.selection import Snapshots, Strategies, select_designs, select_snapshots
from incdec.studies.sweep import Values, sweep_points, values_of
from incdec.studies.uncertainty import vary_congestion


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
    progress: Progress | None = None,
) -> Result:
    """Compare nodal pricing, cost-based redispatch, and a redispatch market without and with gaming.

    Args:
        case: A `Case`, or anything that `load_case` takes.
        settings: Dotted keys and their values, on top of the case's own.
        snapshots: A half-open range of positions, such as `range(24)` or `"0:24"`.
        designs: Some of `nodal`, `cost-based`, `market` and `gaming`.
        strategy: How units bid under `gaming`: one `Strategy` for all strategic units, or a mapping from
            some units' names to theirs. The default is `BestResponse`.
        progress: Called now and then with the share that is done, and a line on the work at hand.

    >>> result = run("two-node", settings={"scale.load": 0.8})
    >>> result.summary.spot_price[["cost-based", "gaming"]].tolist()
    [40.0, 30.0]
    """
    case = _case(case, settings)
    study = Study(case, select_snapshots(case, snapshots), strategy)
    return Result(case, study.snapshots, compare(study, select_designs(designs), progress or _quiet))


def sweep(
    case: Case | str | Path,
    vary: Mapping[str, Values],
    *,
    settings: Mapping[str, Any] | None = None,
    snapshots: Snapshots = None,
    designs: str | Sequence[str] | None = None,
    strategy: Strategies = None,
    progress: Progress | None = None,
) -> SweepResult:
    """`run` for every combination of the values in `vary`. All are checked before the first is solved.

    >>> table = sweep("two-node", {"scale.lines": [1, 1.5]}, designs="gaming").table
    >>> table.windfall.tolist()
    [750000.0, 0.0]
    """
    case, points, report = _case(case, settings), sweep_points(vary), progress or _quiet
    chosen, wanted = select_snapshots(case, snapshots), select_designs(designs)
    cases = [case.with_settings(point) for point in points]
    results: list[Result] = []

    def within_point(share: float, work: str) -> None:
        report((len(results) + share) / len(points), f"point {len(results) + 1} of {len(points)}, {work}")

    for varied in cases:
        results.append(Result(varied, chosen, compare(Study(varied, chosen, strategy), wanted, within_point)))
    return SweepResult(case, chosen, points, results)


def uncertainty(
    case: Case | str | Path,
    *,
    probabilities: Values = "0:1:0.1",
    settings: Mapping[str, Any] | None = None,
    snapshots: Snapshots = None,
    strategy: Strategies = None,
    progress: Progress | None = None,
) -> UncertaintyResult:
    """Solve the game at each probability of congestion, and find from which one on each unit games.

    >>> result = uncertainty("two-node", probabilities=[0.5])
    >>> float(result.break_even.break_even_probability["diesel-66"].round(2))
    0.35
    """
    case, key = _case(case, settings), "uncertainty.congestion_probability"
    checked = (case.settings.updated({key: p}, "probabilities") for p in values_of("probabilities", probabilities))
    grid = sorted({chosen.uncertainty.congestion_probability for chosen in checked})
    study = Study(case, select_snapshots(case, snapshots), strategy, vary_congestion=True)
    return UncertaintyResult(case, study.snapshots, vary_congestion(study, grid, progress or _quiet))


def learn(
    case: Case | str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    snapshots: Snapshots = None,
    strategy: Strategies = None,
    progress: Progress | None = None,
) -> LearningResult:
    """Play the case day after day with agents who start naive and see only past prices.

    >>> learn("two-node").gaming_from_day
    6
    """
    case = _case(case, settings)
    study = Study(case, select_snapshots(case, snapshots), strategy)
    return LearningResult(case, study.snapshots, play(study, progress or _quiet))


def _case(case: Case | str | Path, settings: Mapping[str, Any] | None) -> Case:
    case = case if isinstance(case, Case) else read_case(case)
    return case.with_settings(settings) if settings else case


def _quiet(_share: float, _work: str) -> None:
    pass
