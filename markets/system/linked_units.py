"""The units whose snapshots depend on each other: where they are in a plan, and their limits in a window."""

from dataclasses import replace
from functools import partial

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.system import constraints
from incdec.markets.system.constraint_builder import ConstraintBuilder, Term
from incdec.markets.system.hub_plans import HubPlans
from incdec.markets.system.inputs import LinkedLimits, MarketInputs
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.unit_limits import Start

SLIGHT = 1e-3  # A snapshot of weight 0 counts this much beside the lightest, or it would have no prices.


class LinkedUnits:
    """Lays out a plan, and builds each window's `UnitLimits` from where the one before has ended.

    `storage`, `shifting`, `committed` and `ramped` are positions among the units. `level`, `spill`, `backlog`,
    `energy`, `status`, `start_up` and `shut_down` are their columns in a plan, which follow those of the offers.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._system = system
        kind = system.units.kind.to_numpy()
        offers = system.offers
        self.storage = np.flatnonzero((kind == "storage") & ~system.is_hub)
        self.shifting = np.flatnonzero(kind == "shifting")
        self.committed = np.flatnonzero(system.committed)
        self.ramped = np.flatnonzero(system.linked & (kind == "generator") & ~system.committed)

        self.unit: Ints = offers.unit  # by column of a plan
        self.level = self._add_columns(self.storage)
        self.spill = self._add_columns(self.storage)
        self.backlog = self._add_columns(self.shifting)
        self.energy_limited = np.flatnonzero(system.linking.energy_limited)
        self.energy = self._add_columns(self.energy_limited)
        self.hubs = HubPlans(system, self._add_columns)
        self.levels = np.append(self.level, self.hubs.level)
        first_switch = len(self.unit)
        self.status = self._add_columns(self.committed)
        self.start_up = self._add_columns(self.committed)
        self.shut_down = self._add_columns(self.committed)
        self.commitment: Flags = np.arange(len(self.unit)) >= first_switch
        self.bids: Flags = np.pad(offers.kind == FLEXIBLE, (0, len(self.unit) - len(offers)), constant_values=True)

    def first_start(self) -> Start:
        """From the case's columns on the state before the first snapshot."""
        units = self._system.units
        storage = self._values(self.storage)
        committed = self._values(self.committed)
        ramped = self._values(self.ramped)
        # No constraint looks further back than this many snapshots.
        memory = int(max(1, *units[["min_up_time", "min_down_time", "shift_window"]].max().fillna(0)))
        past = np.zeros((memory, len(self.unit)))

        is_cyclic = storage("cyclic_state_of_charge") != 0
        past[-1, self.level] = np.where(is_cyclic, np.nan, storage("state_of_charge_initial"))
        past[-1, self.hubs.level] = self.hubs.initial_level

        snapshots_ago = np.arange(memory + 1, 0, -1)[:, None]
        down_time = committed("down_time_before")
        was_on = np.where(down_time > 0, snapshots_ago > down_time, snapshots_ago <= committed("up_time_before"))
        past[:, self.status] = was_on[1:]
        past[:, self.start_up] = was_on[1:] & ~was_on[:-1]
        past[:, self.shut_down] = was_on[:-1] & ~was_on[1:]

        past[-1, self._offers(self.ramped)] = ramped("p_init") * ramped("sign")
        past[-1, self._offers(self.committed)] = np.where(was_on[-1], committed("p_init") * committed("sign"), 0)
        return Start(past, cycle_level=np.full(len(self.levels), np.nan), unpaid_loss=np.zeros(len(units)))

    def next_start(
        self, start: Start, inputs: MarketInputs, plan: Floats, kept: int, unpaid: Floats | None
    ) -> Start:
        """After the first `kept` snapshots of `plan`. `unpaid` is each unit's loss that was not made whole."""
        done = plan[:kept, : len(self.unit)].copy()
        done[:, self._offers(self.ramped)] += self._forced(inputs)[:kept]
        chose_level = np.isnan(start.past[-1, self.levels])
        weights = self._system.weights[inputs.snapshots.start :][:kept]
        return Start(
            past=np.vstack([start.past, done])[-len(start.past) :],
            cycle_level=np.where(chose_level, plan[-1, self.levels], start.cycle_level),
            unpaid_loss=start.unpaid_loss if unpaid is None else start.unpaid_loss + weights @ unpaid[:kept],
            follows_another=True,
            hours_before=start.hours_before + weights.sum(),
        )

    def linked(self, inputs: MarketInputs, start: Start) -> MarketInputs:
        """With the limits that hold across its snapshots."""
        system = self._system
        window = inputs.snapshots
        least_weight = SLIGHT * system.weights[system.weights > 0].min()
        weights = np.maximum(system.weights[window.start : window.stop], least_weight)

        lower, upper = inputs.spot_range
        builder = ConstraintBuilder(lower=lower, upper=upper, cost=inputs.cost, unit=self.unit, start=start)
        self._add_storage(builder, window)
        self._add_shifting(builder, window)
        self._add_plants(builder, inputs, weights)
        self._add_energy_limits(builder, inputs)
        self.hubs.add_to(builder, window, cycle_level=start.cycle_level[len(self.storage) :])
        limits = builder.finished(
            weights=weights,
            bids=self.bids,
            commitment=self.commitment,
            integer=system.settings.commitment.mode == "integer",
            names=system.units.index.tolist(),
        )
        offer_count = len(system.offers)
        return replace(
            inputs,
            linked=LinkedLimits(spot=limits, final=limits),
            operating_cost=limits.cost[:, offer_count:],
            operating_unit=self.unit[offer_count:],
        )

    def _add_columns(self, units: Ints) -> Ints:
        """Widen the plan by a column for each of these units."""
        columns = len(self.unit) + np.arange(len(units))
        self.unit = np.concatenate([self.unit, units])
        return columns

    def _add_storage(self, builder: ConstraintBuilder, window: range) -> None:
        constraints.storage(
            builder,
            of=partial(self._system.by_snapshot, self.storage, window),
            hours=self._system.storage_hours[window.start : window.stop, None],
            discharge=self._offers(self.storage, side=1),
            charge=self._offers(self.storage, side=-1),
            level=self.level,
            spill=self.spill,
        )

    def _add_shifting(self, builder: ConstraintBuilder, window: range) -> None:
        system = self._system
        memory = len(builder.start.past)
        hours_with_past = np.pad(system.weights, (memory, 0))[window.start : window.stop + memory]
        constraints.shifting(
            builder,
            of=partial(system.by_snapshot, self.shifting, window),
            hours=hours_with_past[:, None],
            less=self._offers(self.shifting, side=1),
            more=self._offers(self.shifting, side=-1),
            backlog=self.backlog,
            demand=self._offers(system.shifted_loads, MUST_SERVE),
        )

    def _add_plants(self, builder: ConstraintBuilder, inputs: MarketInputs, weights: Floats) -> None:
        committed = partial(self._system.by_snapshot, self.committed, inputs.snapshots)
        output = self._steps(self.committed)
        switches = constraints.Switches(self.status, self.start_up, self.shut_down)
        constraints.commitment(builder, of=committed, weights=weights[:, None], output=output, switches=switches)
        constraints.committed_ramps(builder, of=committed, output=output, switches=switches)

        ramped = partial(self._system.by_snapshot, self.ramped, inputs.snapshots)
        constraints.ramps(builder, of=ramped, output=self._steps(self.ramped), forced=self._forced(inputs))

        # A plant can spill no more than it produces.
        plants = np.append(self.committed, self.ramped)
        flexible = self._steps(plants)
        spill = self._offers(plants, MUST_RUN)
        least = np.where(inputs.lower[:, spill] < 0, constraints.summed(inputs.lower, flexible), -np.inf)
        builder.require("output", [*constraints.total(flexible), Term(1, spill)], least=least, shared=True)

    def _steps(self, plants: Ints) -> Ints:
        """By step and plant, its offer. A plant without a slope has only the first, and then -1."""
        offers = self._system.offers
        of_unit = np.full((offers.unit_count, offers.steps.shape[1]), -1)
        of_unit[plants, 0] = self._offers(plants)
        of_unit[offers.unit[offers.steps[:, 0]]] = offers.steps
        return of_unit[plants].T

    def _add_energy_limits(self, builder: ConstraintBuilder, inputs: MarketInputs) -> None:
        if not self.energy_limited.size:
            return
        system = self._system
        hours = system.weights[inputs.snapshots.start : inputs.snapshots.stop]
        forced = np.zeros((len(hours), len(system.units)))
        forced[:, self.ramped] = self._forced(inputs)
        constraints.energy_limits(
            builder,
            of=partial(system.by_snapshot, self.energy_limited, inputs.snapshots),
            hours=hours[:, None],
            share=(builder.start.hours_before + hours.sum()) / system.weights.sum(),
            output=self._steps(self.energy_limited),
            forced=forced[:, self.energy_limited],
            energy=self.energy,
        )

    def _forced(self, inputs: MarketInputs) -> Floats:
        """What each ramped generator must run, or must buy if its whole range is below zero."""
        must_buy = inputs.offers.by_unit(np.where(inputs.offers.kind == MUST_SERVE, inputs.lower, 0.0))
        return inputs.upper[:, self._offers(self.ramped, MUST_RUN)] + must_buy[:, self.ramped]

    def _values(self, units: Ints) -> constraints.Values:
        """Reads the columns of these units that are the same in all snapshots."""
        return lambda column: self._system.units[column].to_numpy()[units].astype(float)

    def _offers(self, units: Ints, kind: int = FLEXIBLE, side: int = 0) -> Ints:
        """Each unit's offer of this kind and side, or -1 if it has none."""
        offers = self._system.offers
        of_unit = np.full(offers.unit_count, -1)
        matching = np.flatnonzero((offers.kind == kind) & (offers.side == side))
        of_unit[offers.unit[matching]] = matching
        return of_unit[units]
