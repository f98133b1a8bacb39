"""The linear programme of one snapshot. Nodal clearing, coupled zones and redispatch all solve it.

Variables, in MW. Consumption is negative output.

    output[o]     lower[o] ≤ output[o] ≤ upper[o]                 for each offer o
    transfer[k]   transfer_lower[k] ≤ transfer[k] ≤ transfer_upper[k]
                                                                  for each link, phase shifter or border k

Objective

    minimise      Σ bid[o] · output[o] + Σ transfer_cost[k] · transfer[k]

Constraints, where injection[n] is the output of all offers at the bus or zone n

    balance[i]    Σ injection[n] + what transfers deliver = 0     for each island or zone i
    limit[b]      lower[b] ≤ Σ PTDF[b, n] · injection[n] + Σ effect[b, k] · transfer[k] ≤ upper[b]
                                                                  for each branch b, also after each contingency

The `Domain` gives the coefficients of both constraints, and `Limits` their bounds. The price at a bus or zone is
the sum of the duals, each times the coefficient that its injection has in that constraint.

Redispatch from a schedule s adds the volume penalty λ · |output[o] − s[o]| to the objective. To keep that linear,
each offer is split at its schedule into two steps, with output[o] = kept[o] + raised[o]:

    kept[o]       lower[o] ≤ kept[o] ≤ s[o]
    raised[o]     0 ≤ raised[o] ≤ upper[o] − s[o]

    minimise      Σ (bid[o] − λ) · kept[o] + Σ (bid[o] + λ) · raised[o]
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.clearing.domain import Domain, Limits
from incdec.markets.clearing.terms import AuctionTerms, Range
from incdec.markets.solvers.highs import LinearProgramme, LPSolution
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.solvers.wide_simplex import WideProgramme

# Most overloads vanish once the worst are relieved, and each row slows every later solve.
ROWS_ADDED_AT_ONCE = 20
WIDE_FROM = 1000  # variables


class Variables(NamedTuple):
    """Some variables of the LP, with what each costs in the objective and its two bounds."""

    price: Floats
    lower: Floats
    upper: Floats


# The steps of all offers, each laid out as `Variables`: either `output`, or `kept` and `raised`.
Curve = Sequence[tuple[Floats, Floats, Floats]]


class Solution(NamedTuple):
    """One optimal vertex. It is arbitrary where there are ties."""

    variables: Variables  # the steps of the curve, and then the transfers
    point: Floats  # the value of each variable
    reduced_cost: Floats
    injection: Floats  # by point of the domain
    at_lower: Ints  # the constraints that are at each of their bounds
    at_upper: Ints
    priced: Ints  # the constraints with a dual, in rising order
    dual: Floats  # of those; negative at an upper bound


def supply_curve(bids: Floats, terms: AuctionTerms, schedule: Floats | None, bounds: Range) -> Curve:
    """The offers' variables, and with them the objective."""
    lower, upper = bounds
    if schedule is None or not (terms.penalty or terms.compensation):
        output = Variables(bids, lower, upper)
        return [output]

    price = bids
    penalty: Floats | float = terms.penalty
    if terms.compensation:
        # The operator minimises Σ (|bid| + λ) · |output − s|, so a move either way costs it money.
        price = np.zeros_like(bids)
        penalty = np.abs(bids) + terms.penalty
    scheduled = schedule.clip(lower, upper)
    kept = Variables(price - penalty, lower, scheduled)
    raised = Variables(price + penalty, np.zeros_like(bids), upper - scheduled)
    return [kept, raised]


def by_offer(values: Floats, curve: Curve) -> Floats:
    """From a value for each variable, one for each offer and then each transfer: output = kept + raised."""
    if len(curve) == 1:
        return values
    offers = curve[0][0].shape[-1]
    kept = values[..., :offers]
    raised = values[..., offers : 2 * offers]
    transfers = values[..., 2 * offers :]
    return np.concatenate([kept + raised, transfers], axis=-1)


class DomainLP:
    """Minimise the cost of a supply curve, subject to the balances and limits of a domain.

    The balances are in the LP from the start. Few limits ever bind, so each is added only once a solution violates
    it. It then stays for later snapshots, and each solve starts from the last basis.
    """

    def __init__(self, domain: Domain, step_place: Ints) -> None:
        """`step_place` is the bus or zone of each step of the curves that will be solved."""
        self.domain = domain
        transfer_points = domain.places + np.arange(domain.transfers)
        self.point_of_variable = np.concatenate([step_place, transfer_points])
        balances = np.arange(domain.balances)
        self._constraints: Ints = balances  # those of the domain that are in the LP, in the order of its rows
        self._lp: LinearProgramme | WideProgramme
        if len(self.point_of_variable) >= WIDE_FROM:
            self._lp = WideProgramme(domain.rows(balances), self.point_of_variable)
        else:
            self._lp = LinearProgramme(domain.rows(balances)[:, self.point_of_variable])

    def solve(self, curve: Curve, limits: Limits) -> Solution:
        transfers = Variables(limits.transfer_cost, limits.transfer_lower, limits.transfer_upper)
        variables = joined([*curve, transfers])
        while True:
            vertex = self._minimise_cost(variables, limits)
            injection = self._injection(vertex.point)
            values = self.domain.values(injection)
            above_limit = values - limits.upper
            below_limit = limits.lower - values
            violated = self._most_violated(np.maximum(above_limit, below_limit))
            if not violated.size:
                break
            self._add_limits(violated)

        rows = np.argsort(self._constraints)
        priced_rows = rows[vertex.row_dual[rows] != 0]
        return Solution(
            variables=variables,
            point=vertex.point,
            reduced_cost=vertex.reduced_cost,
            injection=injection,
            at_lower=np.flatnonzero(below_limit >= -SAME_MW),
            at_upper=np.flatnonzero(above_limit >= -SAME_MW),
            priced=self._constraints[priced_rows],
            dual=vertex.row_dual[priced_rows],
        )

    def _minimise_cost(self, variables: Variables, limits: Limits) -> LPSolution:
        """Subject to the balances, and to the limits that have been added so far."""
        return self._lp.solve(
            cost=variables.price,
            lower=variables.lower,
            upper=variables.upper,
            row_lower=limits.lower[self._constraints],
            row_upper=limits.upper[self._constraints],
        )

    def _injection(self, point: Floats) -> Floats:
        """The output at each bus or zone, and then each transfer."""
        points = self.domain.places + self.domain.transfers
        return np.bincount(self.point_of_variable, weights=point, minlength=points).astype(float)

    def _most_violated(self, excess: Floats) -> Ints:
        """Among the limits that are not yet in the LP. `excess` is by how much each constraint is missed."""
        is_violated = excess > SAME_MW
        is_violated[self._constraints] = False
        violated = np.flatnonzero(is_violated)
        if not violated.size:
            return violated
        return violated[np.argsort(-excess[violated])[:ROWS_ADDED_AT_ONCE]]

    def _add_limits(self, constraints: Ints) -> None:
        rows = self.domain.rows(constraints)
        # A variable enters each constraint as the bus, zone or transfer that it belongs to does.
        self._lp.add_rows(rows if isinstance(self._lp, WideProgramme) else rows[:, self.point_of_variable])
        self._constraints = np.concatenate([self._constraints, constraints])


def joined(groups: Curve) -> Variables:
    return Variables(*(np.concatenate(parts, axis=-1) for parts in zip(*groups, strict=True)))
