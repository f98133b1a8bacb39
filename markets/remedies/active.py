"""The remedies of one run, applied in turn to the offers that each covers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError, suggestion
from incdec.markets.remedies.base import Move, Remedy, Sale, break_even_bid
from incdec.markets.remedies.bidders import GROUPS, Bidders, OfferTraits
from incdec.markets.remedies.built_in import BuiltInRemedy, ClearAgain
from incdec.markets.remedies.monitoring import Monitoring
from incdec.markets.solvers.tolerances import SAME_PRICE
from incdec.markets.system.outcome import RedispatchResult

NO_OFFERS = np.zeros(0, dtype=bool)


class Covering(NamedTuple):
    """A remedy, and the offers that it reaches."""

    remedy: Remedy
    offers: Flags


class SpotCharges:
    """What some offers pay for their spot schedules. It is false where they pay nothing."""

    def __init__(
        self, charging: Sequence[Covering] = (), units: Bidders | None = None, later_steps: Flags = NO_OFFERS
    ) -> None:
        self.charging = charging
        self._units = units
        self._later_steps = later_steps

    def __bool__(self) -> bool:
        return bool(self.charging)

    def __getitem__(self, offers: Ints | slice) -> "SpotCharges":
        charging = [Covering(remedy, covered[offers]) for remedy, covered in self.charging if covered[offers].any()]
        if charging and self._units:
            return SpotCharges(charging, self._units[offers], self._later_steps[offers])
        return NO_CHARGES

    def on(self, sale: Sale) -> Floats:
        """€/h."""
        total = np.zeros(np.broadcast_shapes(sale.price.shape, sale.sold.shape))
        for remedy, covered in self.charging:
            assert self._units is not None
            charge = remedy.spot_charge(self._units, sale.guarded())
            total += _checked(remedy, "spot_charge", charge, where=covered, otherwise=np.zeros_like(total))
            if self._later_steps.any() and not isinstance(remedy, BuiltInRemedy):
                total -= self._flat_part(remedy, sale, where=covered & self._later_steps)
        return total

    def _flat_part(self, remedy: Remedy, sale: Sale, where: Flags) -> Floats:
        """The charge on no MW at all, which a sloped unit pays once and not for each step."""
        assert self._units is not None
        nothing = np.zeros(np.broadcast_shapes(sale.price.shape, sale.sold.shape))
        charge = remedy.spot_charge(
            self._units, replace(sale, sold=nothing, lower=nothing, upper=nothing).guarded()
        )
        return _checked(remedy, "spot_charge", charge, where=where, otherwise=nothing)

    def per_mw(self, sale: Sale) -> tuple[Floats, Floats]:
        """At the sale's prices: the charge in €/h on no MW at all, and what each MW that is sold adds to it."""
        least = self.on(replace(sale, sold=sale.lower, bid=np.full_like(sale.bid, np.inf)))
        most = self.on(replace(sale, sold=sale.upper, bid=np.full_like(sale.bid, -np.inf)))
        size = np.broadcast_to(sale.upper - sale.lower, most.shape)
        slope = np.divide(most - least, size, out=np.zeros_like(most), where=size > 0)
        return least - slope * sale.lower, slope

    def answer(self, sale: Sale) -> Floats:
        """The bid of a price-taker that would bid `sale.bid` without any charge."""
        self._require_linear(sale)
        if len(self.charging) != 1:
            return break_even_bid(self.on, sale)
        assert self._units is not None
        remedy, covered = self.charging[0]
        bid = remedy.spot_bid(self._units, sale.guarded())
        return _checked(remedy, "spot_bid", bid, where=covered, otherwise=sale.bid)

    def _require_linear(self, sale: Sale) -> None:
        """A unit makes one bid for its whole range, and regret tries only the ends of that range."""
        for covering in self.charging:
            if isinstance(covering.remedy, BuiltInRemedy):
                continue
            alone = SpotCharges([covering], self._units, self._later_steps)
            least = alone.on(replace(sale, sold=sale.lower))
            most = alone.on(replace(sale, sold=sale.upper))
            between = alone.on(replace(sale, sold=0.7 * sale.lower + 0.3 * sale.upper))
            if not np.allclose(between, 0.7 * least + 0.3 * most, atol=SAME_PRICE):
                raise InputError(f"{covering.remedy.name}.spot_charge must be linear in sale.sold.")


NO_CHARGES = SpotCharges()


