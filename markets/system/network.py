"""The lossless DC network, factorised once."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from incdec.cases import limits
from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError

ROUNDING_NOISE = 1e-11
SMALL_PTDF = 50_000  # Up to this size, a product with the whole matrix is quicker than a sparse solve.


class Network:
    """Buses joined by AC branches, whose flows follow from physics, and by links, which the operator sets.

        flow = susceptance · (angle at the first bus − angle at the second − shift)
        injection at a bus = the flows that leave it − the flows that reach it

    `branch_ends` and `link_ends` hold a pair of bus positions per row. Flows count from the first to the
    second. `susceptance` is in MW per radian and `shift` in radians. The grid must withstand the loss
    of each branch in `contingencies`, unless that splits it.

    The last links stand for the `shifters`, the branches whose shift the operator sets. Theirs is no flow, but a
    turn in degrees.
    """

    def __init__(
        self,
        bus_count: int,
        branch_ends: Ints,
        susceptance: Floats,
        shift: Floats,
        link_ends: Ints,
        contingencies: Ints,
        shifters: Ints,
    ) -> None:
        self.bus_count = bus_count
        self.branch_count = len(branch_ends)
        self.link_count = len(link_ends)
        self.susceptance = susceptance
        self.shift = shift
        self.shifters = shifters
        # Outflow at each bus per MW on each branch, then on each link.
        self.incidence = _incidence(np.vstack([branch_ends, link_ends]), bus_count)
        branches = self.incidence[: self.branch_count]
        self.link_injection: Floats = -self.incidence[self.branch_count :].toarray()

        in_service = abs(branches[susceptance != 0])
        count, self.island = connected_components(in_service.T @ in_service, directed=False)
        limits.require(count, limits.ISLANDS, "islands", "The grid")
        self.islands: Floats = (self.island == np.arange(count)[:, None]).astype(float)
        # The first bus of each island is its slack, whose angle is 0.
        self._non_slack = np.setdiff1d(np.arange(bus_count), self.islands.argmax(axis=1))

        self._flow_per_angle = (sparse.diags_array(susceptance) @ branches[:, self._non_slack]).tocsr()
        try:
            self._factors = splu((branches[:, self._non_slack].T @ self._flow_per_angle).tocsc())
        except RuntimeError:
            raise InputError(
                "Positive and negative reactances cancel around a loop, so the flows are undefined."
            ) from None
        self._ptdf: dict[int, Floats] = {}
        self._dense_ptdf: Floats | None = None
        if 0 < bus_count * self.branch_count <= SMALL_PTDF:
            self._dense_ptdf = self.flows_without_shifts(np.eye(bus_count))
        pushed = susceptance * shift
        # What the phase shifts drive around the loops when nothing is injected.
        self.loop_flow: Floats = self.flows_without_shifts(branches.T @ pushed) - pushed
        self._prepare_contingencies(contingencies[susceptance[contingencies] != 0])
        self.loop_flows = self.in_contingencies(self.loop_flow)
        self._per_degree = np.radians(self.per_radian(shifters)).round(9)

    def flows(self, injection: Floats) -> Floats:
        """Branch flows for injections by bus, along the last axis. Each island must balance."""
        return self.flows_without_shifts(injection) + self.loop_flow

    def per_radian(self, branches: Ints) -> Floats:
        """The flows that a phase shift in each of `branches` drives."""
        is_shifted = branches[:, None] == np.arange(self.branch_count)
        pushed = np.where(is_shifted, self.susceptance, 0.0)
        if not branches.size:
            return pushed
        return self.flows_without_shifts(pushed @ self.incidence[: self.branch_count]) - pushed

    def steered(self, links: Floats) -> Floats | float:
        """What the phase shifters among `links` add to the branch flows."""
        if not self.shifters.size:
            return 0.0
        return links[..., -len(self.shifters) :] @ self._per_degree

    def link_effects(self, flows: Ints, ptdf: Floats) -> Floats:
        """Each of `flows`, which have these PTDFs, per MW or degree of each link."""
        effects = ptdf @ self.link_injection.T
        if self.shifters.size:
            effects[:, -len(self.shifters) :] = self.in_contingencies(self._per_degree)[:, flows].T
        return effects

    def forget(self) -> None:
        self._ptdf.clear()

    def ptdf(self, flows: Ints) -> Floats:
        """Each of `flows`, counted as in `in_contingencies`, per MW injected at each bus."""
        outage, branch = np.divmod(flows, max(self.branch_count, 1))  # Outage 0 is the intact grid.
        rows = self._branch_ptdf(branch)
        after_outage = np.flatnonzero(outage)
        contingency = outage[after_outage] - 1
        factors = self._outage_factors[contingency, branch[after_outage], None]
        rows[after_outage] += factors * self._branch_ptdf(self.contingencies[contingency])
        return rows

    def _branch_ptdf(self, branches: Ints) -> Floats:
        """Rows are made only when asked for."""
        new = [branch for branch in branches.tolist() if branch not in self._ptdf]
        if new:
            rows = np.zeros((len(new), self.bus_count))
            rows[:, self._non_slack] = self._factors.solve(self._flow_per_angle[new].toarray().T).T
            rows[np.abs(rows) < ROUNDING_NOISE] = 0
            self._ptdf.update(zip(new, rows, strict=True))
        return np.array([self._ptdf[branch] for branch in branches.tolist()]).reshape(-1, self.bus_count)

    def in_contingencies(self, flow: Floats) -> Floats:
        """The flows along the last axis, followed by those after each contingency."""
        if not self.contingencies.size:
            return flow
        after = flow[..., None, :] + self._outage_factors * flow[..., self.contingencies, None]
        return np.concatenate([flow, after.reshape(*flow.shape[:-1], self._outage_factors.size)], axis=-1)

    def ratings_in_contingencies(self, rating: Floats) -> Floats:
        """Laid out like `in_contingencies`. A branch has no limit in the contingency that takes it out."""
        if not self.contingencies.size:
            return rating
        return np.where(self._lost, np.inf, np.tile(rating, 1 + len(self.contingencies)))

    def _prepare_contingencies(self, branches: Ints) -> None:
        limits.require(
            len(branches) * self.branch_count, limits.SECURITY_CONSTRAINTS, "flows to secure", "grid.contingencies"
        )
        # The flows of one MW that is sent from one end of each of `branches` to the other.
        transfer = np.zeros((0, self.branch_count))
        if branches.size:
            transfer = self.flows_without_shifts(self.incidence[branches].toarray())
        elsewhere = 1 - transfer[np.arange(len(branches)), branches]  # the share that finds another way
        splits = np.abs(elsewhere) < 1e-8
        self.contingencies = branches[~splits]
        self.splitting = branches[splits]
        lost = self.contingencies[:, None] == np.arange(self.branch_count)
        # Line outage distribution factors: how much of a lost branch's flow each other branch takes on.
        self._outage_factors = np.where(lost, -1, transfer[~splits] / elsewhere[~splits, None])
        self._lost = np.append(np.zeros(self.branch_count, dtype=bool), lost)

    def flows_without_shifts(self, injection: Floats) -> Floats:
        """`PTDF · injection`, along the last axis."""
        if self._dense_ptdf is not None:
            return injection @ self._dense_ptdf
        angles = self._factors.solve(injection[..., self._non_slack].T)
        return (self._flow_per_angle @ angles).T


def _incidence(ends: Ints, bus_count: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(ends)), 2)
    signs = np.tile([1.0, -1.0], len(ends))
    return sparse.csr_array((signs, (rows, ends.ravel())), shape=(len(ends), bus_count))
