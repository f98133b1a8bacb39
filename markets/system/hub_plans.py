"""The hubs' variables and equations within a window."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.system.constraint_builder import ConstraintBuilder, Term
from incdec.markets.system.power_system import PowerSystem

Entry = tuple[int, Floats]  # a column of a plan, with its coefficient in each snapshot


class HubPlans:
    """For each hub, with `effect` the MW that a bus receives per MW of a flow:

        Σ effect · flow = 0                            at each of its own buses
        Σ effect · flow = sold + bought                at each electricity bus
        level[t] = retained · level[t−1] − hours · flow    for each store

    `flow` and `level` are the columns of these variables in a plan.
    """

    def __init__(self, system: PowerSystem, add_columns: Callable[[Ints], Ints]) -> None:
        """`add_columns` widens the plan by a column for each of some units."""
        self._system = system
        hubs = system.hubs.all
        units = np.flatnonzero(system.is_hub)
        self._flows = [flow for hub in hubs for flow in hub.flows]
        self._stores = [store for hub in hubs for store in hub.stores]
        self.flow = add_columns(np.repeat(units, [len(hub.flows) for hub in hubs]))
        self.level = add_columns(np.repeat(units, [len(hub.stores) for hub in hubs]))
        self.initial_level: Floats = np.array([store.initial for store in self._stores])
        self._column_of = dict(zip(self._flows, self.flow.tolist(), strict=True))

    def add_to(self, builder: ConstraintBuilder, window: range, cycle_level: Floats) -> None:
        """`cycle_level` is where each store must end, or NaN."""
        if not self._flows:
            return
        flows = self._flows
        builder.variable(
            self.flow,
            lower=_in_window([flow.lower for flow in flows], window),
            upper=_in_window([flow.upper for flow in flows], window),
            cost=_in_window([flow.cost for flow in flows], window),
        )
        self._add_balances(builder, window)
        if self._stores:
            self._add_levels(builder, window, cycle_level)

    def usage(self, account: str, window: range) -> Floats:
        """What each flow uses of an account per MWh, by snapshot."""
        nothing = np.zeros(len(self._system.weights))
        return _in_window([flow.usage.get(account, nothing) for flow in self._flows], window)

    def _add_balances(self, builder: ConstraintBuilder, window: range) -> None:
        system = self._system
        entries: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
        for hub in system.hubs.all:
            for flow in hub.flows:
                for bus, effect in flow.effects.items():
                    entries[hub.name, bus].append((self._column_of[flow], effect))
        minus_one = np.full(len(system.weights), -1.0)
        for (hub, bus), *offers in zip(system.hubs.ports, *system.port_offers, strict=True):
            entries[hub.name, bus] += [(offer, minus_one) for offer in offers]

        # The builder takes rows with the same number of terms together.
        by_length: defaultdict[int, list[list[Entry]]] = defaultdict(list)
        for row in entries.values():
            by_length[len(row)].append(row)
        for rows in by_length.values():
            terms = []
            for of_each_row in zip(*rows, strict=True):
                columns, coefficients = zip(*of_each_row, strict=True)
                terms.append(Term(_in_window(coefficients, window), np.array(columns)))
            builder.require("balance of each carrier", terms, least=0, most=0)

    def _add_levels(self, builder: ConstraintBuilder, window: range, cycle_level: Floats) -> None:
        stores = self._stores
        lower = _in_window([store.lower for store in stores], window)
        upper = _in_window([store.upper for store in stores], window)
        at_end = cycle_level.clip(lower[-1], upper[-1])  # Its own limits come first.
        lower[-1] = np.where(np.isnan(cycle_level), lower[-1], at_end)
        upper[-1] = np.where(np.isnan(cycle_level), upper[-1], at_end)
        holding_cost = _in_window([store.holding_cost for store in stores], window)
        builder.variable(self.level, lower=lower, upper=upper, cost=holding_cost)

        hours = self._system.storage_hours[window.start : window.stop, None]
        retained = (1 - _in_window([store.standing_loss for store in stores], window)) ** hours
        cycles = np.isnan(builder.start.past[-1, self.level])
        if not builder.start.follows_another:
            retained[0, ~cycles] = 1  # As in PyPSA, the initial level has no standing loss.
        given_up = np.array([self._column_of[store.flow] for store in stores])
        terms = [Term(1, self.level), Term(-retained, self.level, lag=1, wraps=cycles), Term(hours, given_up)]
        builder.require("level", terms, least=0, most=0)


def _in_window(by_member: Sequence[Floats], window: range) -> Floats:
    """With a row per snapshot."""
    parts = [values[window.start : window.stop] for values in by_member]
    return np.array(parts, dtype=float).reshape(len(parts), len(window)).T.copy()
