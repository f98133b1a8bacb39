"""Clear the spot market within whatever domain a coupling method gives it."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.clearing.domain import DenseDomain, Limits
from incdec.markets.clearing.hourly.dispatch import Optimum, TieOrder, optimise
from incdec.markets.clearing.hourly.lp import DomainLP
from incdec.markets.clearing.hourly.stack import LEAST_SNAPSHOTS, optimise_stack
from incdec.markets.clearing.hourly.stack_ties import break_all_ties
from incdec.markets.clearing.hourly.ties import break_ties
from incdec.markets.clearing.terms import AuctionTerms
from incdec.markets.coupling.borders import Loops, incidence
from incdec.markets.coupling.capacity import StackedCapacity, TradeCapacity
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.zones import Zones

AMPLE_MW = 1e7  # more than all offers together
LONG_SEARCH = 6  # clearings, from which a snapshot is worth a separate LP


class Transfers(NamedTuple):
    """Flows between zones that the market sets, each with `lower ≤ flow ≤ upper` in MW."""

    ends: Ints  # by transfer: the zone that it leaves, and the zone that it enters
    lower: Floats
    upper: Floats
    loss: Floats | float = 0.0  # the share of the flow that does not arrive
    cost: Floats | float = 0.0  # €/MWh


class CouplingInputs(NamedTuple):
    """What every coupling method is given. It stays the same throughout a run."""

    method: str  # its name in the settings
    system: PowerSystem
    zones: Zones
    not_redispatchable: Flags  # by offer
    spot_terms: AuctionTerms
    true_terms: AuctionTerms


class _Block:
    """What is kept between the clearings of a block's snapshots."""

    def __init__(self, capacities: list[TradeCapacity]) -> None:
        self.capacities = capacities
        self.latest: dict[int, SpotResult] = {}
        self.clearings: Counter[int] = Counter()
        self.lps: dict[int, DomainLP] = {}

    @cached_property
    def stacked(self) -> StackedCapacity | None:
        return StackedCapacity.of(self.capacities)

    def known(self, t: int, bids: Floats) -> SpotResult | None:
        latest = self.latest.get(t)
        return latest if latest is not None and (latest.bids == bids).all() else None


