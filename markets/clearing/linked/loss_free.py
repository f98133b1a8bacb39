"""The search for a commitment under which no plant needs a make-whole payment, and load is still served."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from time import monotonic

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Flags, Floats
from incdec.markets.clearing.linked.allocation import allocate_committed
from incdec.markets.clearing.linked.commitment import Commitment, UnitCommitment
from incdec.markets.clearing.linked.paradoxical import PricedCandidate, at_least_losses
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.programme import OutOfTimeError, Programme
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE

FEW_STATUSES = 10  # With no more open statuses than this, every commitment can be tried.
ROUGH_GAP = 0.005  # for the steps of a quick descent. Proving a narrower gap takes most of a solver's time.


class LossFreeSearch:
    """Sets out from the efficient allocation, and keeps the cheapest loss-free one that it meets by the deadline.

    A *descent* bars losing plants from the snapshots in which they lose and commits again, until none loses or none
    can be spared. No step may shed or spill more than the efficient allocation does.
    """

    def __init__(
        self, efficient: PricedCandidate, idle_plan: Floats, unit_commitment: UnitCommitment, deadline: float
    ) -> None:
        self.best: PricedCandidate | None = None
        self._efficient = efficient
        self._problem = efficient.allocation.problem
        self._idle_plan = idle_plan
        self._unit_commitment = unit_commitment
        self._deadline = deadline
        is_status = np.zeros(idle_plan.shape, dtype=bool)
        is_status[:, self._problem.unit_limits.status] = True
        offered = self._problem.offered
        self._open_statuses: Flags = is_status.ravel() & (offered.lower < offered.upper)

    def best_commitment(self) -> Commitment | None:
        with suppress(OutOfTimeError):
            self._search()
        if self.best is None:
            return None
        return Commitment(self.best.allocation.plan.round(), self.best.allocation.gap)

    def _search(self) -> None:
        if np.count_nonzero(self._open_statuses) <= FEW_STATUSES:
            self._descend(nearby=False, one_at_a_time=False)
            if self.best is None:
                self._enumerate()
            return
        # The quick descents come first, since one full commitment can take up all the time.
        self._descend(nearby=True, one_at_a_time=False)
        if self.best is None:
            self._descend(nearby=True, one_at_a_time=True)
        self._descend(nearby=False, one_at_a_time=False)

    def _descend(self, nearby: bool, one_at_a_time: bool) -> None:
        """With `nearby`, each step first looks only at commitments close to the last, which is far quicker."""
        candidate = self._efficient
        offered = self._problem.offered
        while not candidate.is_loss_free:
            for barred in self._ways_to_bar(offered, candidate.bars, one_at_a_time):
                following = self._commit_near(barred, candidate) if nearby else self._commit(barred)
                if following is not None:
                    break
            else:
                return
            if self.best is not None and following.cost >= self.best.cost:
                return
            candidate = following
            offered = barred
        self.best = candidate

    def _ways_to_bar(self, offered: Programme, bars: list[Flags], one_at_a_time: bool) -> Iterator[Programme]:
        """All losers at once, then as many as the linear relaxation can spare, and then each alone."""
        if len(bars) > 1 and not one_at_a_time:
            yield _with_bars(offered, bars)
            spared: list[Flags] = []
            for bar in bars:
                if self._relaxed(_with_bars(offered, [*spared, bar])) is not None:
                    spared.append(bar)
            if not spared:
                return
            if len(spared) < len(bars):
                yield _with_bars(offered, spared)
        for bar in bars:
            yield _with_bars(offered, [bar])

    def _enumerate(self) -> None:
        """Try all commitments from the cheapest up, so that the first without a loss is the best that exists."""
        allowed = self._with_last_resort_limited(self._problem.offered)
        while (commitment := self._solve(allowed)) is not None:
            candidate = self._priced(self._problem.offered, commitment)
            if candidate is not None and candidate.is_loss_free:
                self.best = candidate
                return
            # At least one status must differ: Σ (1 − status) over those that are on + Σ status over the rest ≥ 1.
            is_on = self._open_statuses & (commitment.plan.ravel() > 0.5)
            row = np.select([is_on, self._open_statuses], [-1.0, 1.0])
            least = 1.0 - np.count_nonzero(is_on)
            allowed = allowed.with_rows(sparse.csr_array(row[None]), np.array([least]), np.array([np.inf]))

    def _commit(self, offered: Programme) -> PricedCandidate | None:
        commitment = self._solve(self._with_last_resort_limited(offered))
        return None if commitment is None else self._priced(offered, commitment)

    def _commit_near(self, offered: Programme, last: PricedCandidate) -> PricedCandidate | None:
        """Each status on which the linear relaxation agrees with the last allocation stays, if that is feasible."""
        relaxed = self._relaxed(offered)
        if relaxed is None:
            return None
        plan = last.allocation.plan.ravel().round()
        agreed = self._open_statuses & (np.abs(relaxed - plan) <= SAME_MW)
        allowed = self._with_last_resort_limited(offered)
        commitment = self._solve(allowed.fixed(agreed, plan)) or self._solve(allowed, ROUGH_GAP)
        if commitment is None:
            return None
        # Such a step aims at no bound of its own. What it gives up shows in the welfare loss.
        return self._priced(offered, commitment._replace(gap=0.0))

    def _solve(self, allowed: Programme, allowed_gap: float = 0.0) -> Commitment | None:
        self._require_time()
        try:
            return self._unit_commitment.commit_within(self._problem, allowed, self._deadline, allowed_gap)
        except InfeasibleError:
            return None

    def _relaxed(self, offered: Programme) -> Floats | None:
        """The cheapest flattened plan if plants could be partly on. None if even then the load cannot be served."""
        self._require_time()
        lp = self._problem.lp(self._with_last_resort_limited(offered))
        try:
            return lp.plan(lp.solve()).ravel()
        except InfeasibleError:
            return None

    def _priced(self, offered: Programme, commitment: Commitment) -> PricedCandidate | None:
        """None if the cheapest dispatch of these plants takes more of a last resort, as it can on a mesh."""
        plan = self._unit_commitment.order_identical_plants(
            replace(self._problem, offered=offered), commitment.plan
        )
        gap = max(commitment.gap, self._efficient.allocation.gap)
        # The bars are left out, so a barred plant's lost opportunity cost is measured against all that it offered.
        allocation = allocate_committed(self._problem, Commitment(plan, gap))
        added = self._last_resort_rows() @ (allocation.plan - self._efficient.allocation.plan).ravel()
        if added.max() > SAME_MW:
            return None
        return at_least_losses(allocation, self._idle_plan)

    def _with_last_resort_limited(self, offered: Programme) -> Programme:
        efficient = self._efficient.allocation
        if not efficient.uses_last_resort:
            return offered.fixed(*self._problem.last_resort)
        rows = self._last_resort_rows()
        return offered.with_rows(rows, np.full(2, -np.inf), rows @ efficient.plan.ravel())

    def _last_resort_rows(self) -> sparse.csr_array:
        """Two rows on a flattened plan, which rise with the energy that is shed and with that which is spilled."""
        problem = self._problem
        kind = problem.inputs.offers.kind
        hours = problem.unit_limits.weights[:, None]
        shed = hours * problem.like_plan(kind == MUST_SERVE)
        spilled = -hours * problem.like_plan(kind == MUST_RUN)
        return sparse.csr_array(np.array([shed.ravel(), spilled.ravel()]))

    def _require_time(self) -> None:
        if monotonic() >= self._deadline:
            raise OutOfTimeError


def _with_bars(offered: Programme, bars: list[Flags]) -> Programme:
    return offered.fixed(np.logical_or.reduce(bars), np.zeros_like(offered.cost))