class ActiveRemedies:
    """Settlement, regret and the bidding rule ask this, and never a single remedy."""

    def __init__(self, remedies: Sequence[Remedy], traits: OfferTraits) -> None:
        self._remedies = remedies
        self.traits = traits
        for remedy in remedies:
            _require_a_rule(remedy)
        coverings = [Covering(remedy, np.isin(traits.group, _groups_of(remedy))) for remedy in remedies]
        self._all = [covering for covering in coverings if covering.offers.any()]
        self._built_in = [(remedy, covered) for remedy, covered in self._all if isinstance(remedy, BuiltInRemedy)]
        self._on_margins = self._overriding(lambda kind: kind.margin)
        self._lump_sums = self._overriding(lambda kind: kind.lump_sum)

        is_real = traits.makes_bids & (traits.group != "trader")
        self._stands_alone = is_real & ~traits.bidders.linked
        is_store = np.isin(traits.group, ["storage", "shifting"])
        on_schedule = []
        on_margin = []
        for remedy, covered in self._overriding(lambda kind: kind.spot_charge):
            # A fine goes by a bid's distance from its cost, and storage has no cost in one snapshot alone.
            through_margin = is_store & isinstance(remedy, Monitoring)
            on_schedule.append(Covering(remedy, covered & is_real & ~through_margin))
            on_margin.append(Covering(remedy, covered & is_real & through_margin))
        self.spot_charges = SpotCharges(on_schedule, traits.bidders, traits.later_steps)[:]
        self.fines_on_storage = SpotCharges(on_margin, traits.bidders, traits.later_steps)[:]

    def __bool__(self) -> bool:
        return bool(self._all)

    def for_offers(self, traits: OfferTraits) -> "ActiveRemedies":
        """The same remedies for other offers."""
        return ActiveRemedies(self._remedies, traits)

    @cached_property
    def at_cost(self) -> Flags:
        """The offers that neither gain nor lose by a move."""
        at_cost = np.zeros_like(self.traits.bidders.linked)
        for remedy, covered in self._built_in:
            at_cost |= covered & remedy.settles_at_cost(self.traits.bidders)
        return at_cost

    @cached_property
    def tick(self) -> float:
        """The step of the prices that units ask for. It is 0 unless they are paid as they bid."""
        return max((remedy.price_step() for remedy, _ in self._built_in), default=0.0)

    @cached_property
    def rejected_share(self) -> Floats:
        """By offer, of each winning bid that others replace."""
        return self._rejected_among(self._stands_alone)

    @cached_property
    def ordered_share(self) -> Floats:
        """The same for linked units. Their plans cannot be cut into shares, so they are ordered at cost."""
        return self._rejected_among(self.traits.bidders.linked)

    def margin(self, move: Move, foresees: Flags | bool) -> Floats:
        """What each offer keeps over its cost for a winning bid, net of any charge on that bid."""
        units = self.traits.bidders
        bid_charge = partial(self._bid_charge, cost=move.cost)
        for built_in, covered in self._built_in:
            asked = built_in.asking_price(move, foresees, bid_charge)
            move = replace(move, bid=np.where(covered, asked, move.bid))
        has_auction = ~np.isnan(move.price)
        for remedy, covered in self._on_margins:
            margin = remedy.margin(units, move.guarded())
            margin = _checked(remedy, "margin", margin, where=covered & has_auction, otherwise=move.margin)
            move = replace(move, margin=margin)
        margin = np.where(self.at_cost & has_auction, 0, move.margin)
        return margin - self._bid_charge(move.bid, move.cost)

    def lump_sums(self, capacity: Floats) -> Floats:
        """€/h by snapshot and offer, whatever it bids."""
        total = np.zeros_like(capacity)
        stands_for_unit = ~self.traits.later_steps
        for remedy, covered in self._lump_sums:
            of_whole_unit = np.add.reduceat(capacity, np.flatnonzero(stands_for_unit), axis=1)
            paid = remedy.lump_sum(self.traits.bidders, of_whole_unit[:, stands_for_unit.cumsum() - 1])
            bidding = covered & self.traits.makes_bids & stands_for_unit
            total += _checked(remedy, "lump_sum", paid, where=bidding, otherwise=np.zeros_like(total))
        return total

    def after_auction(self, auction: RedispatchResult, clear_again: ClearAgain) -> RedispatchResult:
        for remedy, covered in self._built_in:
            auction = remedy.after_auction(auction, covered & self._stands_alone, clear_again)
        return auction

    def _rejected_among(self, offers: Flags) -> Floats:
        share = np.zeros(len(offers))
        for remedy, covered in self._built_in:
            share[covered & offers] += remedy.rejected_share()
        return share

    def _bid_charge(self, bid: Floats, cost: Floats) -> Floats:
        total = np.zeros_like(bid)
        for remedy, covered in self._built_in:
            total += np.where(covered & self.traits.makes_bids, remedy.bid_charge(bid, cost), 0)
        return total

    def _overriding(self, method: Callable[[type[Remedy]], object]) -> list[Covering]:
        """Only these are called, so that a rule costs no time where it is not used."""
        return [covering for covering in self._all if method(type(covering.remedy)) is not method(Remedy)]


def _require_a_rule(remedy: Remedy) -> None:
    kind = type(remedy)
    rules = (kind.margin, kind.lump_sum, kind.spot_charge)
    if not isinstance(remedy, BuiltInRemedy) and rules == (Remedy.margin, Remedy.lump_sum, Remedy.spot_charge):
        raise InputError(f"{remedy.name} changes nothing. Give it a method margin, lump_sum or spot_charge.")


def _groups_of(remedy: Remedy) -> list[str]:
    groups = [remedy.covers] if isinstance(remedy.covers, str) else list(remedy.covers)
    for group in groups:
        if group not in GROUPS:
            hint = suggestion(str(group), GROUPS) or f" The groups are: {', '.join(GROUPS)}."
            raise InputError(f"{remedy.name}.covers: '{group}' is no group of units.{hint}")
    return groups


def _checked(remedy: Remedy, method: str, returned: Any, where: Flags, otherwise: Floats) -> Floats:
    """What a remedy returned, where it applies. A user's code may return anything."""
    try:
        values = np.broadcast_to(np.asarray(returned, dtype=float), otherwise.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{remedy.name}.{method} must return one number, or an array with the shape of its argument's, "
            f"which is {otherwise.shape}."
        ) from None
    if np.any(where & ~np.isfinite(values)):
        raise InputError(f"{remedy.name}.{method} gave no finite number for some unit. Does it return one?")
    return np.where(where, values, otherwise)
