"""The explicit auction: rights to trade between zones, within every snapshot's NTCs or flow-based domain."""

from dataclasses import replace

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.rights.auction import Award, Sale
from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import RightsTable
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.highs import InfeasibleError
from incdec.markets.solvers.tolerances import SAME_MW


def sell_explicitly(setup: MarketSetup, snapshots: range, ends: Ints, mw: Floats, value: Floats) -> Award:
    """`ends` and `mw` have the bids and then the rights already held. Nobody must use one, so all are options."""
    coupling = setup.coupling if setup.coupling_name == "ntc" else FlowBased(setup.coupling.given)
    book, count = RightsTable.of_obligations(ends[:, 0], ends[:, 1], mw, len(setup.zones)), len(value)
    book = replace(book, option=np.ones(len(mw), dtype=bool))
    tightest: dict[bytes, tuple[Floats, float]] = {}
    for t in (t for t in snapshots if setup.system.weights[t]):
        domain = Headroom(*coupling.capacity(setup.system.snapshot(t), 0)[:2])
        try:
            needs = domain.rows(domain.routed(book), np.arange(len(domain.room)))[0]
        except InfeasibleError:
            raise InputError(
                "rights_bids: a bid is between zones that no border joins, even through others."
            ) from None
        left = (domain.room - needs[:, count:] @ mw[count:]).clip(min=0)
        could_bind = needs[:, :count] @ mw[:count] > np.maximum(left - SAME_MW, 0)
        for row, room in zip(needs[could_bind, :count], left[could_bind].tolist(), strict=True):
            key = row.round(12).tobytes()
            tightest[key] = row, min(room, tightest.get(key, (row, np.inf))[1])
    sale = Sale(value, mw[:count], np.zeros((1, count)))
    if tightest:
        sale.limit(*map(np.array, zip(*tightest.values(), strict=True)))
    return sale.award()
