"""Long runs in rolling windows, with one worker and with two. Each saves its windows as it goes."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import Bench
from measure import Measured, solve


def rts_battery(bench: Bench) -> None:
    """The year in one zone, with a battery."""
    _with_one_and_two_workers(bench, bench.derived("rts-battery"))


def german_month(bench: Bench) -> None:
    """Thirty days with 38 pumped hydro plants."""
    _with_one_and_two_workers(bench, bench.derived("german-month"))


def _with_one_and_two_workers(bench: Bench, source: Path, snapshots: str | None = None) -> None:
    def in_windows(workers: int) -> Measured:
        with TemporaryDirectory() as folder:
            arguments = {"settings": {"horizon.window": 24}, "snapshots": snapshots, "detail": False}
            return solve("incdec", source, workers=workers, checkpoints=folder, **arguments)

    alone, shared = bench.repeated(1, lambda: in_windows(1), lambda: in_windows(2))
    print(f"  one worker: process {alone['process']:.0f} s, {alone['mb']:,.0f} MB")
    print(f"  two workers: process {shared['process']:.0f} s, {shared['mb']:,.0f} MB in the largest process")
    print(f"  two workers, times faster as a process: {alone['process'] / shared['process']:.2f}")
    if not alone["converged"]:
        sys.exit("The run did not converge.")
    if (shared["cost"], shared["totals"]) != (alone["cost"], alone["totals"]):
        sys.exit("WRONG: two workers give another result than one.")
