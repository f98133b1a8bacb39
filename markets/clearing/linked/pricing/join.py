"""Join pricing (Ahunbay, Bichler and Knörr): a compromise between IP prices and low make-whole payments."""

import numpy as np
from scipy import sparse

from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.linked.uplift import staying_out
from incdec.markets.solvers.programme import Programme


def join(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """The prices minimise

        Σ over units of max(local lost opportunity cost, make-whole payment) + lost congestion rent

    The larger of the two is what a unit loses against its best choice between its committed range and staying out.
    So these are the convex hull prices of units that have just that choice.
    """
    allocation = allocate(problem, unit_commitment)
    relaxation = problem.lp(_committed_or_out(allocation))
    return PricedAllocation.at_duals_of(relaxation, allocation)


def _committed_or_out(allocation: Allocation) -> Programme:
    """The convex hull of each plant's committed range and its plan of staying out, `x0`.

    A further column holds the share `a` of the committed range. A row `r @ x <= bound` of that range then becomes
    `r @ x + a * (r @ x0 - bound) <= r @ x0`.
    """
    unit_limits = allocation.problem.unit_limits
    offered = allocation.problem.offered
    idle_plan = staying_out(allocation.problem).ravel()
    plants = np.unique(unit_limits.unit[unit_limits.is_commitment])

    # The committed range has the plants' rows, and a row that fixes each status, start-up and shut-down.
    is_plant_row = np.isin(unit_limits.row_unit, plants)
    switches = np.flatnonzero(unit_limits.flat(unit_limits.is_commitment))
    commitment = allocation.committed.lower[switches]
    switch_rows = sparse.eye_array(len(idle_plan), format="csr")[switches]
    rows = sparse.vstack([offered.rows[is_plant_row], switch_rows], format="csr")
    unit_of_row = np.append(unit_limits.row_unit[is_plant_row], unit_limits.flat(unit_limits.unit)[switches])
    plant_of_row = np.searchsorted(plants, unit_of_row)

    hull = offered.part(np.arange(len(idle_plan)), ~is_plant_row)
    hull = hull.with_columns(cost=np.zeros(len(plants)), lower=np.zeros(len(plants)), upper=np.ones(len(plants)))
    for sign, row_bound in ((1, offered.row_upper), (-1, offered.row_lower)):
        bound = np.append(row_bound[is_plant_row], commitment)
        finite = np.flatnonzero(np.isfinite(bound))
        when_idle = rows[finite] @ idle_plan
        on_shares = sparse.csr_array(
            (when_idle - bound[finite], (np.arange(len(finite)), plant_of_row[finite])),
            shape=(len(finite), len(plants)),
        )
        scaled = sign * sparse.hstack([rows[finite], on_shares], format="csr")
        hull = hull.with_rows(scaled, lower=np.full(len(finite), -np.inf), upper=sign * when_idle)
    return hull


PRICING_RULE = join
