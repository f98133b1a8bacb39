"""A case's units, with the range and the cost of each in any snapshot."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import Case, contents
from incdec.cases.schema import COMPONENTS
from incdec.markets.system.columns import CaseArrays, stacked
from incdec.markets.system.linking import Linking

TABLES = {"generator": "generators", "storage": "storage_units"}


class Units(CaseArrays):
    """The units are generators, loads, traders, storage and shifting, in that order."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        has_prices = self.settings.redispatch.pricing != "cost"  # A trader has no cost to be held to.
        self.traders = case.traders if self.settings.traders.allowed and has_prices else case.traders.iloc[:0]
        self.linking = linking = Linking(case)
        self.units = units = stacked(
            generator=case.generators,
            load=case.loads,
            trader=self.traders,
            storage=linking.storage,
            shifting=linking.shifting,
        )
        self.unit_bus, kind = self._positions(units.bus), units.kind.to_numpy()
        self.is_load: Flags = kind == "load"
        self.has_one_bid: Flags = (kind == "generator") | units.willingness_to_pay.notna().to_numpy()

        storage_hours = contents(case).storage_hours
        self.storage_hours = self.weights if storage_hours is None else storage_hours
        self.shifted_loads = len(linking.committed) + linking.shifting_loads
        others = (0, len(units) - len(linking.committed))
        self.committed: Flags = np.pad(linking.committed, others)
        self.stores: Flags = (kind == "storage") | (kind == "shifting")
        self.linked: Flags = self.committed | np.pad(linking.ramped, others) | self.stores

    def by_snapshot(self, units: Ints, snapshots: range, column: str) -> Floats:
        """A column of the case's table for these units, which are all of one kind."""
        kind = self.units.kind.iloc[units[0]] if len(units) else None
        if kind not in TABLES or not COMPONENTS[TABLES[kind]][column].varies:
            return np.tile(self.units[column].to_numpy()[units].astype(float), (len(snapshots), 1))
        return self._by_snapshot(TABLES[kind], column, snapshots)[:, units - np.argmax(self.units.kind == kind)]

    def unit_ranges(self, snapshots: range, outturn: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Each unit's least and most injection, and its cost per MWh injected."""
        generators, loads = contents(self.case).tables["generators"], contents(self.case).tables["loads"]
        least, most = (self._in_mw("generators", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        demand = self._by_snapshot("loads", "p_set", snapshots) * self.settings.scale.load
        if outturn is not None:
            available, demanded, _ = np.split(outturn, np.cumsum([len(generators), len(loads)]))
            # No plant exceeds its capacity, and one that must take what the weather gives still must.
            most, fixed = np.minimum(most * available, np.maximum(most, generators.p_nom.to_numpy())), least == most
            least, demand = np.where(fixed, most, np.minimum(least, most)), demand * demanded
        if (committable := generators.committable.to_numpy()).any():  # They can also be off.
            least = np.where(committable, least.clip(max=0), least)
            most = np.where(committable, most.clip(min=0), most)
        sign, consuming = generators.sign.to_numpy(), demand * loads.sign.to_numpy()
        value = loads.willingness_to_pay.to_numpy()
        no_asset = np.zeros((len(snapshots), len(self.traders)))
        taking, giving = self._stored(snapshots, consuming)
        flexible = np.where(np.isnan(value), consuming, 0)
        return (
            np.hstack([np.minimum(sign * least, sign * most), consuming, no_asset, taking]),
            np.hstack([np.maximum(sign * least, sign * most), flexible, no_asset, giving]),
            self.unit_costs(snapshots),
        )

    def unit_costs(self, snapshots: range) -> Floats:
        generators, loads = contents(self.case).tables["generators"], contents(self.case).tables["loads"]
        cost = self._by_snapshot("generators", "marginal_cost", snapshots) / generators.sign.to_numpy()
        others = np.append(np.nan_to_num(loads.willingness_to_pay.to_numpy()), np.zeros(len(self.traders)))
        parts = [cost, np.broadcast_to(others, (len(cost), len(others)))]
        if self.stores.any():
            parts.append(
                self._by_snapshot("storage_units", "marginal_cost", snapshots)[:, : len(self.linking.storage)]
            )
            parts.append(np.tile(self.linking.shifting.shift_cost.to_numpy(), (len(cost), 1)))
        return np.hstack(parts)

    def _stored(self, snapshots: range, consuming: Floats) -> tuple[Floats, Floats]:
        """The least and most injection of storage, and then of shifting."""
        if not self.stores.any():
            return consuming[:, :0], consuming[:, :0]
        loads, count = self.linking.shifting_loads, len(self.linking.storage)
        shiftable = (-consuming[:, loads]).clip(min=0) * self.linking.shifting.shift_share.to_numpy()
        least, most = (self._in_mw("storage_units", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        most *= self._by_snapshot("storage_units", "efficiency_dispatch", snapshots) > 0
        return np.hstack([least[:, :count], -shiftable]), np.hstack([most[:, :count], shiftable])
