"""Clear the spot market within whatever domain a coupling method gives it."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.clearing.domain import DenseDomain, Limits
from incdec.markets.clearing.hourly.dispatch import Optimum, TieOrder, optimise
from incdec.markets.clearing.hourly.lp import DomainLP
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.zones import Zones

AMPLE_MW = 1e7
LONG_SEARCH = 6  # clearings, from which a snapshot is worth an LP of its own


class TradeCapacity(NamedTuple):
    """What the market may do in one snapshot. The domain's places start with the zones."""

    domain: DenseDomain
    limits: Limits
    place_of_offer: Ints


@dataclass
class _Snapshot:
    capacity: TradeCapacity
    spot: SpotResult | None = None  # its latest result
    clearings: int = 0
    lp: DomainLP | None = None


class CouplingInputs(NamedTuple):
    """What every coupling method is given."""

    method: str  # its name in the settings
    system: PowerSystem
    zones: Zones
    not_redispatchable: Flags  # by offer
    spot_terms: AuctionTerms
    true_terms: AuctionTerms


class Coupling:
    """A method defines `capacity`. If its domain has the links, they are the last of its exchanges."""

    has_links = True

    def __init__(self, given: CouplingInputs) -> None:
        self.given, self.system, self.zones = given, given.system, given.zones
        self.settings, self.zone_of_offer = given.system.settings.spot, given.zones.of_bus[given.system.offers.bus]
        self._known: WeakKeyDictionary[MarketInputs, dict[int, _Snapshot]] = WeakKeyDictionary()
        self._lp: tuple[TradeCapacity, DomainLP] | None = None

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        raise NotImplementedError

    def forget(self) -> None:
        self._lp = None
        self._known.clear()

    def clear(self, inputs: MarketInputs, bids: Floats, tie_order: TieOrder) -> SpotResult:
        """A row of bids per snapshot, or any number of rows for a single snapshot."""
        known, rows = self._known.setdefault(inputs, {}), []
        for row, offered in enumerate(bids):
            if (t := min(row, len(inputs.snapshots) - 1)) not in known:
                known[t] = _Snapshot(self.capacity(inputs, t))
            last = known[t]
            if last.spot is None or not np.array_equal(last.spot.bids, offered):
                last.clearings += 1
                if last.clearings == LONG_SEARCH:
                    last.lp = DomainLP(last.capacity.domain, last.capacity.place_of_offer)
                optimum = self.optimum(
                    inputs, t, last.capacity, offered, tie_order._replace(rank=tie_order.rank[t]), last.lp
                )
                last.spot = self.result(
                    inputs, t, last.capacity, offered.copy(), break_ties(optimum, None), optimum.price
                )
            rows.append(last.spot)
        return SpotResult.joined(rows, np.array)

    def result(
        self, inputs: MarketInputs, t: int, capacity: TradeCapacity, bids: Floats, point: Floats, price: Floats
    ) -> SpotResult:
        """For one snapshot. The market schedules the links between zones, and the operator those within one."""
        count = inputs.network.link_count
        between = self.zones.crossing[len(self.zones.crossing) - count :] & self.has_links
        links = np.where(between, point[len(point) - count :], np.nan) if between.any() else None
        return SpotResult(bids, point[: len(bids)], price[self.zones.of_bus], links)

    def optimum(
        self,
        inputs: MarketInputs,
        t: int,
        capacity: TradeCapacity,
        bids: Floats,
        tie_order: TieOrder,
        lp: DomainLP | None = None,
    ) -> Optimum:
        lp = lp or self._shared_lp(capacity)
        curve = [(bids, inputs.spot_range[0][t], inputs.spot_range[1][t])]
        try:
            return optimise(
                lp, curve, capacity.limits, tie_order, self.given.spot_terms.floor, self.given.spot_terms.cap
            )
        except InfeasibleError:
            advice = (
                "Lower spot.reliability_margin, or set spot.minimum_margin."
                if self.has_links
                else "Check the margins in flow_based.csv."
            )
            raise InputError(
                f"In snapshot '{inputs.names[t]}' the {self.given.method} domain is empty: "
                f"no exchange between the zones meets all its limits. {advice}"
            ) from None

    def _shared_lp(self, capacity: TradeCapacity) -> DomainLP:
        if self._lp is None or not (
            np.array_equal(self._lp[0].domain.matrix, capacity.domain.matrix)
            and np.array_equal(self._lp[0].place_of_offer, capacity.place_of_offer)
        ):
            self._lp = capacity, DomainLP(capacity.domain, capacity.place_of_offer)
        return self._lp[1]

    def transfers(
        self, ends: Ints, lower: Floats, upper: Floats, loops: tuple[Floats, Floats] | None = None
    ) -> TradeCapacity:
        """Exchanges between the zones `ends`. `loops` are rows over the first exchanges, and their values."""
        count = len(self.zones)
        delivered = (ends[:, 1] == np.arange(count)[:, None]) * 1.0 - (ends[:, 0] == np.arange(count)[:, None])
        rows, values = loops or (np.zeros((0, len(ends))), np.zeros(0))
        matrix = np.vstack(
            [np.hstack([np.eye(count), delivered]), np.pad(rows, ((0, 0), (count, len(ends) - rows.shape[1])))]
        )
        values = np.concatenate([np.zeros(count), values])
        # An exchange needs a bound for the tie rule, and none can use more than all offers together.
        limits = Limits(values, values, lower.clip(min=-AMPLE_MW), upper.clip(max=AMPLE_MW))
        return TradeCapacity(DenseDomain(matrix, count, len(matrix)), limits, self.zone_of_offer)

    def with_links(
        self, inputs: MarketInputs, t: int, ends: Ints, lower: Floats, upper: Floats
    ) -> tuple[Ints, Floats, Floats]:
        link_ends = self.zones.ends[inputs.network.branch_count :]
        return (
            np.vstack([ends, link_ends]),
            np.append(lower, inputs.link_lower[t]),
            np.append(upper, inputs.link_upper[t]),
        )

    def usable(self, rating: Floats) -> Floats:
        """Less the reliability margin."""
        if self.settings.reliability_margin == "estimated":
            raise InputError(
                "spot.reliability_margin can be estimated only where there are shift keys. "
                "Give a share of the rating."
            )
        return rating * (1 - self.settings.reliability_margin)
