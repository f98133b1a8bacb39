"""Join pricing (Ahunbay, Bichler and Knörr).

Its prices leave the least sum over units of the larger of two losses: the local lost opportunity cost, and the
make-whole payment. The larger is what a unit loses against its best choice between its committed range and staying
out. So these are the convex hull prices of units that have just that choice.
"""

import numpy as np
from scipy import sparse

from incdec.markets.clearing.linked.allocation import Allocation, allocate
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.linked.uplift import staying_out
from incdec.markets.solvers.programme import Programme


def join(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    allocation = allocate(problem, unit_commitment)
    return PricedAllocation.by(allocation, problem.market(_committed_or_out(allocation)))


def _committed_or_out(allocation: Allocation) -> Programme:
    """A plant's plan is a share `a` of one in its committed range, and the rest of staying out, `x0`.

    A row `r @ x <= most` of that range then becomes `r @ x + a * (r @ x0 - most) <= r @ x0`.
    """
    problem, own = allocation.problem, allocation.problem.unit_limits
    offered, out = problem.offered, staying_out(problem).ravel()
    plants, held = np.unique(own.unit[own.commitment]), np.flatnonzero(own.flat(own.commitment))
    theirs, status = np.isin(own.row_unit, plants), allocation.committed.lower[held]
    rows = sparse.vstack([offered.rows[theirs], sparse.eye_array(len(out), format="csr")[held]], format="csr")
    plant = np.searchsorted(plants, np.append(own.row_unit[theirs], own.flat(own.unit)[held]))
    shares = np.zeros(len(plants))
    hull = offered.part(np.arange(len(out)), ~theirs).with_columns(shares, shares, shares + 1)
    for sign, bounds in ((1, offered.row_upper), (-1, offered.row_lower)):
        bound = np.append(bounds[theirs], status)
        finite = np.flatnonzero(np.isfinite(bound))
        at_out = rows[finite] @ out
        by_share = sparse.csr_array(
            (at_out - bound[finite], (np.arange(len(finite)), plant[finite])), shape=(len(finite), len(plants))
        )
        scaled = sign * sparse.hstack([rows[finite], by_share], format="csr")
        hull = hull.with_rows(scaled, np.full(len(finite), -np.inf), sign * at_out)
    return hull


PRICING_RULE = join
