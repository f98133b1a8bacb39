"""The clearing engine for snapshots that stand alone."""

from collections.abc import Sequence

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.engine import GridClearing
from incdec.markets.clearing.hourly.auction import GridAuction
from incdec.markets.clearing.hourly.merit_order import merit_order
from incdec.markets.clearing.terms import AuctionTerms, DispatchBounds
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import SpotResult


class HourlyEngine:
    """Each snapshot is one `GridAuction`."""

    def __init__(self, auction: GridAuction) -> None:
        self._auction = auction
        self._inputs = auction.inputs

    def cleared_together(self, snapshots: Flags) -> Flags:
        return snapshots

    def can_follow(self, spot: SpotResult) -> bool:
        return True

    def clear_nodal(self, bids: Floats, terms: AuctionTerms) -> GridClearing:
        """Where the merit order fills no branch it is the nodal result, and no LP is needed."""
        inputs = self._inputs
        dispatch, price = merit_order(bids, inputs.rank_on_grid, inputs.lower, inputs.upper, terms.floor)
        links = np.zeros_like(inputs.link_lower).clip(inputs.link_lower, inputs.link_upper)
        # At the floor or the cap a last resort may be tied, which has rules of its own.
        within_range = (price > terms.floor + 1) & (price < terms.cap - 1)
        needs_lp = ~(within_range & self._is_uncongested(dispatch, links))

        by_bus = np.repeat(price.round(9)[:, None] + 0.0, inputs.network.bus_count, axis=1)
        rows = np.flatnonzero(needs_lp)
        dispatch[rows], links[rows], by_bus[rows] = self._auction.clear_all(rows, bids[rows], terms)
        return GridClearing(dispatch, links, by_bus)

    def clear_redispatch(
        self,
        rows: Ints,
        spot: SpotResult,
        bids: Floats,
        terms: AuctionTerms,
        bounds: Sequence[DispatchBounds | None],
    ) -> GridClearing:
        restricted = [each for each in bounds if each]
        stacked = DispatchBounds.stacked(restricted) if restricted else None
        return GridClearing(*self._auction.clear_all(rows, bids[rows], terms, spot.schedule[rows], stacked))

    def _is_uncongested(self, dispatch: Floats, links: Floats) -> Flags:
        inputs = self._inputs
        network = inputs.network
        if len(network.islands) > 1 or network.link_loss.any():
            return np.zeros(len(dispatch), dtype=bool)
        flow = inputs.flows(dispatch, links)[:, : network.branch_count]
        has_room = np.all(network.excess(flow, inputs.rating, inputs.back_rating) < -10 * SAME_MW, axis=1)
        # A link with a cost may earn by running backward, which the merit order does not see.
        return np.asarray(has_room & ~inputs.link_cost.any(axis=1))
