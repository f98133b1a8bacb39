"""Keep the detail of one snapshot: the one in which the schedule strains the grid most."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from incdec.markets.settlement import Ledger
from incdec.markets.system import PowerSystem
from incdec.studies.tally import Tally


class Peak:
    """Of several states, it weighs each by its probability. Without any strain, it takes the highest price."""

    def __init__(self, system: PowerSystem) -> None:
        self._system, self._score = system, (-np.inf, -np.inf)
        self.tables: dict[str, pd.DataFrame] = {}

    def offer(self, ledgers: Mapping[str, Ledger], probability: float, last: Tally) -> None:
        """`last` is the tally of the last design, whose schedule decides."""
        strain = (probability * (last.hourly["overload_mwh"] + last.hourly["island_imbalance_mwh"])).round(4)
        price = (probability * last.hourly["spot_price"]).round(4)
        block = next(iter(ledgers.values())).outcome.conditions.snapshots
        strain[self._system.weights[block.start : block.stop] == 0] = -1
        t = int(np.lexsort((-price, -strain))[0])
        if (strain[t], price[t]) > self._score:
            self._score = strain[t], price[t]
            conditions = next(iter(ledgers.values())).outcome.conditions
            fixed = np.s_[t, conditions.offers.flexible.stop :]
            about = {
                "probability": probability,
                "fixed_load_mw": -conditions.lower[fixed].sum(),
                "must_run_mw": conditions.upper[fixed].sum(),
            }
            self.tables = {"peak": pd.DataFrame(about, pd.Index([conditions.names[t]], name="snapshot"))}
            for name, table in (("peak_units", self._units), ("peak_branches", self._branches)):
                by_design = {design: table(ledger, t) for design, ledger in ledgers.items()}
                self.tables[name] = pd.concat(by_design, names=["design"])

    def _units(self, ledger: Ledger, t: int) -> pd.DataFrame:
        conditions, spot, redispatch = ledger.outcome.conditions, ledger.outcome.spot, ledger.outcome.redispatch
        flexible = conditions.offers.flexible
        own, at_bus = np.s_[t, flexible], np.s_[t, conditions.offers.bus[flexible]]
        table = self._system.units.iloc[conditions.offers.unit[flexible]][["kind", "bus"]].assign(
            marginal_cost=conditions.cost[own],
            bid=spot.bids[own],
            min_mw=conditions.spot_range[0][own],
            max_mw=conditions.spot_range[1][own],
            spot_mw=spot.schedule[own],
            final_mw=redispatch.dispatch[own],
            spot_price=spot.price[at_bus],
            raise_price=redispatch.raise_price[at_bus],
            lower_price=redispatch.lower_price[at_bus],
        )
        table.loc[table.kind == "trader", "marginal_cost"] = np.nan
        return table[(table.kind != "trader") | (table.spot_mw.abs() > 0)].rename_axis("unit")

    def _branches(self, ledger: Ledger, t: int) -> pd.DataFrame:
        conditions, redispatch = ledger.outcome.conditions, ledger.outcome.redispatch
        flow = redispatch.scheduled_flow[t]
        link_limit = np.where(
            flow[conditions.network.branch_count :] < 0, -conditions.link_lower[t], conditions.link_upper[t]
        )
        table = self._system.branches[["kind", "bus0", "bus1"]].rename_axis("branch")
        rating = np.concatenate([conditions.rating[t], link_limit])
        return table.assign(rating_mw=rating, scheduled_flow_mw=flow, final_flow_mw=redispatch.flow[t])
