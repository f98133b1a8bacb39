"""Read a SimBench grid with its profiles, from the package that holds them."""

import re
from typing import Any
from warnings import catch_warnings, simplefilter

from incdec.cases.errors import Findings, InputError, suggestion
from incdec.cases.readers.pandapower_grid import read_pandapower
from incdec.cases.readers.table import Table

EXAMPLE = "1-MV-rural--0-sw"


def read_simbench(code: str, findings: Findings) -> dict[str, Table]:
    """`code` may end in the range of quarter-hours to keep, as in `1-MV-rural--0-sw:0:672`."""
    label = f"simbench:{code}"
    grid, has_steps, steps = code.partition(":")
    kept = _steps(steps, label) if has_steps else None
    try:
        import simbench
    except ImportError:
        raise InputError(
            f"{label}: SimBench's grids come with its package. In the folder of incdec, run: "
            'pip install ".[pandapower]". Or install it alone: pip install simbench'
        ) from None
    known = simbench.collect_all_simbench_codes()
    if grid not in known:
        hint = suggestion(grid, known) or f" A code looks like {EXAMPLE}."
        raise InputError(f"{label}: SimBench has no such grid.{hint}")
    with catch_warnings():
        simplefilter("ignore")  # They concern SimBench's own use of pandas.
        net = simbench.get_simbench_net(grid)
    if kept is not None:
        net["profiles"] = _cut(net["profiles"], kept, label)
    return read_pandapower(net, label, findings)


def _steps(text: str, label: str) -> slice:
    found = re.fullmatch(r"(\d{1,9}):(\d{1,9})", text)
    # The length of a step is read from the times, which takes two of them.
    if not found or int(found[2]) - int(found[1]) < 2:
        raise InputError(
            f"{label}: '{text}' is no range of two or more quarter-hours. "
            f"The first week is simbench:{EXAMPLE}:0:672."
        )
    return slice(int(found[1]), int(found[2]))


def _cut(profiles: dict[str, Any], steps: slice, label: str) -> dict[str, Any]:
    count = max(map(len, profiles.values()))
    if steps.stop > count:
        raise InputError(f"{label}: the profiles have only {count:,} quarter-hours.")
    return {name: table.iloc[steps] for name, table in profiles.items()}
