"""The units whose snapshots depend on each other: where they are in a plan, and their limits in a window."""

from dataclasses import replace
from functools import partial

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.system import constraints
from incdec.markets.system.inputs import LinkedLimits, MarketInputs
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN, MUST_SERVE
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.unit_limits import ConstraintBuilder, Start, Term

SLIGHT = 1e-3  # A snapshot of weight 0 counts this much beside the lightest, or it would have no prices.


class LinkedUnits:
    def __init__(self, system: PowerSystem) -> None:
        self._system, kind, offers = system, system.units.kind.to_numpy(), system.offers
        self.storage, self.shifting = np.flatnonzero(kind == "storage"), np.flatnonzero(kind == "shifting")
        self.committed = np.flatnonzero(system.committed)
        self.ramped = np.flatnonzero(system.linked & (kind == "generator") & ~system.committed)
        groups = [self.storage] * 2 + [self.shifting] + [self.committed] * 3
        self.unit = np.concatenate([offers.unit, *groups])
        ends = len(offers) + np.cumsum([0, *map(len, groups)])
        self.level, self.spill, self.backlog, *switches = map(np.arange, ends[:-1], ends[1:])
        self.status, self.start_up, self.shut_down = switches
        self.commitment: Flags = np.arange(len(self.unit)) >= ends[3]
        self.bids: Flags = np.pad(offers.kind == FLEXIBLE, (0, len(self.unit) - len(offers)), constant_values=True)

    def first_start(self) -> Start:
        """From the case's columns on the state before the first snapshot."""
        units = self._system.units
        memory = int(max(1, *units[["min_up_time", "min_down_time", "shift_window"]].max().fillna(0)))
        past, storage, committed = (
            np.zeros((memory, len(self.unit))),
            *map(self._rows, (self.storage, self.committed)),
        )
        past[-1, self.level] = np.where(
            storage("cyclic_state_of_charge"), np.nan, storage("state_of_charge_initial")
        )
        ago, down = np.arange(memory + 1, 0, -1)[:, None], committed("down_time_before")
        on = 1.0 * np.where(down > 0, ago > down, ago <= committed("up_time_before"))
        switch = np.diff(on, axis=0)
        past[:, self.status], past[:, self.start_up], past[:, self.shut_down] = on[1:], switch > 0, switch < 0
        for plants, running in ((self.ramped, True), (self.committed, on[-1] > 0)):
            of = self._rows(plants)
            past[-1, self._offers(plants)] = np.where(running, of("p_init") * of("sign"), 0)
        return Start(past, np.full(len(self.storage), np.nan), np.zeros(len(units)))

    def next_start(
        self, start: Start, inputs: MarketInputs, plan: Floats, kept: int, unpaid: Floats | None
    ) -> Start:
        """After the first `kept` snapshots of `plan`. `unpaid` is each unit's loss that was not made whole."""
        done = plan[:kept].copy()
        done[:, self._offers(self.ramped)] += self._forced(inputs)[:kept]
        chosen = np.where(np.isnan(start.past[-1, self.level]), plan[-1, self.level], start.cycle_level)
        weights = self._system.weights[inputs.snapshots.start :][:kept]
        balance = start.balance if unpaid is None else start.balance + weights @ unpaid[:kept]
        return Start(np.vstack([start.past, done])[-len(start.past) :], chosen, balance, follows_another=True)

    def linked(self, inputs: MarketInputs, start: Start) -> MarketInputs:
        """With the limits that hold across its snapshots."""
        system, block = self._system, inputs.snapshots
        builder = ConstraintBuilder(*inputs.spot_range, inputs.cost, self.unit, start)
        weights = np.maximum(system.weights, SLIGHT * system.weights[system.weights > 0].min())
        weights, hours = (values[block.start : block.stop, None] for values in (weights, system.storage_hours))
        storage, shifting, committed, ramped = (
            partial(system.by_snapshot, units, block)
            for units in (self.storage, self.shifting, self.committed, self.ramped)
        )
        constraints.storage(builder, storage, hours, *self._sides(self.storage), self.level, self.spill)
        since = np.pad(system.weights, (len(start.past), 0))[block.start : block.stop + len(start.past), None]
        demand = self._offers(system.shifted_loads, MUST_SERVE)
        constraints.shifting(builder, shifting, since, *self._sides(self.shifting), self.backlog, demand)
        output, switches = self._offers(self.committed), (self.status, self.start_up, self.shut_down)
        constraints.commitment(builder, committed, weights, output, *switches)
        constraints.ramps(builder, committed, output, np.zeros((len(block), len(output))), switches)
        constraints.ramps(builder, ramped, self._offers(self.ramped), self._forced(inputs), None)
        plants = np.append(self.committed, self.ramped)
        flexible, spill = self._offers(plants), self._offers(plants, MUST_RUN)
        buying = inputs.lower[:, flexible]
        least = np.where(inputs.lower[:, spill] < 0, buying, -np.inf)
        builder.require("output", [Term(1, flexible), Term(1, spill)], least, shared=True)
        integer = system.settings.commitment.mode == "integer"
        own = builder.finished(weights[:, 0], self.bids, self.commitment, integer, system.units.index.tolist())
        operating = np.s_[..., len(system.offers) :]
        return replace(
            inputs,
            linked=LinkedLimits(spot=own, final=own),
            operating_cost=own.cost[operating],
            operating_unit=self.unit[operating],
        )

    def _forced(self, inputs: MarketInputs) -> Floats:
        """What each ramped generator must run, or must buy if its whole range is below zero."""
        must_buy = inputs.offers.by_unit(inputs.lower * (inputs.offers.kind == MUST_SERVE))
        return inputs.upper[:, self._offers(self.ramped, MUST_RUN)] + must_buy[:, self.ramped]

    def _rows(self, units: Ints) -> constraints.Values:
        return lambda column: self._system.units[column].to_numpy()[units].astype(float)

    def _sides(self, units: Ints) -> tuple[Ints, Ints]:
        return self._offers(units, side=1), self._offers(units, side=-1)

    def _offers(self, units: Ints, kind: int = FLEXIBLE, side: int = 0) -> Ints:
        offers, of_unit = self._system.offers, np.full(self._system.offers.unit_count, -1)
        matching = np.flatnonzero((offers.kind == kind) & (offers.side == side))
        of_unit[offers.unit[matching]] = matching
        return of_unit[units]
