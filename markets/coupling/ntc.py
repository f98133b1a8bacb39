"""Net transfer capacities: a limit on the trade across each border, in each direction."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.cases.errors import InputError, some
from incdec.markets.coupling.base import AMPLE_MW, Coupling, CouplingInputs, Transfers
from incdec.markets.coupling.borders import borders
from incdec.markets.coupling.capacity import TradeCapacity
from incdec.markets.coupling.flow_based import FlowBased
from incdec.markets.system.inputs import MarketInputs


class NetTransferCapacity(Coupling):
    """Trade takes any path between the zones, whatever the physical flows:

        −NTC backward ≤ trade ≤ NTC forward     on each border

    The NTCs are from a table, a share of the tie lines' ratings, or secure within the flow-based domain.
    """

    def __init__(self, context: CouplingInputs) -> None:
        super().__init__(context)
        self._table = contents(context.system.case).tables["ntc"]
        self._flow_based = FlowBased(context)
        source = self.settings.ntc
        if source is None:
            source = "secure" if self._table.empty else "table"
        self._source = source
        # A ready table, of NTCs or of a flow-based domain, is taken to include the links.
        if source == "secure":
            self.has_links = self._flow_based.has_links
        else:
            self.has_links = source != "table"

    def forget(self) -> None:
        super().forget()
        self._flow_based.forget()

    def capacity(self, inputs: MarketInputs, t: int) -> TradeCapacity:
        if self._source == "table":
            return self.transport_model(self._from_table())
        zone_borders = borders(self.zones, inputs.network.branch_count)
        ratings = np.clip(zone_borders.ratings(inputs.rating[t], inputs.back_rating[t]), 0, AMPLE_MW)
        forward, backward = ratings if self._source == "secure" else self._source * ratings
        transfers = self.with_links(inputs, t, Transfers(zone_borders.ends, lower=-backward, upper=forward))
        if self._source == "secure":
            transfers = self._secured(transfers, self._flow_based.capacities(inputs)[t])
        return self.transport_model(transfers)

    def _secured(self, transfers: Transfers, flow_based: TradeCapacity) -> Transfers:
        """Narrow the transfers until they overload no critical branch, even if all are used at once."""
        domain, limits, _ = flow_based
        ptdf = domain.matrix[domain.balances :]
        exporter, importer = transfers.ends.T
        # MW on each critical branch, per MW of each transfer
        effect = ptdf[:, exporter] - ptdf[:, importer] * (1 - transfers.loss)
        if self.has_links:  # A ready table has them in its zonal PTDFs.
            first_link = len(exporter) - domain.transfers
            effect[:, first_link:] += ptdf[:, len(self.zones) :]
        effect[:, exporter == importer] = 0  # A link within a zone is the operator's to set.

        # Branches and transfers each count forward and then backward. No transfer is relied on for relief.
        loading = np.block([[effect, -effect], [-effect, effect]]).clip(min=0)
        margin = np.concatenate([limits.upper[domain.balances :], -limits.lower[domain.balances :]]).clip(min=0)
        rating = np.append(transfers.upper, -transfers.lower).clip(min=0)
        forward, backward = np.split(_grow_together(loading, margin, rating), 2)
        return transfers._replace(
            lower=np.minimum(-backward, transfers.upper), upper=np.maximum(forward, transfers.lower)
        )

    def _from_table(self) -> Transfers:
        if self._table.empty:
            raise InputError("spot.ntc=table needs the table ntc.csv, with the columns zone0, zone1 and mw.")
        names = self.zones.names
        pairs = self._table[["zone0", "zone1"]].to_numpy()
        if unknown := sorted(set(pairs.ravel()) - set(names)):
            raise InputError(f"ntc.csv: {some(unknown)} is a zone with no buses. The zones are {some(names, 9)}.")
        ends = np.array([[names.index(zone) for zone in pair] for pair in pairs])
        return Transfers(ends, lower=np.zeros(len(ends)), upper=self._table.mw.to_numpy())


def _grow_together(loading: Floats, margin: Floats, rating: Floats) -> Floats:
    """NTCs with `loading @ ntc ≤ margin`.

    All grow in proportion to their `rating`. Each stops at that rating, or when a branch that it loads is full.
    """
    ntc = np.zeros_like(rating)
    growing = rating > 0
    while growing.any():
        growth = np.where(growing, rating, 0)
        pace = loading @ growth
        until_full = np.divide(margin - loading @ ntc, pace, out=np.full_like(margin, np.inf), where=pace > 1e-9)
        until_rating = 1 - (ntc[growing] / rating[growing]).max()
        step = min(until_full.min(initial=np.inf), until_rating)
        ntc += max(step, 0) * growth

        is_full = until_full <= step + 1e-12
        loads_full_branch = (loading[is_full] > 1e-12).any(axis=0)
        growing &= (ntc < rating * (1 - 1e-12)) & ~loads_full_branch
    return ntc


COUPLING = NetTransferCapacity
