"""Time whole processes, and take their peak memory."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryFile
from time import perf_counter
from typing import Any

Measured = dict[str, Any]
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
# An installed package has its bytecode cached.
ENVIRONMENT = os.environ | ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": ""}


def python(*arguments: object, allowed: Sequence[int] = (0,), installed_in: Path | None = None) -> Measured:
    """`installed_in` is a folder with another version of incdec, which is then the one imported."""
    environment = ENVIRONMENT | ({"PYTHONPATH": str(installed_in)} if installed_in else {})
    with TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        start = perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=out, stderr=err, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode not in allowed:
            sys.exit(f"{process.args} failed:\n{err.read()}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return {"process": seconds, "mb": megabytes, "out": out.read()}


def solve(tool: str, source: Path, installed_in: Path | None = None, **arguments: Any) -> Measured:
    script = Path(__file__).with_name("solve.py")
    found = python(script, tool, source, json.dumps(arguments), installed_in=installed_in)
    return found | json.loads(found["out"].splitlines()[-1])


def medians(runs: Sequence[Measured]) -> Measured:
    return {
        key: median(run[key] for run in runs) if isinstance(value, float) else value
        for key, value in runs[0].items()
    }
