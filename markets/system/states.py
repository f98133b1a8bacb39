"""The states of the world that a study faces, and the odds of each."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.cases.errors import InputError, some
from incdec.cases.settings.sections import ListedState
from incdec.markets.system import sampling
from incdec.markets.system.grid_limits import scaled_ratings
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.network import Network
from incdec.markets.system.power_system import PowerSystem


@dataclass(frozen=True, eq=False)
class State:
    """One way in which the grid and the forecasts can turn out."""

    line_scale: Floats  # by branch and link
    outages: Flags
    forecast: int | None  # the sample whose forecast errors come true

    @property
    def is_as_given(self) -> bool:
        return self.forecast is None and not self.outages.any() and bool((self.line_scale == 1).all())


class Odds(NamedTuple):
    """The probability of each state, as it is and as bidders believe it to be."""

    true: Floats
    believed: Floats


class States:
    """Every combination of a listed state, congested or relaxed ratings, and a sample.

    Equal combinations are one state, so that they are cleared once. `vary_congestion` keeps both the congested
    and the relaxed ones, whatever their probability.
    """

    def __init__(self, system: PowerSystem, vary_congestion: bool = False) -> None:
        self._system = system
        settings = system.settings.uncertainty
        self._errors_are_late = settings.has_late_errors
        self.samples = settings.samples if settings.sampled else 1
        listed = settings.states or [ListedState(probability=1.0)]
        self._listed = Odds(
            true=np.array([state.probability for state in listed]),
            believed=np.array([_believed_probability(state) for state in listed]),
        )
        self._outturn = [sampling.outturn(system, sample) for sample in range(self.samples)]
        self._networks = {np.zeros(len(system.branch_table), dtype=bool).tobytes(): system.network}

        position: dict[tuple[bytes, bytes, int | None], int] = {}
        distinct: list[State] = []
        state_of_combination = []
        for state in self._combinations(listed):
            key = (state.line_scale.tobytes(), state.outages.tobytes(), state.forecast)
            if key not in position:
                position[key] = len(distinct)
                distinct.append(state)
            state_of_combination.append(position[key])
        self._state_of = np.array(state_of_combination)

        # The odds of all distinct states decide which are kept. From then on, odds are only of those.
        self._possible: Flags = np.ones(len(distinct), dtype=bool)
        odds = self.odds(0.5 if vary_congestion else None)
        self._possible = odds.true + odds.believed > 0
        self.states = [state for state, kept in zip(distinct, self._possible, strict=True) if kept]

    def odds(self, congestion_probability: float | None = None, samples: range | None = None) -> Odds:
        """By default those of the settings. With `samples`, as if only those had been drawn."""
        settings = self._system.settings
        # A study of the probability is about bidders who know it.
        believed = None
        if congestion_probability is None:
            congestion_probability = settings.uncertainty.congestion_probability
            believed = settings.agents.believed_congestion_probability
        if believed is None:
            believed = congestion_probability
        drawn = np.ones(self.samples) if samples is None else np.isin(range(self.samples), samples).astype(float)

        def by_state(listed: Floats, congested: float) -> Floats:
            weights = np.einsum("i,j,k->ijk", listed, [congested, 1 - congested], drawn).ravel()
            return np.bincount(self._state_of, weights)[self._possible] / weights.sum()

        return Odds(
            true=by_state(self._listed.true, congestion_probability),
            believed=by_state(self._listed.believed, believed),
        )

    def only(self, numbers: Sequence[int]) -> "States":
        """Some of the states, in their order and numbered from 0. Their odds stay as they are."""
        part = copy(self)
        part.states = [self.states[number] for number in numbers]
        part._possible = np.zeros_like(self._possible)
        part._possible[np.flatnonzero(self._possible)[list(numbers)]] = True
        return part

    def describe(self, number: int) -> str:
        """How a state differs from the case."""
        state = self.states[number]
        branches = self._system.branches.index
        scaled = state.line_scale != 1
        parts = []
        if scaled.any():
            least = f"{state.line_scale[scaled].min():.4g}"
            most = f"{state.line_scale[scaled].max():.4g}"
            factor = least if least == most else f"{least} to {most}"
            all_scaled = scaled[: self._system.network.branch_count].all()
            which = "all ratings" if all_scaled else some(list(branches[scaled]))
            parts.append(f"{which} times {factor}")
        if state.outages.any():
            parts.append(f"{some(list(branches[state.outages]))} out")
        if state.forecast is not None:
            drawn = "draws" if self._system.settings.uncertainty.cost_sd else "forecast errors"
            parts.append(f"{drawn} of sample {state.forecast + 1}")
        return ", ".join(parts) or "as in the case"

    def forecasts(self, snapshots: range) -> dict[int | None, MarketInputs]:
        """The inputs for each `State.forecast` and each spot market, with the grid as the case gives it."""
        samples = [sample for state in self.states for sample in (self.known_to_spot(state), state.forecast)]
        return {sample: self._with_errors(sample, snapshots) for sample in dict.fromkeys(samples)}

    def known_to_spot(self, state: State) -> int | None:
        """The sample on whose supply and load the spot market clears, or None for the forecast itself."""
        return None if self._errors_are_late else state.forecast

    def inputs(self, number: int, snapshots: range) -> MarketInputs:
        """As all turns out in one state."""
        state = self.states[number]
        return self.revealed(self._with_errors(state.forecast, snapshots), state)

    def revealed(self, known: MarketInputs, state: State) -> MarketInputs:
        """With the grid as it turns out in this state."""
        count = self._system.network.branch_count
        scale = np.where(state.outages, np.inf, state.line_scale)[:count]  # One that is out has no flow to limit.
        rating, back_rating = scaled_ratings(known.rating, known.back_rating, scale)

        of_links = np.where(state.outages, 0, state.line_scale)[count:]
        of_shifters = np.ones(len(self._system.shifters.branches))
        link_lower, link_upper = _scaled_links(known, np.append(of_links, of_shifters))
        return replace(
            known,
            network=self._network(state.outages),
            rating=rating,
            back_rating=back_rating,
            link_lower=link_lower,
            link_upper=link_upper,
        )

    def _with_errors(self, sample: int | None, snapshots: range) -> MarketInputs:
        return self._system.inputs(snapshots, None if sample is None else self._outturn[sample])

    def _combinations(self, listed: Sequence[ListedState]) -> Iterator[State]:
        """By listed state, then congested before relaxed, and then by sample. `odds` weighs them in this order."""
        system = self._system
        grids = [_listed_grid(system, number, state) for number, state in enumerate(listed, 1)]
        congested = np.ones(len(system.branch_table))
        relaxed = np.full(len(system.branch_table), system.settings.uncertainty.relaxed_line_scale)
        samples = range(self.samples)
        drawn_scale = [sampling.line_scale(system, sample) for sample in samples]
        drawn_outages = [sampling.outages(system, sample) for sample in samples]
        for (listed_scale, listed_outages), scale, sample in product(grids, (congested, relaxed), samples):
            yield State(
                line_scale=listed_scale * scale * drawn_scale[sample],
                outages=listed_outages | drawn_outages[sample],
                forecast=None if self._outturn[sample] is None else sample,
            )

    def _network(self, outages: Flags) -> Network:
        key = outages.tobytes()
        if key not in self._networks:
            self._networks[key] = self._system.network_without(outages)
        return self._networks[key]


def _believed_probability(state: ListedState) -> float:
    return state.probability if state.believed_probability is None else state.believed_probability


def _scaled_links(known: MarketInputs, scale: Floats) -> tuple[Floats, Floats]:
    """The least and most setting of each link. An infinite scale frees it in the directions that it already has."""
    # An unlimited link needs a bound all the same, and none can use more than all units together.
    all_units = np.abs(known.upper - known.lower).sum(axis=1, keepdims=True)
    ample = all_units + np.abs(known.link_upper - known.link_lower)
    freed_lower = np.where(known.link_lower < 0, -ample, 0.0)
    freed_upper = np.where(known.link_upper > 0, ample, 0.0)
    # Where a flow gains power or money it keeps its limit, or a loop of links could gain without end.
    loss = known.network.link_loss
    freed_lower = np.where((loss > 0) | (known.link_cost > 0), known.link_lower.clip(max=0), freed_lower)
    freed_upper = np.where((loss < 0) | (known.link_cost < 0), known.link_upper.clip(min=0), freed_upper)
    unlimited = np.isinf(scale)
    finite_scale = np.where(unlimited, 0.0, scale)
    return (
        np.where(unlimited, freed_lower, known.link_lower * finite_scale),
        np.where(unlimited, freed_upper, known.link_upper * finite_scale),
    )


def _listed_grid(system: PowerSystem, number: int, state: ListedState) -> tuple[Floats, Flags]:
    """The factor on each rating, and the outages."""
    branches = system.branch_table
    where = f"uncertainty.states[{number}]"
    scale = np.ones(len(branches))
    if isinstance(state.line_scale, dict):
        for name, factor in state.line_scale.items():
            scale[system.named_branches([name], f"{where}.line_scale")] = factor
    else:
        scale[branches.column("kind") != "link"] = state.line_scale
    outages = system.named_branches(state.outages, f"{where}.outages")
    if boundaries := list(branches.labels[outages & system.is_boundary]):
        raise InputError(f"{where}.outages: {some(boundaries)} is a boundary. Change its limit with line_scale.")
    return scale, outages
