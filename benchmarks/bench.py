"""Run the two sides of a comparison in turns, and say whether a target is met."""

import math
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import Measured, medians, python, solve

HERE = Path(__file__).resolve().parent
INPUTS = HERE.parent / "build" / "benchmark-inputs"
PYPSA_OPTIONS: list[dict[str, str]] = [{"io_api": "direct"}, {}, {"io_api": "direct", "solver": "ipm"}]
RELEASE = "cd28b6a"


class Bench:
    """The real grids, and how often each job is repeated."""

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
        """Today's code and the first release. Both must find the same nodal cost."""
        ours, released = self.repeated(
            usual,
            partial(solve, "incdec", source, **arguments),
            partial(solve, "incdec", source, installed_in=_installed_release(), **arguments),
        )
        show(source.name, ours)
        show(f"the same at {RELEASE}", released, must_converge=False)
        require("its nodal cost", ours["cost"], released["cost"], 1e-9)
        return ours, released

    def command_beside_release(
        self, usual: int, *arguments: object, saves: bool = False
    ) -> tuple[Measured, Measured]:
        """As whole processes. One that `saves` gets a new folder each time."""

        def command(installed_in: Path | None) -> Measured:
            with TemporaryDirectory() as folder:
                out = ("--out", folder) if saves else ()
                return python("-m", "incdec", *arguments, *out, allowed=(0, 3), installed_in=installed_in)

        ours, released = self.repeated(usual, partial(command, None), partial(command, _installed_release()))
        for label, run in (("today", ours), (RELEASE, released)):
            print(f"  {label}: process {run['process']:.2f} s, {run['mb']:,.0f} MB")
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
    print(f"  {label}: solving {run['solving']:.3f} s{inside}; process {run['process']:.2f} s, {run['mb']:,.0f} MB")
    if must_converge and not run.get("converged", True):
        sys.exit("The run did not converge.")


def require(what: str, found: float, expected: float, share: float) -> None:
    print(f"  {what}: {found:,.2f} against {expected:,.2f}")
    if not math.isclose(found, expected, rel_tol=share):
        sys.exit(f"WRONG: {what}")


def target(what: str, value: float, least: float = -math.inf, most: float = math.inf) -> None:
    wanted = f"at least {least:g}" if math.isfinite(least) else f"at most {most:g}"
    print(f"  {'met   ' if least <= value <= most else 'MISSED'} {what}: {value:,.2f}, wanted {wanted}")


def _installed_release() -> Path:
    """From the history of this checkout."""
    folder = INPUTS / RELEASE
    if not folder.exists():
        install = ["pip", "install", "--quiet", "--no-deps", "--target", folder]
        subprocess.run([sys.executable, "-m", *install, f"git+{HERE.parent.as_uri()}@{RELEASE}"], check=True)
    return folder
