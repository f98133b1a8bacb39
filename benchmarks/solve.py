"""One solve in a process of its own. It prints what it measured as JSON.

solve.py incdec CASE '{"snapshots": "0:24"}'
solve.py pypsa CASE '{"hours": 24, "block": 24, "options": {"io_api": "direct"}}'
"""

import json
import logging
import sys
import warnings
from statistics import median
from time import perf_counter
from typing import Any

import highspy

in_highs = 0.0


def timed_run(highs: Any, run: Any = highspy.Highs.run) -> Any:
    global in_highs
    start = perf_counter()
    status = run(highs)
    in_highs += perf_counter() - start
    return status


def with_incdec(source: str, arguments: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    import incdec

    one_zone = arguments.pop("one_zone", True)
    calls = arguments.pop("calls", 1)
    case = incdec.load_case(source, settings={"spot.coupling": "single"} if one_zone else {})
    run = incdec.run  # Its modules are imported only now, and that is no part of solving.
    times = []
    for _ in range(calls):
        start = perf_counter()
        result = run(case, **arguments)
        times.append(perf_counter() - start)
    seconds = median(times)
    totals = result.summary
    return seconds, {
        "in_highs": in_highs / sum(times),
        "cost": totals.generation_cost["nodal"],
        "converged": result.converged,
        "equilibrium": result.to_dict()["designs"].get("gaming", {}).get("equilibrium"),
        "totals": totals[["congestion_cost", "windfall", "generator_margin"]].to_dict(),
    }


def with_pypsa(source: str, arguments: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    import pypsa

    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    network = pypsa.Network(source)
    snapshots, size, cost = network.snapshots[: arguments["hours"]], arguments["block"], 0.0
    start = perf_counter()
    for first in range(0, len(snapshots), size):
        # The steps of optimize(), less its last one: voltage angles take it minutes on a large grid.
        model = network.optimize.create_model(snapshots[first : first + size], include_objective_constant=False)
        _, condition = model.solve("highs", output_flag=False, threads=1, **arguments["options"])
        if condition != "optimal":
            sys.exit(f"PyPSA ended with '{condition}'.")
        network.optimize.assign_solution()
        network.optimize.assign_duals()
        cost += model.objective.value
    seconds = perf_counter() - start
    if "fixed_cost" in network.generators:
        cost += network.generators.fixed_cost.sum() * len(snapshots)
    return seconds, {"cost": cost}


if __name__ == "__main__":
    tool, source, given = sys.argv[1:]
    highspy.Highs.run = timed_run
    seconds, found = {"incdec": with_incdec, "pypsa": with_pypsa}[tool](source, json.loads(given))
    print("\n" + json.dumps({"solving": seconds, "in_highs": in_highs / seconds} | found))