class Coupling:
    """A way to limit trade between zones. A method defines `capacity`, and the market chooses the schedule `s`:

        minimise    bids · s + the cost of the links between zones
        subject to  lower ≤ D · (net positions, transfers) ≤ upper

    A zone's net position is the sum of `s` over its offers, and its price is the cost of one more MW of load there.
    """

    # Whether the domain has the HVDC links and phase shifters. If so, they are the last of its transfers.
    has_links = True

    def __init__(self, context: CouplingInputs) -> None:
        self.context = context
        self.system = context.system
        self.zones = context.zones
        self.settings = context.system.settings.spot
        self.zone_of_offer = context.zones.of_bus[context.system.offers.bus]
        self.is_traded: Flags = context.zones.crossing[context.system.network.branch_count :]  # by link
        self._blocks: WeakKeyDictionary[MarketInputs, _Block] = WeakKeyDictionary()
        self._shared: tuple[TradeCapacity, DomainLP] | None = None

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        """The domain of the snapshot in row `t` of `inputs`. It must not depend on the bids."""
        raise NotImplementedError

    def each_capacity(self, inputs: MarketInputs) -> list[TradeCapacity]:
        """A method may work these out together, if that is quicker."""
        return [self.capacity(inputs, t) for t in range(len(inputs.snapshots))]

    def capacities(self, inputs: MarketInputs) -> list[TradeCapacity]:
        """By snapshot."""
        return self._block(inputs).capacities

    def use_capacity(self, inputs: MarketInputs, capacity: TradeCapacity) -> None:
        """Clear these inputs, which have one snapshot, within a domain that is already known."""
        self._blocks[inputs] = _Block([capacity])

    def forget(self) -> None:
        """Drop the cached results and bases."""
        self._shared = None
        self._blocks.clear()

    def clear(self, inputs: MarketInputs, bids: Floats, tie_order: TieOrder) -> SpotResult:
        """A row of bids per snapshot, or any number of rows for a single snapshot."""
        block = self._block(inputs)
        snapshot_of_row = np.arange(len(bids)).clip(max=len(inputs.snapshots) - 1)
        rows = list(enumerate(snapshot_of_row.tolist()))
        results = {row: known for row, t in rows if (known := block.known(t, bids[row]))}
        changed = np.array([row for row, _ in rows if row not in results], dtype=int)
        if len(changed) >= LEAST_SNAPSHOTS:
            together = self._clear_together(inputs, snapshot_of_row[changed], bids[changed], tie_order)
            results |= {changed[position]: result for position, result in together}
        for row, t in rows:
            if row not in results:
                results[row] = self._clear_snapshot(inputs, t, bids[row], tie_order)
            block.latest[t] = results[row]
        return SpotResult.joined([results[row] for row, _ in rows], np.array)

    def result(
        self, inputs: MarketInputs, t: int, capacity: TradeCapacity, bids: Floats, solution: Floats, price: Floats
    ) -> SpotResult:
        """For one snapshot. `solution` has the schedule and then the transfers, and `price` is by place.

        The market schedules the links between zones, and the operator those within one.
        """
        link_count = inputs.network.link_count
        links = None
        if self.has_links and self.is_traded.any():
            links = np.where(self.is_traded, solution[len(solution) - link_count :], np.nan)
        return SpotResult(bids=bids, schedule=solution[: len(bids)], price=price[self.zones.of_bus], links=links)

    def optimum(
        self,
        inputs: MarketInputs,
        t: int,
        capacity: TradeCapacity,
        bids: Floats,
        tie_order: TieOrder,
        lp: DomainLP | None = None,
    ) -> Optimum:
        """One snapshot's prices and least-cost schedules, before ties are broken."""
        lp = lp or self._shared_lp(capacity)
        lower, upper = inputs.spot_range
        curve = [(bids, lower[t], upper[t])]
        terms = self.context.spot_terms
        try:
            return optimise(lp, curve, capacity.limits, tie_order, floor=terms.floor, cap=terms.cap)
        except InfeasibleError:
            if self.has_links:
                advice = "Lower spot.reliability_margin, or set spot.minimum_margin."
            else:
                advice = "Check the margins in flow_based.csv."
            raise InputError(
                f"In snapshot '{inputs.names[t]}' the {self.context.method} domain is empty: "
                f"no exchange between the zones meets all its limits. {advice}"
            ) from None

    def transport_model(self, transfers: Transfers, loops: Loops | None = None) -> TradeCapacity:
        """The domain in which each zone's net position equals its exports less its imports over these transfers.

        `loops` are further equations on the first of the transfers.
        """
        zone_count = len(self.zones)
        ends = transfers.ends
        imports = incidence(np.arange(zone_count), positive=ends[:, 1], negative=ends[:, 0])
        losses = (ends[:, 1] == np.arange(zone_count)[:, None]) * transfers.loss
        balances = np.hstack([np.eye(zone_count), imports - losses])

        loops = loops or Loops(rows=np.zeros((0, len(ends))), values=np.zeros(0))
        other_transfers = len(ends) - loops.rows.shape[1]
        loop_rows = np.pad(loops.rows, ((0, 0), (zone_count, other_transfers)))

        matrix = np.vstack([balances, loop_rows])
        values = np.concatenate([np.zeros(zone_count), loops.values])
        # The tie rule needs a finite bound on each transfer.
        limits = Limits(
            lower=values,
            upper=values,
            transfer_lower=transfers.lower.clip(min=-AMPLE_MW),
            transfer_upper=transfers.upper.clip(max=AMPLE_MW),
            transfer_cost=np.zeros(len(ends)) + transfers.cost,
        )
        domain = DenseDomain(matrix, places=zone_count, balances=len(matrix))
        return TradeCapacity(domain, limits, self.zone_of_offer)

    def with_links(self, inputs: MarketInputs, t: int, transfers: Transfers) -> Transfers:
        """These transfers, followed by the links. Only those between zones have losses and a cost here."""
        none = np.zeros(len(transfers.ends))
        link_ends = self.zones.ends[inputs.network.branch_count :]
        return Transfers(
            ends=np.vstack([transfers.ends, link_ends]),
            lower=np.append(transfers.lower, inputs.link_lower[t]),
            upper=np.append(transfers.upper, inputs.link_upper[t]),
            loss=np.append(none + transfers.loss, inputs.network.link_loss * self.is_traded),
            cost=np.append(none + transfers.cost, inputs.link_cost[t] * self.is_traded),
        )

    def less_reliability_margin(self, rating: Floats) -> Floats:
        if self.settings.reliability_margin == "estimated":
            raise InputError(
                "spot.reliability_margin can be estimated only where there are shift keys. "
                "Give a share of the rating."
            )
        return np.where(rating > 0, rating * (1 - self.settings.reliability_margin), rating)

    def _block(self, inputs: MarketInputs) -> _Block:
        if inputs not in self._blocks:
            self._blocks[inputs] = _Block(self.each_capacity(inputs))
        return self._blocks[inputs]

    def _clear_snapshot(self, inputs: MarketInputs, t: int, bids: Floats, tie_order: TieOrder) -> SpotResult:
        block = self._block(inputs)
        capacity = block.capacities[t]
        block.clearings[t] += 1
        if block.clearings[t] == LONG_SEARCH:
            block.lps[t] = DomainLP(capacity.domain, capacity.place_of_offer)
        tie_order = tie_order._replace(rank=tie_order.rank[t])
        optimum = self.optimum(inputs, t, capacity, bids=bids, tie_order=tie_order, lp=block.lps.get(t))
        solution = break_ties(optimum, None)
        return self.result(inputs, t, capacity, bids=bids.copy(), solution=solution, price=optimum.price)

    def _clear_together(
        self, inputs: MarketInputs, snapshots: Ints, bids: Floats, tie_order: TieOrder
    ) -> Iterator[tuple[int, SpotResult]]:
        """The rows of `bids` that a stack can clear, each with its result."""
        block = self._block(inputs)
        if block.stacked is None:
            return
        lower, upper = inputs.spot_range
        terms = self.context.spot_terms
        optima = optimise_stack(
            block.stacked.domains.take(snapshots),
            place_of_offer=block.stacked.place_of_offer,
            curve=[(bids, lower[snapshots], upper[snapshots])],
            limits=block.stacked.limits.at(snapshots),
            tie_order=tie_order._replace(rank=tie_order.rank[snapshots]),
            price_range=(terms.floor, terms.cap),
        )
        solved = np.flatnonzero(optima.is_solved)
        for row, solution in zip(solved.tolist(), break_all_ties(optima, solved, None), strict=True):
            t = snapshots[row]
            yield row, self.result(inputs, t, block.capacities[t], bids[row], solution, price=optima.price[row])

    def _shared_lp(self, capacity: TradeCapacity) -> DomainLP:
        """Snapshots whose domains differ only in their limits share an LP, and so start from its last basis."""
        if self._shared is not None:
            earlier, lp = self._shared
            same_rows = np.array_equal(earlier.domain.matrix, capacity.domain.matrix)
            if same_rows and np.array_equal(earlier.place_of_offer, capacity.place_of_offer):
                return lp
        lp = DomainLP(capacity.domain, capacity.place_of_offer)
        self._shared = (capacity, lp)
        return lp
