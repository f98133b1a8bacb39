"""The command line. Heavy imports wait inside the commands, so that help appears at once."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.text import Text

import incdec
from incdec.cases.errors import InputError
from incdec.markets.precision import EngineError

if TYPE_CHECKING:
    from incdec.cases.case import Case

FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A built-in name, a PyPSA CSV folder or a MATPOWER file.")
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
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Save summary.json and CSV tables.")]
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
        print(f"{name:<14}{description}")


@app.command()
def new(
    case: CaseName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    study: Study = None,
    changes: Changes = None,
) -> None:
    """Write a case as editable files."""
    loaded = _load(case, study, changes)
    incdec.write_case(loaded, folder)
    _warn(loaded.warnings)
    print(f"Wrote {loaded.name} to {folder}. Edit its files, then: incdec run {folder}")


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
    from incdec.reports.terminal import print_overview

    overview = incdec.check(_load(case, study, changes), snapshots=snapshots)
    _warn(overview["warnings"])
    if as_json:
        print(to_json(overview))
    else:
        print_overview(Console(), overview)


@app.command()
def run(
    case: CaseName,
    study: Study = None,
    changes: Changes = None,
    snapshots: Snapshots = None,
    designs: Designs = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Compare the four market designs on a case."""
    from incdec.reports.files import check_destination, to_json
    from incdec.reports.terminal import print_result

    loaded = _load(case, study, changes)
    if out is not None:
        check_destination(out)
    with _status() as progress:
        result = incdec.run(loaded, snapshots=snapshots, designs=designs, progress=progress)
    _warn(result.warnings)
    if as_json:
        print(to_json(result.to_dict()))
    else:
        print_result(Console(), result)
    if out is not None:
        result.save(out)
        print(f"Saved the results in {out}.", file=sys.stderr)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _load(case: str, study: Path | None, changes: list[str] | None) -> "Case":
    from incdec.cases.settings import parse_value

    values = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals:
            raise InputError(f"--set {change}: write KEY=VALUE, such as scale.load=0.8.")
        values[key.strip()] = parse_value(value)
    loaded = incdec.load_case(case, study=study)
    return replace(loaded, settings=loaded.settings.updated(values, source="--set"))


@contextmanager
def _status() -> Iterator[Callable[[str], None] | None]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    with console.status("Starting") as status:
        yield lambda text: status.update(Text(text))


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def main() -> None:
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
