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
        self.bus_count, self.branch_count, self.link_count = bus_count, len(branch_ends), len(link_ends)
        # Outflow at each bus per MW on each branch, then on each link.
        self.incidence = _incidence(np.vstack([branch_ends, link_ends]), bus_count)
        branches = self.incidence[: self.branch_count]
        self.link_injection: Floats = -self.incidence[self.branch_count :].toarray()

        in_service = abs(branches[susceptance != 0])
        count, self.island = connected_components(in_service.T @ in_service, directed=False)
        limits.require(count, limits.ISLANDS, "islands", "The grid")
        self.islands: Floats = (self.island == np.arange(count)[:, None]).astype(float)
        self._free = np.setdiff1d(np.arange(bus_count), self.islands.argmax(axis=1))

        self._flow_per_angle = (sparse.diags_array(susceptance) @ branches[:, self._free]).tocsr()
        try:
            self._factors = splu((branches[:, self._free].T @ self._flow_per_angle).tocsc())
        except RuntimeError:
            raise InputError(
                "Positive and negative reactances cancel around a loop, so the flows are undefined."
            ) from None
        self._ptdf: dict[int, Floats] = {}
        self._dense: Floats | None = None
        if 0 < bus_count * self.branch_count <= SMALL_PTDF:
            self._dense = self.flows_without_shifts(np.eye(bus_count))
        pushed = susceptance * shift
        # What the phase shifts drive around the loops when nothing is injected.
        self.loop_flow: Floats = self.flows_without_shifts(branches.T @ pushed) - pushed
        self.susceptance, self.shift = susceptance, shift
        self._prepare_contingencies(contingencies[susceptance[contingencies] != 0])
        self.loop_flows = self.in_contingencies(self.loop_flow)
        self.shifters, self._per_degree = shifters, np.radians(self.per_radian(shifters)).round(9)

    def flows(self, injection: Floats) -> Floats:
        """Branch flows for injections by bus, along the last axis. Each island must balance."""
        return self.flows_without_shifts(injection) + self.loop_flow

    def per_radian(self, branches: Ints) -> Floats:
        """The flows that a phase shift in each of `branches` drives."""
        pushed = self.susceptance * (branches[:, None] == np.arange(self.branch_count))
        if not branches.size:
            return pushed
        return self.flows_without_shifts(pushed @ self.incidence[: self.branch_count]) - pushed

    def steered(self, links: Floats) -> Floats | float:
        """What the phase shifters among `links` add to the branch flows."""
        return links[..., -len(self._per_degree) :] @ self._per_degree if len(self._per_degree) else 0.0

    def link_effects(self, flows: Ints, ptdf: Floats) -> Floats:
        """Each of `flows`, which have these PTDFs, per MW or degree of each link."""
        effects = ptdf @ self.link_injection.T
        if len(self._per_degree):
            effects[:, -len(self._per_degree) :] = self.in_contingencies(self._per_degree)[:, flows].T
        return effects

    def forget(self) -> None:
        self._ptdf.clear()

    def ptdf(self, flows: Ints) -> Floats:
        """Each of `flows`, counted as in `in_contingencies`, per MW injected at each bus."""
        case, branch = np.divmod(flows, max(self.branch_count, 1))
        rows, after = self._branch_ptdf(branch), np.flatnonzero(case)
        factors = self._outage_factors[case[after] - 1, branch[after], None]
        rows[after] += factors * self._branch_ptdf(self.contingencies[case[after] - 1])
        return rows

    def _branch_ptdf(self, branches: Ints) -> Floats:
        """Rows are made only when asked for."""
        if new := [branch for branch in branches.tolist() if branch not in self._ptdf]:
            rows = np.zeros((len(new), self.bus_count))
            rows[:, self._free] = self._factors.solve(self._flow_per_angle[new].toarray().T).T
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
        if not self.contingencies.size:
            return rating
        return np.where(self._lost, np.inf, np.tile(rating, 1 + len(self.contingencies)))

    def _prepare_contingencies(self, branches: Ints) -> None:
        limits.require(
            len(branches) * self.branch_count, limits.SECURITY_CONSTRAINTS, "flows to secure", "grid.contingencies"
        )
        transfer = (
            self.flows_without_shifts(self.incidence[branches].toarray())
            if branches.size
            else np.zeros((0, self.branch_count))
        )
        elsewhere = 1 - transfer[np.arange(len(branches)), branches]  # the share that finds another way
        splits = np.abs(elsewhere) < 1e-8
        self.contingencies, self.splitting = branches[~splits], branches[splits]
        lost = self.contingencies[:, None] == np.arange(self.branch_count)
        # Line outage distribution factors: how much of a lost branch's flow each other branch takes on.
        self._outage_factors = np.where(lost, -1, transfer[~splits] / elsewhere[~splits, None])
        self._lost = np.append(np.zeros(self.branch_count, dtype=bool), lost)

    def flows_without_shifts(self, injection: Floats) -> Floats:
        if self._dense is not None:
            return injection @ self._dense
        return (self._flow_per_angle @ self._factors.solve(injection[..., self._free].T)).T


def _incidence(ends: Ints, bus_count: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(ends)), 2)
    signs = np.tile([1.0, -1.0], len(ends))
    return sparse.csr_array((signs, (rows, ends.ravel())), shape=(len(ends), bus_count))
