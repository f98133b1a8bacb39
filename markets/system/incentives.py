"""The transfers that change what a MWh costs its owner, and leave its true cost as it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE


class SupportTerms(NamedTuple):
    """Each offer is paid `amount − tracks_price · p` per MWh, where `p` is the spot price at its bus."""

    amount: Floats  # the premium or the strike price
    tracks_price: Flags  # under a contract for difference
    available: Floats  # MW by snapshot and offer that it could have produced
    is_metered: bool  # Otherwise it is paid on what is available.
    at_negative_prices: bool
    compensates_curtailment: bool
    price_range: tuple[float, float]  # of the spot market

    @property
    def depends_on_price(self) -> bool:
        """Whether a unit's private cost does."""
        return self.is_metered and (bool(self.tracks_price.any()) or not self.at_negative_prices)

    @property
    def least_price(self) -> float:
        """At which it is paid."""
        floor, _ = self.price_range
        return floor if self.at_negative_prices else max(floor, 0)

    def rate(self, price: Floats, paid_share: Floats | float) -> Floats:
        """€/MWh by snapshot and offer."""
        return paid_share * (self.amount - np.where(self.tracks_price, price, 0))

    def is_paid(self, price: Floats) -> Flags:
        return (price >= -SAME_PRICE) | self.at_negative_prices


class Reference(NamedTuple):
    """The spot price that support is reckoned at, and the share of it that is paid. By snapshot and bus.

    Without support at negative prices, units that are tied at 0 undercut each other until the last breaks even.
    The price is then a hair below 0 so often that only a share of the support is paid.
    """

    price: Floats
    paid_share: Floats


@dataclass(frozen=True, eq=False)
class Incentives:
    """What a unit bids and is compensated for is its private cost:

        private cost = true cost + fee − metered support

    Arrays are by snapshot and offer, and in €/MWh.
    """

    true_cost: Floats
    fee: Floats
    room_price: Floats  # for each MW that is scheduled, or if negative for each MW that is left idle
    # The same two by bus, as a new unit would face them.
    fee_at_bus: Floats
    room_price_at_bus: Floats
    support: SupportTerms | None = None
    # By offer and not by bus. It is None as long as the spot market has not cleared.
    reference: Reference | None = None

    @classmethod
    def none(cls, true_cost: Floats, bus_count: int) -> "Incentives":
        by_offer = np.zeros_like(true_cost)
        by_bus = np.zeros((len(true_cost), bus_count))
        return cls(true_cost, fee=by_offer, room_price=by_offer, fee_at_bus=by_bus, room_price_at_bus=by_bus)

    @property
    def depends_on_price(self) -> bool:
        return self.support is not None and self.support.depends_on_price

    @cached_property
    def metered_support(self) -> Floats:
        """Before the spot market clears, it is that at the price which a unit would just accept."""
        support = self.support
        if support is None or not support.is_metered:
            return np.zeros_like(self.true_cost)
        if self.reference is not None:
            return support.rate(*self.reference)
        # A contract pays its strike price whatever the market does, so its unit sells at any price or at none.
        _, cap = support.price_range
        price = np.where(support.amount >= self._unsupported_cost - SAME_PRICE, support.least_price, cap)
        return support.rate(price, paid_share=1)

    @property
    def private_cost(self) -> Floats:
        return self._unsupported_cost - self.metered_support

    @property
    def cost_without_contracts(self) -> Floats:
        """The private cost, without the support that moves with the spot price."""
        has_contract = self.support is not None and self.support.tracks_price
        return np.where(has_contract, self._unsupported_cost, self.private_cost)

    @property
    def bids_at_cost(self) -> Floats:
        """The least spot price at which selling pays."""
        if self.support is None or self.support.at_negative_prices or self.reference is not None:
            return self.private_cost
        return np.maximum(self.private_cost, self._unsupported_cost.clip(max=0))

    @property
    def uncompensated(self) -> Floats:
        """The support that a unit loses by being ordered down, and is not made whole for."""
        if self.support is None or self.support.compensates_curtailment:
            return np.zeros_like(self.true_cost)
        return self.metered_support.clip(min=0)

    def support_on_availability(self, price: Floats) -> Floats:
        """€/h, at each offer's spot price."""
        support = self.support
        if support is None or support.is_metered:
            return np.zeros_like(self.true_cost)
        return support.available * support.rate(price, paid_share=support.is_paid(price).astype(float))

    def break_even_share(self, price: Floats, sold: Floats, offered: tuple[Floats, Floats]) -> Floats:
        """As a column: the share of their support to which units undercut each other at a price of 0.

        It covers the cost of the last one that is needed. If a unit without support is, that of the first left out.
        """
        assert self.support is not None
        cost = self._unsupported_cost
        amount = self.support.amount
        at_zero = np.abs(price) <= SAME_PRICE
        needs_support = at_zero & (cost >= -SAME_PRICE) & (amount > cost) & (amount > 0)
        share = np.divide(cost.clip(min=0), amount, out=np.ones_like(cost), where=needs_support)
        least, most = offered
        sells = sold > least + SAME_MW
        of_last_needed = share.max(axis=1, where=needs_support & sells, initial=-np.inf)
        of_first_left_out = share.min(axis=1, where=needs_support & (sold < most - SAME_MW), initial=1)
        another_is_needed = np.any(
            at_zero & sells & ~needs_support & (np.abs(self.bids_at_cost) <= SAME_PRICE), axis=1
        )
        return np.where(another_is_needed | np.isinf(of_last_needed), of_first_left_out, of_last_needed)[:, None]

    def part(self, rows: slice | Ints) -> "Incentives":
        support = self.support
        reference = self.reference
        return Incentives(
            true_cost=self.true_cost[rows],
            fee=self.fee[rows],
            room_price=self.room_price[rows],
            fee_at_bus=self.fee_at_bus[rows],
            room_price_at_bus=self.room_price_at_bus[rows],
            support=support and support._replace(available=support.available[rows]),
            reference=reference and Reference(reference.price[rows], reference.paid_share[rows]),
        )

    def for_entrants(self, true_cost: Floats) -> "Incentives":
        """For a new unit at each bus, which has no support."""
        return replace(
            self,
            true_cost=true_cost,
            fee=self.fee_at_bus,
            room_price=self.room_price_at_bus,
            support=None,
            reference=None,
        )

    @cached_property
    def _unsupported_cost(self) -> Floats:
        return self.true_cost + self.fee
