"""Net transfer capacities: a limit on the trade across each border, in each direction."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.cases.errors import InputError, some
from incdec.markets.coupling.base import AMPLE_MW, Coupling, CouplingInputs, TradeCapacity
from incdec.markets.coupling.coarse_grid import borders
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.system.inputs import MarketInputs


class NetTransferCapacity(Coupling):
    def __init__(self, given: CouplingInputs) -> None:
        super().__init__(given)
        self._table, self._flow_based = contents(given.system.case).tables["ntc"], FlowBased(given)
        self._method = (
            self.settings.ntc if self.settings.ntc is not None else "secure" if self._table.empty else "table"
        )
        self.has_links = self._flow_based.has_links if self._method == "secure" else self._method != "table"

    def forget(self) -> None:
        super().forget()
        self._flow_based.forget()

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        if self._method == "table":
            return self._given()
        ends, parts = borders(self.zones, inputs.network.branch_count)
        rating = np.where(parts, inputs.rating[t], 0).sum(axis=1).clip(max=AMPLE_MW)
        if self._method != "secure":
            return self.transfers(*self.with_links(inputs, t, ends, -self._method * rating, self._method * rating))

        domain, limits, _ = self._flow_based.capacity(inputs, t)
        ptdf, count = domain.matrix[domain.balances :], len(self.zones)
        all_ends, lower, upper = self.with_links(inputs, t, ends, -rating, rating)
        effect = ptdf[:, all_ends[:, 0]] - ptdf[:, all_ends[:, 1]]
        if self.has_links:  # A ready table has them in its zonal PTDFs.
            effect[:, len(ends) :] += ptdf[:, count:]
        effect[:, all_ends[:, 0] == all_ends[:, 1]] = 0  # A link within a zone is the operator's to set.
        room = np.concatenate([limits.upper[domain.balances :], -limits.lower[domain.balances :]]).clip(min=0)
        shares = _secure_together(
            np.block([[effect, -effect], [-effect, effect]]).clip(min=0), room, np.append(upper, -lower).clip(min=0)
        )
        return self.transfers(
            all_ends, np.minimum(-shares[len(all_ends) :], upper), np.maximum(shares[: len(all_ends)], lower)
        )

    def _given(self) -> TradeCapacity:
        if self._table.empty:
            raise InputError("spot.ntc=table needs the table ntc.csv, with the columns zone0, zone1 and mw.")
        named = self._table[["zone0", "zone1"]].to_numpy()
        if stray := sorted(set(named.ravel()) - set(self.zones.names)):
            raise InputError(
                f"ntc.csv: {some(stray)} is a zone with no buses. The zones are {some(self.zones.names, 9)}."
            )
        ends = np.array([[self.zones.names.index(zone) for zone in pair] for pair in named])
        return self.transfers(ends, np.zeros(len(ends)), self._table.mw.to_numpy())


def _secure_together(loading: Floats, room: Floats, most: Floats) -> Floats:
    """Limits that are secure even if all are used at once. They grow in proportion to `most`, until stopped."""
    limit, growing = np.zeros_like(most), most > 0
    while growing.any():
        pace = loading @ (most * growing)
        reach = np.divide(room - loading @ limit, pace, out=np.full_like(room, np.inf), where=pace > 1e-9)
        step = min(reach.min(initial=np.inf), 1 - (limit[growing] / most[growing]).max())
        limit += max(step, 0) * most * growing
        growing &= (limit < most * (1 - 1e-12)) & ~(loading[reach <= step + 1e-12] > 1e-12).any(axis=0)
    return limit


COUPLING = NetTransferCapacity
