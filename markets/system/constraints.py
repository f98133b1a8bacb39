"""The equations of storage, load shifting, commitment and ramps. docs/linked-hours.md states them.

Each variable is given as its columns in a plan, one for each unit. A plant's `output` has a row of them for each
step, with -1 where a plant has no such step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.constraint_builder import ConstraintBuilder, Term

Values = Callable[[str], Floats]  # a column of the units' table, with a row per snapshot


class Switches(NamedTuple):
    """The variables of plants that are on or off."""

    status: Ints
    start_up: Ints
    shut_down: Ints


def storage(
    builder: ConstraintBuilder, of: Values, hours: Floats, discharge: Ints, charge: Ints, level: Ints, spill: Ints
) -> None:
    """Charging is a negative injection, so that

    level[t] = retained · level[t−1]
               + hours · (inflow − spill − efficiency_store · charge − discharge / efficiency_dispatch)
    """
    capacity = of("p_nom") * np.where(of("p_nom") > 0, of("max_hours"), 0)
    set_level = of("state_of_charge_set")  # NaN where the level is free
    cycle_level = builder.start.cycle_level[: len(level)]
    set_level[-1] = np.where(np.isnan(set_level[-1]), cycle_level, set_level[-1])
    builder.variable(
        level, lower=np.nan_to_num(set_level), upper=np.fmin(set_level, capacity), cost=of("marginal_cost_storage")
    )
    builder.variable(spill, lower=0, upper=of("inflow").clip(min=0), cost=of("spill_cost"))

    efficiency = of("efficiency_dispatch")
    retained = (1 - of("standing_loss")) ** hours
    cycles = np.isnan(builder.start.past[-1, level])
    if not builder.start.follows_another:
        retained[0, ~cycles] = 1  # As in PyPSA, the initial level has no standing loss.
    inflow = hours * of("inflow")
    builder.require(
        "storage level",
        [
            Term(1, level),
            Term(-retained, level, lag=1, wraps=cycles),
            Term(hours / np.where(efficiency > 0, efficiency, 1), discharge),
            Term(hours * of("efficiency_store"), charge),
            Term(hours, spill),
        ],
        least=inflow,
        most=inflow,
    )


def shifting(
    builder: ConstraintBuilder, of: Values, hours: Floats, less: Ints, more: Ints, backlog: Ints, demand: Ints
) -> None:
    """The backlog is demand that is put off, or met early if negative. Consuming `more` is a negative injection.

        backlog[t] = backlog[t−1] + hours · (less + more),   and 0 in the last snapshot
        Σ hours · more ≤ backlog[t] ≤ Σ hours · less,        over the last `shift_window` snapshots

    `hours` reaches into the past.
    """
    count = builder.snapshot_count
    window = of("shift_window")[0]
    is_last = np.arange(count)[:, None] == count - 1
    most_backlog = np.where(is_last, 0, np.inf)
    builder.variable(backlog, lower=-most_backlog, upper=most_backlog, cost=0)

    def hours_at(lag: int) -> Floats:
        return hours[len(hours) - count - lag :][:count]

    def minus_recent(shift: Ints) -> list[Term]:
        lags = range(int(window.max(initial=0)))
        return [Term(np.where(lag < window, -hours_at(lag), 0), shift, lag) for lag in lags]

    change = [Term(1, backlog), Term(-1, backlog, lag=1), Term(-hours_at(0), less), Term(-hours_at(0), more)]
    builder.require("backlog", change, least=0, most=0)
    builder.require("shift_window", [Term(1, backlog), *minus_recent(less)], most=0)
    builder.require("shift_window", [Term(1, backlog), *minus_recent(more)], least=0)
    # Load that is shed cannot be put off as well.
    builder.require("demand", [Term(1, less), Term(1, demand)], most=0, shared=True)


def commitment(builder: ConstraintBuilder, of: Values, weights: Floats, output: Ints, switches: Switches) -> None:
    """With these rows, the relaxation of a unit without ramps is its convex hull (Rajan and Takriti):

    least · status ≤ output ≤ most · status
    status[t] − status[t−1] = start_up[t] − shut_down[t]
    Σ start_up ≤ status[t],        over the last `min_up_time` snapshots
    Σ shut_down ≤ 1 − status[t],   over the last `min_down_time` snapshots
    """
    status, start_up, shut_down = switches
    builder.variable(status, lower=0, upper=1, cost=of("stand_by_cost"))
    builder.variable(start_up, lower=0, upper=1, cost=of("start_up_cost") / weights)
    builder.variable(shut_down, lower=0, upper=1, cost=of("shut_down_cost") / weights)

    sign = of("sign")
    at_minimum = of("p_min_pu") * of("p_nom") * sign
    at_maximum = of("p_max_pu") * of("p_nom") * sign
    least = np.where(sign > 0, at_minimum, at_maximum)
    most = np.where(sign > 0, at_maximum, at_minimum)
    most = np.where(most > 0, summed(builder.upper, output), most)  # That has any forecast error in it.
    builder.require("p_min_pu", [*total(output), Term(-least, status)], least=0)
    builder.require("p_max_pu", [*total(output), Term(-most, status)], most=0)

    change = [Term(1, status), Term(-1, status, lag=1), Term(-1, start_up), Term(1, shut_down)]
    builder.require("status", change, least=0, most=0)

    def recent(switch: Ints, duration: Floats) -> list[Term]:
        snapshots = duration[0].clip(min=1)
        lags = range(int(snapshots.max(initial=0)))
        return [Term(np.where(lag < snapshots, 1.0, 0.0), switch, lag) for lag in lags]

    builder.require("min_up_time", [Term(-1, status), *recent(start_up, of("min_up_time"))], most=0)
    builder.require("min_down_time", [Term(1, status), *recent(shut_down, of("min_down_time"))], most=1)


def ramps(builder: ConstraintBuilder, of: Values, output: Ints, forced: Floats) -> None:
    """For plants that are always on:

        −ramp_limit_down · p_nom ≤ (output + forced)[t] − (output + forced)[t−1] ≤ ramp_limit_up · p_nom

    `forced` is output beyond the offer, which must run. The past has it included.
    """
    sign = of("sign")
    forced_rise = np.diff(forced / sign, axis=0, prepend=0)
    most_rise = _in_mw(of("ramp_limit_up"), of("p_nom")) - forced_rise
    most_fall = _in_mw(of("ramp_limit_down"), of("p_nom")) + forced_rise
    builder.require("ramp_limit_up", _change(1 / sign, output), most=most_rise)
    builder.require("ramp_limit_down", _change(-1 / sign, output), most=most_fall)


def energy_limits(
    builder: ConstraintBuilder, of: Values, hours: Floats, share: float, output: Ints, forced: Floats, energy: Ints
) -> None:
    """`share` is the part of the case's hours that the run has covered by the end of this window.

    energy[t] = energy[t−1] + hours · (output + forced)[t]
    share · e_sum_min ≤ energy ≤ share · e_sum_max,    in the last snapshot
    """
    by_snapshot = (
        hours * (forced + np.array([summed(builder.lower, output), summed(builder.upper, output)])) / of("sign")
    )
    so_far = builder.start.past[-1, energy]
    least = so_far + by_snapshot.min(axis=0).cumsum(axis=0)
    most = so_far + by_snapshot.max(axis=0).cumsum(axis=0)
    builder.variable(energy, lower=least - 1, upper=most + 1, cost=0)  # Bounds that never bind.

    terms = [Term(1, energy), Term(-1, energy, lag=1), *total(output, -hours / of("sign"))]
    forced_energy = hours * forced / of("sign")
    builder.require("energy", terms, least=forced_energy, most=forced_energy)
    is_last = np.arange(builder.snapshot_count)[:, None] == builder.snapshot_count - 1
    builder.require("e_sum_min", [Term(1, energy)], least=np.where(is_last, share * of("e_sum_min"), -np.inf))
    builder.require("e_sum_max", [Term(1, energy)], most=np.where(is_last, share * of("e_sum_max"), np.inf))


def committed_ramps(builder: ConstraintBuilder, of: Values, output: Ints, switches: Switches) -> None:
    """For plants that are on or off:

    output[t] − output[t−1] ≤ p_nom · (ramp_limit_up · status[t−1] + ramp_limit_start_up · start_up[t])
    output[t−1] − output[t] ≤ p_nom · (ramp_limit_down · status[t] + ramp_limit_shut_down · shut_down[t])
    """
    size = of("p_nom")
    # Where only one of the two limits is set, the other is too wide to bind.
    ample = 2 * np.maximum(np.abs(of("p_max_pu")), np.abs(of("p_min_pu"))).max(axis=0).clip(min=1)

    def require(limit: str, direction: int, status_lag: int, switch: Ints, switch_limit: str) -> None:
        while_on = np.fmin(of(limit), ample)
        at_switch = np.fmin(of(switch_limit), ample)
        terms = [
            *_change(direction / of("sign"), output),
            Term(-while_on * size, switches.status, lag=status_lag),
            Term(-at_switch * size, switch),
        ]
        can_bind = np.minimum(while_on, at_switch) < ample
        builder.require(limit, terms, most=np.where(can_bind, 0, np.inf))

    require(
        "ramp_limit_up", direction=1, status_lag=1, switch=switches.start_up, switch_limit="ramp_limit_start_up"
    )
    require(
        "ramp_limit_down",
        direction=-1,
        status_lag=0,
        switch=switches.shut_down,
        switch_limit="ramp_limit_shut_down",
    )


def total(output: Ints, factor: Floats | float = 1, lag: int = 0) -> list[Term]:
    """`factor · output[t − lag]`, over all steps of each plant."""
    return [Term(np.where(step >= 0, factor, 0), step, lag) for step in output]


def summed(by_offer: Floats, output: Ints) -> Floats:
    """By snapshot and plant, over all of its steps."""
    return np.where(output >= 0, by_offer[:, output], 0).sum(axis=1)


def _change(factor: Floats, output: Ints) -> list[Term]:
    """`factor · (output[t] − output[t−1])`"""
    return [*total(output, factor), *total(output, -factor, lag=1)]


def _in_mw(limit: Floats, size: Floats) -> Floats:
    return np.where(np.isfinite(limit), np.nan_to_num(limit, posinf=0) * size, np.inf)
