"""The states of the world that a study faces, and the odds of each."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import some
from incdec.cases.settings.sections import ListedState
from incdec.markets.system import sampling
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.network import Network
from incdec.markets.system.power_system import PowerSystem


@dataclass(frozen=True, eq=False)
class State:
    line_scale: Floats  # by branch and link
    outages: Flags
    forecast: int | None  # the sample whose forecast errors come true


class Odds(NamedTuple):
    true: Floats
    believed: Floats


class States:
    """Every combination of a listed state, congested or relaxed ratings, and a sample.

    Equal combinations are one state, so that they are cleared once. `vary_congestion` keeps both the congested
    and the relaxed ones, whatever their probability.
    """

    def __init__(self, system: PowerSystem, vary_congestion: bool = False) -> None:
        self._system, settings = system, system.settings.uncertainty
        self.samples = settings.samples if settings.sampled else 1
        listed = settings.states or [ListedState(probability=1.0)]
        self._listed = Odds(
            np.array([state.probability for state in listed]),
            np.array([s.probability if s.believed_probability is None else s.believed_probability for s in listed]),
        )
        self.warnings = []
        if "samples" in settings.model_fields_set and not settings.sampled:
            self.warnings.append(
                "uncertainty.samples is set, but nothing is sampled. Set uncertainty.line_scale_sd, "
                "uncertainty.outage_probability or uncertainty.forecast_error."
            )
        self._outturn = [sampling.outturn(system, sample) for sample in range(self.samples)]
        self._networks = {np.zeros(len(system.branches), dtype=bool).tobytes(): system.network}

        scale = np.full(len(system.branches), settings.relaxed_line_scale)
        grids = [_listed_grid(system, number, state) for number, state in enumerate(listed, 1)]
        draws = [(sampling.line_scale(system, s), sampling.outages(system, s)) for s in range(self.samples)]
        distinct: dict[tuple[bytes, bytes, int | None], State] = {}
        keys = []
        for (scaled, out), relaxed, sample in product(grids, (np.ones_like(scale), scale), range(self.samples)):
            forecast = None if self._outturn[sample] is None else sample
            state = State(scaled * relaxed * draws[sample][0], out | draws[sample][1], forecast)
            keys.append((state.line_scale.tobytes(), state.outages.tobytes(), forecast))
            distinct.setdefault(keys[-1], state)
        position = {key: i for i, key in enumerate(distinct)}
        self._state_of = np.array([position[key] for key in keys])

        self._possible = np.ones(len(distinct), dtype=bool)
        self._possible = sum(self.odds(0.5 if vary_congestion else None)) > 0  # type: ignore[assignment]
        self.states = [state for state, kept in zip(distinct.values(), self._possible, strict=True) if kept]

    def odds(self, congestion_probability: float | None = None, samples: range | None = None) -> Odds:
        """By default those of the settings. With `samples`, as if only those had been drawn."""
        settings = self._system.settings
        true = (
            settings.uncertainty.congestion_probability
            if congestion_probability is None
            else congestion_probability
        )
        # A study of the probability is about bidders who know it.
        believed = settings.agents.believed_congestion_probability if congestion_probability is None else None
        drawn = np.isin(np.arange(self.samples), range(self.samples) if samples is None else samples)

        def by_state(listed: Floats, congested: float) -> Floats:
            weights = np.einsum("i,j,k->ijk", listed, [congested, 1 - congested], drawn).ravel()
            return np.bincount(self._state_of, weights)[self._possible] / weights.sum()

        return Odds(
            by_state(self._listed.true, true),
            by_state(self._listed.believed, true if believed is None else believed),
        )

    def describe(self, number: int) -> str:
        """How a state differs from the case."""
        state, branches = self.states[number], self._system.branches.index
        scaled, parts = state.line_scale != 1, []
        if scaled.any():
            least, most = (f"{end(state.line_scale[scaled]):.4g}" for end in (np.min, np.max))
            which = (
                "all ratings" if scaled[: self._system.network.branch_count].all() else some(list(branches[scaled]))
            )
            parts.append(f"{which} times {least if least == most else f'{least} to {most}'}")
        if state.outages.any():
            parts.append(f"{some(list(branches[state.outages]))} out")
        if state.forecast is not None:
            parts.append(f"forecast errors of sample {state.forecast + 1}")
        return ", ".join(parts) or "as in the case"

    def forecasts(self, snapshots: range) -> dict[int | None, MarketInputs]:
        forecasts = dict.fromkeys(state.forecast for state in self.states)
        return {f: self._system.inputs(snapshots, self._outturn[f or 0]) for f in forecasts}

    def revealed(self, known: MarketInputs, state: State) -> MarketInputs:
        count = self._system.network.branch_count
        scale, link_scale = state.line_scale[:count], np.where(state.outages, 0, state.line_scale)[count:]
        link_scale = np.append(link_scale, np.ones(len(self._system.shifters.branches)))
        # An unlimited link needs a bound all the same, and none can use more than all units together.
        ample = np.abs(known.upper - known.lower).sum(axis=1, keepdims=True) + np.abs(
            known.link_upper - known.link_lower
        )
        lower, upper = (
            np.where(
                np.isinf(link_scale), ample * reach * (reach * end > 0), end * np.nan_to_num(link_scale, posinf=0)
            )
            for end, reach in ((known.link_lower, -1), (known.link_upper, 1))
        )
        unlimited = state.outages[:count] | np.isinf(scale)  # A branch that is out has no flow to limit.
        return replace(
            known,
            network=self._network(state.outages),
            rating=np.where(unlimited, np.inf, known.rating * np.where(unlimited, 1, scale)),
            link_lower=lower,
            link_upper=upper,
        )

    def _network(self, outages: Flags) -> Network:
        if (key := outages.tobytes()) not in self._networks:
            self._networks[key] = self._system.network_without(outages)
        return self._networks[key]


def _listed_grid(system: PowerSystem, number: int, state: ListedState) -> tuple[Floats, Flags]:
    branches = system.branches
    where = f"uncertainty.states[{number}]"
    scale = np.ones(len(branches))
    if isinstance(state.line_scale, dict):
        for name, factor in state.line_scale.items():
            scale[system.named_branches([name], f"{where}.line_scale")] = factor
    else:
        scale[branches.kind != "link"] = state.line_scale
    return scale, system.named_branches(state.outages, f"{where}.outages")
