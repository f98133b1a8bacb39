"""The explicit auction: rights to trade between zones, within every snapshot's NTCs or flow-based domain."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.rights.auction import Award, RightsAuction
from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import RightsTable
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.tolerances import SAME_MW


def sell_explicitly(setup: MarketSetup, snapshots: range, ends: Ints, mw: Floats, value: Floats) -> Award:
    """`ends` and `mw` have the bids and then the rights already held. Nobody must use one, so all are options."""
    coupling = setup.coupling if setup.coupling_name == "ntc" else FlowBased(setup.coupling.context)
    bid_count = len(value)
    rights = RightsTable.of_obligations(ends[:, 0], ends[:, 1], mw, len(setup.zones))
    rights = replace(rights, option=np.ones(len(mw), dtype=bool))

    # Of the limits that the bids load alike, only the tightest of any snapshot is needed.
    loadings: dict[bytes, Floats] = {}
    least_room: dict[bytes, float] = {}
    for t in snapshots:
        if not setup.system.weights[t]:
            continue
        # A right is for as many MW at its sink as at its source.
        lossless = replace(setup.system.snapshot(t), network=setup.system.network.lossless)
        capacity = coupling.capacity(lossless, 0)
        for loading, room in _limits_that_could_bind(capacity, rights, bid_count):
            key = loading.round(12).tobytes()
            loadings[key] = loading
            least_room[key] = min(room, least_room.get(key, np.inf))

    sale = RightsAuction(value, size=mw[:bid_count], balances=np.zeros((1, bid_count)))
    if loadings:
        sale.limit(np.array(list(loadings.values())), np.array(list(least_room.values())))
    return sale.award()


def _limits_that_could_bind(
    capacity: TradeCapacity, rights: RightsTable, bid_count: int
) -> list[tuple[Floats, float]]:
    """For each: what one MW of each bid puts on it, and the room that the rights already held leave."""
    headroom = Headroom(capacity.domain, capacity.limits)
    try:
        routed = headroom.routed(rights)
    except InfeasibleError:
        raise InputError("rights_bids: a bid is between zones that no border joins, even through others.") from None
    loading = headroom.effects(routed, np.arange(len(headroom.room))).of_rights
    by_bids, by_held = np.split(loading, [bid_count], axis=1)
    bid_mw, held_mw = np.split(rights.mw, [bid_count])
    room = (headroom.room - by_held @ held_mw).clip(min=0)
    could_bind = by_bids @ bid_mw > np.maximum(room - SAME_MW, 0)
    return list(zip(by_bids[could_bind], room[could_bind].tolist(), strict=True))
