"""What the markets ask of a clearing engine."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.clearing.terms import AuctionTerms, DispatchBounds
from incdec.markets.system.outcome import SpotResult, Uplift


class GridClearing(NamedTuple):
    """An auction on the full grid, with a row for each snapshot that was cleared."""

    dispatch: Floats  # MW by offer
    links: Floats  # MW by link, and then degrees by phase shifter
    price: Floats  # μ, the dual price at each bus
    # Only where snapshots are linked:
    operation: Floats | None = None
    uplift: Uplift | None = None
    gap: Floats | None = None


class ClearingEngine(Protocol):
    """Clears a block of snapshots on the full grid. Bids are by snapshot and offer, and within the terms."""

    def cleared_together(self, snapshots: Flags) -> Flags:
        """These snapshots, and all others that cannot be cleared apart from them."""

    def can_follow(self, spot: SpotResult) -> bool:
        """Whether the units could run this schedule, from where redispatch has left them."""

    def clear_nodal(self, bids: Floats, terms: AuctionTerms) -> GridClearing: ...

    def clear_redispatch(
        self,
        rows: Ints,
        spot: SpotResult,
        bids: Floats,
        terms: AuctionTerms,
        bounds: Sequence[DispatchBounds | None],
    ) -> GridClearing:
        """The snapshots at `rows`. `bounds` has an entry for each, or none if only physics limits them."""
