"""Time incdec against its targets, beside PyPSA. docs/performance.md has the method."""

import argparse
import json
import math
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import Measured, medians, python, solve

HERE = Path(__file__).resolve().parent
INPUTS = HERE.parent / "build" / "benchmark-inputs"
PYPSA_OPTIONS: list[dict[str, str]] = [{"io_api": "direct"}, {}, {"io_api": "direct", "solver": "ipm"}]
RTS_YEAR = {
    ("congestion_cost", "cost-based"): 7_956_680,
    ("congestion_cost", "gaming"): 23_607_523,
    ("windfall", "gaming"): 11_371_030,
}
CONGESTED_RTS_HOUR = "152:153"
GAP = 1e-4
RELEASE = "cd28b6a"
NOISE = 1.1  # Equal runs differ by this factor.
PYPSA_COSTS = {
    "pypsa-eur/base_s_6_elec_lvopt_.nc": 38_172_911,
    "pypsa-gb/2016": 20_395_716,
    "pypsa-gb/2040": -5_542_321,
}
GERMAN_MARGIN = {5: 18_770_000, 20: 19_750_000}  # € under gaming by volume penalty, from an independent method


class Bench:
    def __init__(self, data: Path, repeats: int | None) -> None:
        self.data, self._repeats = data, repeats

    def repeated(self, usual: int, *jobs: Callable[[], Measured]) -> list[Measured]:
        """In turns, so that a change in the machine's speed meets all jobs alike."""
        rounds = [[job() for job in jobs] for _ in range(self._repeats or usual)]
        return [medians(runs) for runs in zip(*rounds, strict=True)]

    def derived(self, name: str) -> Path:
        if not (INPUTS / name).exists():
            shutil.rmtree(draft := INPUTS / "draft", ignore_errors=True)
            INPUTS.mkdir(parents=True, exist_ok=True)
            python(HERE / "inputs.py", name, self.data, draft)
            draft.rename(INPUTS / name)
        return INPUTS / name

    def beside_release(self, source: Path, usual: int, **arguments: Any) -> tuple[Measured, Measured]:
        """Today's code and the first release, which is installed from the history of this checkout."""
        folder = INPUTS / RELEASE
        if not folder.exists():
            install = ["pip", "install", "--quiet", "--no-deps", "--target", folder]
            subprocess.run([sys.executable, "-m", *install, f"git+{HERE.parent.as_uri()}@{RELEASE}"], check=True)
        ours, released = self.repeated(
            usual,
            partial(solve, "incdec", source, **arguments),
            partial(solve, "incdec", source, installed_in=folder, **arguments),
        )
        show(source.name, ours)
        show(f"the same at {RELEASE}", released, must_converge=False)
        return ours, released

    def beside_pypsa(self, source: Path, hours: int, blocks: list[int], usual: int) -> tuple[Measured, Measured]:
        """PyPSA first tries its options on one block, and then each size of block with the best of them."""

        def trial(block: int, options: dict[str, str]) -> tuple[float, int, dict[str, str]]:
            return (
                solve("pypsa", source, hours=min(hours, max(blocks)), block=block, options=options)["solving"],
                block,
                options,
            )

        best = min((trial(blocks[0], options) for options in PYPSA_OPTIONS), key=lambda each: each[0])
        _, block, options = min([best, *(trial(size, best[2]) for size in blocks[1:])], key=lambda each: each[0])
        ours, theirs = self.repeated(
            usual,
            lambda: solve("incdec", source),
            lambda: solve("pypsa", source, hours=hours, block=block, options=options),
        )
        show("incdec", ours)
        show(f"PyPSA, blocks of {block}, {options}", theirs)
        require("the nodal cost beside PyPSA's", ours["cost"], theirs["cost"], 1e-6)
        return ours, theirs


def show(label: str, run: Measured, must_converge: bool = True) -> None:
    inside = f", {run['in_highs']:.0%} of it in HiGHS" if run["in_highs"] else ""
    print(f"  {label}: solving {run['solving']:.2f} s{inside}; process {run['process']:.2f} s, {run['mb']:,.0f} MB")
    if must_converge and not run.get("converged", True):
        sys.exit("The run did not converge.")


def require(what: str, found: float, expected: float, share: float) -> None:
    print(f"  {what}: {found:,.2f} against {expected:,.2f}")
    if not math.isclose(found, expected, rel_tol=share):
        sys.exit(f"WRONG: {what}")


