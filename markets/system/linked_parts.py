"""The parts of a case that tie its snapshots together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Ints, protect_arrays
from incdec.cases.contents import CaseContents, kept_with_case
from incdec.cases.electricity.parts import Hub


@dataclass(frozen=True, eq=False)
class LinkedParts:
    """Flags are by generator."""

    committed: Flags
    ramped: Flags
    energy_limited: Flags
    storage: pd.DataFrame
    shifting: pd.DataFrame
    shifting_loads: Ints  # the load of each row of `shifting`
    hubs: tuple[Hub, ...]

    def __post_init__(self) -> None:
        protect_arrays(self)


@kept_with_case
def linked_parts(
    given: CaseContents, hubs: tuple[Hub, ...], has_commitment: bool, redispatches_storage: bool
) -> LinkedParts:
    storage = given.tables["storage_units"]
    if not redispatches_storage:
        storage = storage.assign(redispatchable=False)
        hubs = tuple(replace(hub, redispatchable=False) if hub.stores else hub for hub in hubs)
    shifting_loads = np.flatnonzero(given.column("loads", "shift_share") > 0)
    shifting = given.tables["loads"].iloc[:0]
    if shifting_loads.size:
        shifting = given.tables["loads"].iloc[shifting_loads].rename(index=lambda name: f"{name} shift")
    has_least_energy = np.isfinite(given.column("generators", "e_sum_min"))
    has_most_energy = np.isfinite(given.column("generators", "e_sum_max"))
    return LinkedParts(
        committed=given.column("generators", "committable") & has_commitment,
        ramped=_ramps_can_bind(given),
        energy_limited=has_least_energy | has_most_energy,
        storage=storage,
        shifting=shifting,
        shifting_loads=shifting_loads,
        hubs=hubs,
    )


@kept_with_case
def no_linked_parts(given: CaseContents) -> LinkedParts:
    """Where each snapshot is solved on its own."""
    no_generator = np.zeros(len(given.tables["generators"]), dtype=bool)
    return LinkedParts(
        committed=no_generator,
        ramped=no_generator,
        energy_limited=no_generator,
        storage=given.tables["storage_units"].iloc[:0],
        shifting=given.tables["loads"].iloc[:0],
        shifting_loads=np.zeros(0, dtype=np.intp),
        hubs=(),
    )


def _ramps_can_bind(given: CaseContents) -> Flags:
    """The generators whose tightest ramp limit is less than the widest swing of their output."""
    generators = given.tables["generators"]
    tightest_up, _ = given.extremes("generators", "ramp_limit_up")
    tightest_down, _ = given.extremes("generators", "ramp_limit_down")
    limit = np.fmin(tightest_up, tightest_down)
    if np.isnan(limit).all():
        return np.zeros(len(generators), dtype=bool)
    initial = (generators.p_init / generators.p_nom).to_numpy()
    least = np.fmin(given.extremes("generators", "p_min_pu")[0], initial)
    least = np.where(generators.committable, least.clip(max=0), least)
    most = np.fmax(given.extremes("generators", "p_max_pu")[1], initial)
    has_earlier_output = (len(given.weights) > 1) | ~np.isnan(initial)
    return has_earlier_output & (limit < most - least)
