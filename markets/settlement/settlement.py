"""Who pays whom for an outcome. Amounts are in € per hour, with a row per snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.system.outcome import Join, Outcome, RedispatchResult, SpotResult, if_given

Stage = Literal["spot", "redispatch", "instruments"]


class Source(NamedTuple):
    """Why an offer is paid, and the stage whose revenue that counts in."""

    name: str
    stage: Stage


SPOT_SALES = Source("spot sales", "spot")
MEAN_LOAD_PRICE = Source("mean load price", "spot")  # what fixed loads save by sharing one nodal price
SPOT_MAKE_WHOLE = Source("make-whole payments", "spot")  # to plants, and from the loads that bear them
IMBALANCES = Source("imbalances", "spot")  # for what late errors add to a schedule
BALANCING_MARGINS = Source("balancing margins", "redispatch")
MOVES = Source("moves", "redispatch")
LUMP_SUMS = Source("lump sums", "redispatch")
SPOT_CHARGES = Source("charges on spot bids", "redispatch")
OPERATING_COSTS = Source("start-ups and stand-by", "redispatch")
# These are funded outside the operator's account of congestion.
METERED_SUPPORT = Source("support on output", "instruments")
AVAILABILITY_SUPPORT = Source("support on availability", "instruments")
FEES = Source("grid fees", "instruments")
ROOM = Source("payments for room", "instruments")


@dataclass(frozen=True)
class Settlement:
    """What each offer receives, by source, and what the operator pays for it all:

        payments in both markets + the links' cost = congestion_cost

    The operator's side is worked out from the grid and not from the units, so that the two check each other.
    """

    outcome: Outcome
    payments: Mapping[Source, Floats]  # by offer
    congestion_cost: Floats  # the operator's net payment
    auction_price: Floats | None = None  # €/MWh by offer, for what the auction awarded it
    redispatch_make_whole: Floats | None = None  # by unit; part of the redispatch revenue
    redispatch_unpaid: Floats | None = None  # a plant's loss in the auction beyond that
    penalty_cost: Floats | None = None  # what the volume penalty adds to the auction's prices, where that is known
    shadow_prices: Mapping[str, float] | None = None  # by limit, in the nodal market that keeps them

    @classmethod
    def joined(cls, settlements: Sequence["Settlement"], join: Join) -> "Settlement":
        """With the inputs of the first."""
        first = settlements[0]
        outcome = Outcome(
            first.outcome.inputs,
            SpotResult.joined([each.outcome.spot for each in settlements], join),
            RedispatchResult.joined([each.outcome.redispatch for each in settlements], join),
        )
        return cls(
            outcome=outcome,
            payments={source: join([each.payments[source] for each in settlements]) for source in first.payments},
            congestion_cost=join([each.congestion_cost for each in settlements]),
            auction_price=if_given(join, [each.auction_price for each in settlements]),
            redispatch_make_whole=if_given(join, [each.redispatch_make_whole for each in settlements]),
            redispatch_unpaid=if_given(join, [each.redispatch_unpaid for each in settlements]),
            penalty_cost=if_given(join, [each.penalty_cost for each in settlements]),
            shadow_prices=first.shadow_prices,
        )

    def with_payment(self, source: Source, amount: Floats) -> "Settlement":
        """The operator funds whatever the amounts do not cancel among the offers."""
        return replace(
            self,
            payments={**self.payments, source: amount},
            congestion_cost=self.congestion_cost + amount.sum(axis=1),
        )

    @cached_property
    def spot_revenue(self) -> Floats:
        return self._revenue_in("spot")

    @cached_property
    def redispatch_revenue(self) -> Floats:
        return self._revenue_in("redispatch")

    @property
    def market_revenue(self) -> Floats:
        return self.spot_revenue + self.redispatch_revenue

    @property
    def revenue(self) -> Floats:
        """With support and payments for room, and net of fees."""
        if self.outcome.inputs.incentives is None:
            return self.market_revenue
        return self.market_revenue + self._revenue_in("instruments")

    def paid(self, *sources: Source) -> Floats:
        """By offer, from these sources together."""
        amounts = (self.payments[source] for source in sources if source in self.payments)
        return sum(amounts, start=np.zeros_like(self.outcome.spot.schedule))

    @property
    def margin(self) -> Floats:
        """By offer: its revenue less the true cost of its dispatch."""
        return self.revenue - self.outcome.inputs.true_cost * self.outcome.redispatch.dispatch

    @cached_property
    def surplus(self) -> Floats:
        """By unit: its revenue less all of its true costs."""
        return self.outcome.inputs.offers.by_unit(self.margin) - self.other_cost

    @cached_property
    def other_cost(self) -> Floats:
        """By unit, beyond what its offers' dispatch costs."""
        sunk_cost = self.outcome.inputs.sunk_cost
        if self.outcome.redispatch.operation is None:
            return sunk_cost
        return sunk_cost + self.outcome.operating_cost

    def head(self, count: int) -> "Settlement":
        """The first snapshots."""
        return self.part(slice(count))

    def part(self, rows: slice) -> "Settlement":
        cut = Settlement.joined([self], lambda arrays: arrays[0][rows])
        return replace(cut, outcome=replace(cut.outcome, inputs=self.outcome.inputs.part(rows)))

    def _revenue_in(self, stage: Stage) -> Floats:
        amounts = [amount for source, amount in self.payments.items() if source.stage == stage]
        if not amounts:
            return np.zeros_like(self.outcome.spot.schedule)
        return sum(amounts[1:], start=amounts[0])