def target(what: str, value: float, least: float = -math.inf, most: float = math.inf) -> None:
    wanted = f"at least {least:g}" if math.isfinite(least) else f"at most {most:g}"
    print(f"  {'met   ' if least <= value <= most else 'MISSED'} {what}: {value:,.2f}, wanted {wanted}")


def start_up(bench: Bench) -> None:
    helped, mesa, ran = bench.repeated(
        5,
        lambda: python("-m", "incdec", "--help"),
        lambda: python("-c", "import mesa"),
        lambda: python("-m", "incdec", "run", "two-node"),
    )
    target("--help, s", helped["process"], most=0.5)
    target(f"run two-node, s beyond Mesa's {mesa['process']:.2f}", ran["process"] - mesa["process"], most=0.5)


def german_day(bench: Bench) -> None:
    ours, theirs = bench.beside_pypsa(bench.data / "scigrid-de-tight", 24, [24, 12], 3)
    target("times faster in solving", theirs["solving"] / ours["solving"], least=10)


def release(bench: Bench) -> None:
    for name, usual in (("scigrid-de-tight", 5), ("scigrid-de", 3), ("rts-gmlc", 3)):
        ours, released = bench.beside_release(bench.data / name, usual)
        require("its nodal cost", ours["cost"], released["cost"], 1e-9)
        target("times as long in solving", ours["solving"] / released["solving"], most=NOISE)


def exact(bench: Bench) -> None:
    source = bench.data / "scigrid-de-tight"
    ours, released = bench.beside_release(source, 1, settings={"redispatch.volume_penalty": 20})
    target("at a penalty of 20, times as long", ours["solving"] / released["solving"], most=0.25)
    runs = {5: _with_penalty(source, 5), 20: ours, 1000: _with_penalty(source, 1000)}
    for run in runs.values():
        _require_exact(run)
    for penalty, margin in GERMAN_MARGIN.items():
        found = runs[penalty]["totals"]["generator_margin"]["gaming"]
        require(f"the generators' margin at {penalty}", found, margin, 0.015)


def exact_storage(bench: Bench) -> None:
    _require_exact(_with_penalty(bench.data / "scigrid-de", 5))


def _with_penalty(source: Path, penalty: float) -> Measured:
    run = solve("incdec", source, settings={"redispatch.volume_penalty": penalty})
    show(f"{source.name} at a penalty of {penalty}", run)
    return run


def _require_exact(run: Measured) -> None:
    if not run["equilibrium"]["exact"]:
        sys.exit("The equilibrium is not exact.")
    target("regret, €", run["equilibrium"]["regret"], most=1)


def rts_year(bench: Bench) -> None:
    ours, theirs = bench.beside_pypsa(bench.data / "rts-gmlc", 8784, [732, 366, 1464], 1)
    require("generation cost", ours["cost"], 447_288_610, 1e-3)
    for (figure, design), expected in RTS_YEAR.items():
        require(f"{figure}, {design}", ours["totals"][figure][design], expected, 1e-3)
    target("times faster as a process", theirs["process"] / ours["process"], least=10)
    target("MB", ours["mb"], most=500)


def backtest(bench: Bench) -> None:
    """All three forecast errors in one command, beside a plain run of the same year."""
    year = (bench.data / "rts-gmlc", "--set", "spot.coupling=single", "--json")
    ran, played = bench.repeated(
        1,
        lambda: python("-m", "incdec", "run", *year),
        lambda: python("-m", "incdec", "backtest", *year, "--errors", "0,0.05,0.15"),
    )
    print(f"  run: {ran['process']:.2f} s; backtest: {played['process']:.2f} s")
    for row in json.loads(played["out"])["totals"]:
        print(f"  captured share of {row['figure']} at {row['forecast_error']:.0%}: {row['captured_share']:.3f}")
        if not row["forecast_error"] and (expected := RTS_YEAR.get((row["figure"], "gaming"))):
            require("its value under perfect foresight", row["perfect_foresight"], expected, 1e-3)
    target("times as long as the run, as a process", played["process"] / ran["process"], most=5)
    target("MB", played["mb"], most=1000)


def linked(bench: Bench) -> None:
    """The nodal design alone, though incdec also solves the cost-based one that its windfall is measured from."""
    options = {"io_api": "direct", "mip_rel_gap": GAP}
    for name, cost, usual in (("scigrid-de", 6_684_817, 3), ("rts-gmlc-commitment", 1_539_005, 1)):
        ours, theirs = bench.repeated(
            usual,
            partial(solve, "incdec", bench.data / name, designs="nodal", settings={"commitment.gap": GAP}),
            partial(solve, "pypsa", bench.data / name, hours=24, block=24, options=options),
        )
        for tool, run in (("incdec", ours), ("PyPSA", theirs)):
            show(f"{name}, {tool}", run)
            require("its nodal cost", run["cost"], cost, GAP)
        target("times faster in solving", theirs["solving"] / ours["solving"], least=1)


