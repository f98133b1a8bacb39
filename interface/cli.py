"""The command line. Heavy imports wait inside the commands, so that help appears at once."""

import atexit
import gc
import io
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from rich.console import Console

import incdec
from incdec.cases.errors import InputError
from incdec.markets.solvers.tolerances import EngineError

if TYPE_CHECKING:
    from incdec.cases.case import Case
    from incdec.reports.briefing.briefing import Briefing
    from incdec.reports.results.base import Report

R = TypeVar("R", bound="Report | Briefing")
FAILED = 1
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
FINISHED_BLOCKS = ".incdec-blocks"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A built-in name, a CSV folder, or an .xlsx, .nc or .m file.")
]
Study = Annotated[Path | None, typer.Option("--study", metavar="FILE", help="A TOML file of settings.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Such as scale.load=0.8. Repeatable.")
]
Snapshots = Annotated[
    str | None, typer.Option("--snapshots", metavar="START:STOP", help="Positions from 0. STOP is left out.")
]
Designs = Annotated[
    str | None, typer.Option("--designs", metavar="A,B", help="Some of nodal, cost-based, market, gaming.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Save the results. An interrupted run resumes there.")
]
Force = Annotated[bool, typer.Option("--force", help="Write into a folder that holds something else.")]
Workers = Annotated[int, typer.Option("--workers", metavar="N", help="Local processes that share the work.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use a Dask cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of tables.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"incdec {incdec.__version__}")
        raise typer.Exit


@app.callback()
def about(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate inc-dec gaming in electricity markets. Start with: incdec run two-node"""


@app.command()
def cases(as_json: Json = False) -> None:
    """List the built-in cases."""
    from incdec.reports.files import SCHEMA_VERSION, to_json

    if as_json:
        print(to_json({"schema_version": SCHEMA_VERSION, "cases": incdec.list_cases()}))
        return
    for name, description in incdec.list_cases().items():
        print(f"{name:<18}{description}")


@app.command()
def new(
    case: CaseName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder, or a new .xlsx file.")],
    study: Study = None,
    changes: Changes = None,
) -> None:
    """Write a case as editable files."""
    loaded = _load(case, study, changes)
    incdec.write_case(loaded, folder)
    _warn(loaded.warnings)
    print(f"Wrote {loaded.name} to {folder}. Edit it, then: incdec run {folder}")


@app.command()
def check(
    case: CaseName,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    as_json: Json = False,
) -> None:
    """Validate and summarise a case, without solving it."""
    from incdec.reports.files import to_json
    from incdec.reports.results.run_terminal import print_overview

    overview = incdec.check(_load(case, study, changes), snapshots=snapshots)
    _warn(overview["warnings"])
    if as_json:
        print(to_json(overview))
    else:
        print_overview(overview)


@app.command()
def run(
    case: CaseName,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    designs: Designs = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    detail: Annotated[bool, typer.Option(help="With --out, also save every snapshot's figures as Parquet.")] = True,
    as_json: Json = False,
) -> None:
    """Compare the four market designs on a case."""
    from incdec.reports.results.run_terminal import print_result

    solve = partial(incdec.run, _load(case, study, changes), snapshots=snapshots, designs=designs, detail=detail)
    _deliver(solve, print_result, out, force, as_json, (workers, scheduler))


@app.command()
def sweep(
    case: CaseName,
    vary: Annotated[
        list[str],
        typer.Option("--vary", metavar="KEY=A,B,C", help="Or KEY=START:STOP:STEP, with STOP included. Repeatable."),
    ],
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    designs: Designs = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run the comparison for every combination of some settings."""
    from incdec.reports.results.sweep import print_sweep

    axes = _pairs("--vary", vary)
    if len(axes) < len(vary):
        raise InputError("--vary: a setting is named twice. Give all its values at once, as KEY=A,B,C.")
    solve = partial(incdec.sweep, _load(case, study, changes), axes, snapshots=snapshots, designs=designs)
    _deliver(solve, print_sweep, out, force, as_json, (workers, scheduler))


@app.command()
def uncertainty(
    case: CaseName,
    probabilities: Annotated[
        str, typer.Option(metavar="A,B,C", help="Probabilities of congestion, also as START:STOP:STEP.")
    ] = "0:1:0.1",
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Show how gaming depends on the probability of congestion."""
    from incdec.reports.results.uncertainty import print_uncertainty

    loaded = _load(case, study, changes)
    solve = partial(incdec.uncertainty, loaded, probabilities=probabilities, snapshots=snapshots)
    _deliver(solve, print_uncertainty, out, force, as_json, (workers, scheduler))


@app.command()
def learn(
    case: CaseName,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show how soon naive bidders learn to game."""
    from incdec.reports.results.learning import print_learning

    _deliver(
        partial(incdec.learn, _load(case, study, changes), snapshots=snapshots), print_learning, out, force, as_json
    )


@app.command()
def remedies(
    case: CaseName,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Compare measures against gaming."""
    from incdec.reports.results.remedies import print_remedies

    solve = partial(incdec.remedies, _load(case, study, changes), snapshots=snapshots)
    _deliver(solve, print_remedies, out, force, as_json, (workers, scheduler))


@app.command()
def zones(
    case: CaseName,
    splits: Annotated[
        str | None, typer.Option(metavar="A,B", help="Some of column, areas, file:PATH, latitude:51, clusters:4.")
    ] = None,
    couplings: Annotated[
        str | None, typer.Option(metavar="A,B", help="Some of ntc, tie-lines, coarse-grid, flow-based, integrated.")
    ] = None,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Compare zone splits and coupling methods."""
    from incdec.reports.results.zones import print_zones

    solve = partial(
        incdec.zones, _load(case, study, changes), splits=splits, couplings=couplings, snapshots=snapshots
    )
    _deliver(solve, print_zones, out, force, as_json, (workers, scheduler))


@app.command()
def rights(
    case: CaseName,
    upgrade: Annotated[
        list[str] | None, typer.Option(metavar="BRANCH=MW", help="Value a higher rating of a branch. Repeatable.")
    ] = None,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    out: Out = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Value transmission rights, and show who wins and loses under nodal prices."""
    from incdec.cases.loading import read_case
    from incdec.cases.settings.layering import parse_value
    from incdec.reports.results.rights_terminal import print_rights

    loaded = _load(case, study, changes)
    if upgrade:
        sizes = {
            name: parse_value(mw) for name, mw in _pairs("--upgrade", upgrade, "BRANCH=MW, such as 1-3=100").items()
        }
        if len(sizes) < len(upgrade):
            raise InputError("--upgrade: a branch is named twice. Each run tries one size of it.")
        loaded = read_case(loaded, settings={"rights.upgrades": sizes}, label="--upgrade")
    _deliver(
        partial(incdec.rights, loaded, snapshots=snapshots), print_rights, out, force, as_json, (workers, scheduler)
    )


@app.command()
def brief(
    source: Annotated[
        str, typer.Argument(metavar="CASE_OR_RESULTS", help="A case to solve, or a folder of results to draw.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the briefing goes.")],
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    force: Force = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write a policy briefing as HTML and PDF, with its figures."""
    from incdec.cases.settings.layering import read_study
    from incdec.reports.files import holds_results

    if holds_results(source):
        solve = partial(incdec.brief, source, settings=(read_study(study) if study else {}) | _values(changes))
    else:
        solve = partial(incdec.brief, _load(source, study, changes))

    def show(briefing: "Briefing") -> None:
        print("\n\n".join(fill(text, 100) for text in briefing.findings))
        print("\nOpen briefing.html, or briefing.pdf to print it.")

    _deliver(partial(solve, snapshots=snapshots), show, out, force, as_json, (workers, scheduler))


def _deliver(
    solve: Callable[..., R],
    show: Callable[[R], None],
    out: Path | None,
    force: bool,
    as_json: bool,
    where: tuple[int, str | None] | None = None,
) -> None:
    """`where` is the workers and the scheduler, for the commands that work in blocks and can resume."""
    from incdec.reports.files import check_destination, to_json

    if out is not None:
        check_destination(out, force)  # Before the work, not after it.
    blocks = out.expanduser() / FINISHED_BLOCKS if out and where else None
    if where:
        solve = partial(solve, workers=where[0], scheduler=where[1], checkpoints=blocks)
    try:
        with _progress_bar() as progress:
            result = solve(progress=progress)
    except KeyboardInterrupt:
        print(
            "Interrupted." + " The same command resumes from the finished blocks." * bool(blocks), file=sys.stderr
        )
        raise typer.Exit(INTERRUPTED) from None
    _warn(result.warnings)
    try:
        if out is not None:
            result.save(out, force)
    finally:  # A disk that is full must not lose the result.
        if as_json:
            print(to_json(result.to_dict()))
        else:
            show(result)
    if out is not None:
        print(f"Saved the results in {out}.", file=sys.stderr)
    if getattr(result, "failures", None):
        raise typer.Exit(FAILED)
    if blocks:
        shutil.rmtree(blocks, ignore_errors=True)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _load(case: str, study: Path | None, changes: list[str] | None) -> "Case":
    from incdec.cases.loading import read_case

    return read_case(case, study, _values(changes), label="--set")


def _values(changes: list[str] | None) -> dict[str, Any]:
    from incdec.cases.settings.layering import parse_value

    return {key: parse_value(text) for key, text in _pairs("--set", changes or []).items()}


def _pairs(flag: str, given: list[str], form: str = "KEY=VALUE, such as scale.load=0.8") -> dict[str, str]:
    for text in given:
        if "=" not in text:
            raise InputError(f"{flag} {text}: write {form}.")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in given)}


@contextmanager
def _progress_bar() -> Iterator[Callable[[float, str], None]]:
    """On a terminal only, so that pipes and logs stay clean."""
    from rich import progress

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        "{task.description}",
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, work: bar.update(task, completed=share, description=work)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def main() -> None:
    atexit.register(gc.freeze)  # A last collection of all that was imported would only delay the exit.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A console without € must not lose the result.
    try:
        app(prog_name="incdec")
    except InputError as error:
        for problem in str(error).splitlines():
            print(f"Error: {problem}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except EngineError as error:
        print(
            f"Internal error: {error} No result was written. Please report it, with the case.",
            file=sys.stderr,
        )
        sys.exit(FAILED)
