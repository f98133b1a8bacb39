"""Euphemia, simplified as by Knörr, Bichler and others: no bid is accepted at a loss, as long as load is served."""

from dataclasses import replace
from time import monotonic

from incdec.markets.clearing.linked.allocation import allocate, allocate_committed
from incdec.markets.clearing.linked.commitment import UnitCommitment
from incdec.markets.clearing.linked.loss_free import LossFreeSearch
from incdec.markets.clearing.linked.paradoxical import at_least_losses
from incdec.markets.clearing.linked.pricing.base import PricedAllocation
from incdec.markets.clearing.linked.pricing.ip import ip
from incdec.markets.clearing.linked.problem import WindowProblem
from incdec.markets.clearing.linked.uplift import staying_out

FALLBACK_WARNING = (
    "Euphemia found no allocation that needs no make-whole payment and sheds no more load than it must. None may "
    "exist, or commitment.time_limit ended the search. The hours in euphemia_fallback_hours have the least-cost "
    "allocation, with IP prices and make-whole payments."
)


def euphemia(problem: WindowProblem, unit_commitment: UnitCommitment) -> PricedAllocation:
    """IP prices, for an allocation in which each plant that could be off has

        Σ_t weight_t · (price_t − bids_t) · x_t ≥ 0

    and no more is shed or spilled than in the allocation with the least cost as bid. The rise in that cost is the
    welfare loss. If `LossFreeSearch` finds no such allocation, the market falls back on plain IP pricing.
    """
    deadline = monotonic() + unit_commitment.time_limit
    idle_plan = staying_out(problem)
    efficient = at_least_losses(allocate(problem, unit_commitment), idle_plan)
    if efficient.is_loss_free:
        return PricedAllocation(efficient.allocation, efficient.price)

    search = LossFreeSearch(efficient, idle_plan, unit_commitment, deadline)
    commitment = unit_commitment.once_for(problem, search.best_commitment)
    if commitment is None:
        return replace(ip(problem, unit_commitment), fell_back=True)
    chosen = search.best or at_least_losses(allocate_committed(problem, commitment), idle_plan)
    welfare_loss = (problem.bids * (chosen.allocation.plan - efficient.allocation.plan)).sum(axis=1)
    welfare_loss += chosen.allocation.transfer_cost - efficient.allocation.transfer_cost
    return PricedAllocation(chosen.allocation, chosen.price, welfare_loss=welfare_loss)


PRICING_RULE = euphemia
