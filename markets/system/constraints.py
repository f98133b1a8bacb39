"""The equations of storage, load shifting, commitment and ramps. docs/linked-hours.md states them."""

from collections.abc import Callable

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.unit_limits import ConstraintBuilder, Term

Values = Callable[[str], Floats]  # a column of the units' table, with a row per snapshot


def storage(
    builder: ConstraintBuilder, of: Values, hours: Floats, discharge: Ints, charge: Ints, level: Ints, spill: Ints
) -> None:
    """Charging is a negative injection."""
    capacity, wanted = of("p_nom") * np.where(of("p_nom") > 0, of("max_hours"), 0), of("state_of_charge_set")
    wanted[-1] = np.fmin(wanted[-1], np.where(np.isnan(wanted[-1]), builder.start.cycle_level, np.nan))
    builder.variable(level, np.nan_to_num(wanted), np.fmin(wanted, capacity), of("marginal_cost_storage"))
    builder.variable(spill, 0, of("inflow").clip(min=0), of("spill_cost"))
    efficiency, kept = of("efficiency_dispatch"), (1 - of("standing_loss")) ** hours
    cycles = np.isnan(builder.start.past[-1, level])
    if not builder.start.follows_another:
        kept[0, ~cycles] = 1  # As in PyPSA, the initial level has no standing loss.
    builder.require(
        "storage level",
        [
            Term(1, level),
            Term(-kept, level, lag=1, wraps=cycles),
            Term(hours / np.where(efficiency > 0, efficiency, 1), discharge),
            Term(hours * of("efficiency_store"), charge),
            Term(hours, spill),
        ],
        least=hours * of("inflow"),
        most=hours * of("inflow"),
    )


def shifting(
    builder: ConstraintBuilder, of: Values, hours: Floats, less: Ints, more: Ints, backlog: Ints, demand: Ints
) -> None:
    """The backlog is demand that is put off, or met early if negative. `hours` reaches into the past."""
    count, window = builder.count, of("shift_window")[0]
    reach = np.where(np.arange(count)[:, None] < count - 1, np.inf, 0)
    builder.variable(backlog, -reach, reach, 0)
    now, lags = hours[-count:], range(int(window.max(initial=0)))
    builder.require(
        "backlog", [Term(1, backlog), Term(-1, backlog, lag=1), Term(-now, less), Term(-now, more)], 0, 0
    )

    def recent(column: Ints) -> list[Term]:
        return [Term(-hours[len(hours) - count - lag :][:count] * (lag < window), column, lag) for lag in lags]

    builder.require("shift_window", [Term(1, backlog), *recent(less)], most=0)
    builder.require("shift_window", [Term(1, backlog), *recent(more)], least=0)
    builder.require("demand", [Term(1, less), Term(1, demand)], most=0, shared=True)


def commitment(
    builder: ConstraintBuilder,
    of: Values,
    weights: Floats,
    output: Ints,
    status: Ints,
    start_up: Ints,
    shut_down: Ints,
) -> None:
    """With these rows, the relaxation of a unit without ramps is its convex hull (Rajan and Takriti)."""
    builder.variable(status, 0, 1, of("stand_by_cost"))
    builder.variable(start_up, 0, 1, of("start_up_cost") / weights)
    builder.variable(shut_down, 0, 1, of("shut_down_cost") / weights)
    ends = [of(end) * of("p_nom") * of("sign") for end in ("p_min_pu", "p_max_pu")]
    least, most = np.where(of("sign") > 0, ends, ends[::-1])
    most = np.where(most > 0, builder.upper[:, output], most)  # That has any forecast error in it.
    builder.require("p_min_pu", [Term(1, output), Term(-least, status)], least=0)
    builder.require("p_max_pu", [Term(1, output), Term(-most, status)], most=0)
    change = [Term(1, status), Term(-1, status, lag=1), Term(-1, start_up), Term(1, shut_down)]
    builder.require("status", change, 0, 0)
    for column, switch, sign, most in (("min_up_time", start_up, -1, 0), ("min_down_time", shut_down, 1, 1)):
        time = of(column)[0].clip(min=1)
        recent = [Term(1.0 * (lag < time), switch, lag) for lag in range(int(time.max(initial=0)))]
        builder.require(column, [Term(sign, status), *recent], most=most)


def ramps(
    builder: ConstraintBuilder, of: Values, output: Ints, forced: Floats, switches: tuple[Ints, Ints, Ints] | None
) -> None:
    """`forced` is output beyond the offer, which must run. The past has it included."""
    sign, size = of("sign"), of("p_nom")
    change = [Term(1 / sign, output), Term(-1 / sign, output, lag=1)]
    forced_change = np.diff(forced / sign, axis=0, prepend=0)
    for way, name, switch_name in ((1, "up", "start_up"), (-1, "down", "shut_down")):
        limit, terms = of(f"ramp_limit_{name}"), [term._replace(factor=way * term.factor) for term in change]
        if switches is None:
            builder.require(f"ramp_limit_{name}", terms, most=_in_mw(limit, size) - way * forced_change)
            continue
        status, switch, at_switch = switches[0], switches[1 if way > 0 else 2], of(f"ramp_limit_{switch_name}")
        # Where only one of the two limits is set, the other is too wide to bind.
        ample = 2 * np.maximum(np.abs(of("p_max_pu")), np.abs(of("p_min_pu"))).max(axis=0).clip(min=1)
        terms += [
            Term(-np.fmin(limit, ample) * size, status, lag=int(way > 0)),
            Term(-np.fmin(at_switch, ample) * size, switch),
        ]
        builder.require(f"ramp_limit_{name}", terms, most=np.where(np.fmin(limit, at_switch) < ample, 0, np.inf))


def _in_mw(limit: Floats, size: Floats) -> Floats:
    return np.where(np.isfinite(limit), np.nan_to_num(limit, posinf=0) * size, np.inf)