def real_files(bench: Bench) -> None:
    """That other tools' files run, in all four designs."""
    for name, cost in PYPSA_COSTS.items():
        run = solve("incdec", bench.data / name)
        show(name, run)
        require("its nodal cost", run["cost"], cost, 1e-4)
    countries = {"zones.column": "country", "spot.coupling": "flow-based"}
    show(
        "a year of three countries", solve("incdec", bench.data / "pypsa-eur/base_s_4_elec.nc", settings=countries)
    )
    print(f"  PGLib: {python(HERE / 'pglib.py')['out'].splitlines()[-1]}")


def pegase(bench: Bench) -> None:
    ours, theirs = bench.beside_pypsa(bench.derived("pegase"), 1, [1], 1)
    target("times faster in solving", theirs["solving"] / ours["solving"], least=1)
    target("MB", ours["mb"], most=2000)


def german_year(bench: Bench) -> None:
    source = bench.derived("german-year")
    tenth, whole, shared = bench.repeated(
        1,
        lambda: solve("incdec", source, snapshots="0:876"),
        lambda: solve("incdec", source),
        lambda: solve("incdec", source, workers=2),
    )
    for label, run in (("876 hours", tenth), ("8,760 hours", whole), ("two workers", shared)):
        show(label, run)
    require("the nodal cost with two workers", shared["cost"], whole["cost"], 0)
    target("process, s", whole["process"], most=300)
    target("MB", whole["mb"], most=1000)
    target("ten times the hours, times as long", whole["solving"] / tenth["solving"], most=11)
    target("two workers, times faster as a process", whole["process"] / shared["process"], least=1.7)


def states(bench: Bench) -> None:
    def sampled(count: int) -> Measured:
        settings = {"uncertainty.line_scale_sd": 0.1, "uncertainty.samples": count}
        return solve("incdec", bench.data / "rts-gmlc", snapshots="144:168", settings=settings)

    few, many = bench.repeated(1, lambda: sampled(10), lambda: sampled(100))
    show("10 states", few)
    show("100 states", many)
    target("ten times the states, times as long", many["solving"] / few["solving"], most=11)


def briefings(bench: Bench) -> None:
    for case, most in (("two-node", 20), (bench.data / "scigrid-de-tight", 60)):
        with TemporaryDirectory() as out:
            _command(bench, f"brief {Path(case).name}", most, "brief", case, "--out", out)


def market_power(bench: Bench) -> None:
    _command(bench, "deviation check", 10, "run", "two-node", "--set", "equilibrium.check_deviations=true")
    firms = (
        "--snapshots",
        CONGESTED_RTS_HOUR,
        "--set",
        "agents.conduct=price-maker",
        "--set",
        "spot.coupling=single",
    )
    _command(bench, "five price-makers", 120, "run", bench.derived("five-firms"), *firms)


def _command(bench: Bench, label: str, most: float, *arguments: Any) -> None:
    (run,) = bench.repeated(1, lambda: python("-m", "incdec", *arguments, allowed=(0, 3)))
    target(f"{label}, s", run["process"], most=most)


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (
        start_up,
        release,
        german_day,
        exact,
        exact_storage,
        rts_year,
        backtest,
        linked,
        real_files,
        pegase,
        german_year,
        states,
        briefings,
        market_power,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(JOBS)}")
    parser.add_argument(
        "--data", type=Path, default=HERE.parents[1] / "shared" / "data", help="holds the real grids"
    )
    parser.add_argument("--repeats", type=int, help="by default 3 to 5 for short jobs, and 1 for long ones")
    given = parser.parse_args()
    if unknown := set(given.jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()}")
    if set(given.jobs) != {"start-up"} and not given.data.is_dir():
        parser.error(f"{given.data} is no folder. Give --data one with the real grids of docs/validation.md.")
    sys.stdout.reconfigure(line_buffering=True)
    packages = ", ".join(f"{name} {version(name)}" for name in ("incdec", "pypsa", "highspy", "mesa"))
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {packages}"
    )
    for name in given.jobs or JOBS:
        print(name)
        JOBS[name](Bench(given.data, given.repeats))
