"""Add ledgers up, with the snapshots' weights, into one design's tables."""

from collections import defaultdict

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.markets.exchange import Rules
from incdec.markets.precision import SAME_MW
from incdec.markets.settlement import Ledger

CAUSES = ("spot_price", "redispatch_pricing", "extra_volume")
Figures = dict[str, Floats]


class Accounts:
    def __init__(self, rules: Rules, snapshots: range) -> None:
        self.rules, self.system, self.snapshots = rules, rules.system, snapshots
        self.weights = self.system.weights[snapshots.start : snapshots.stop]
        self._is_generator = (self.system.units.kind == "generator").to_numpy()
        self._bids = np.isin(
            np.arange(len(self.system.units)), self.system.offers.unit[self.system.offers.flexible]
        )
        self._sums: dict[str, Figures] = defaultdict(dict)
        self._hourly: Figures = defaultdict(lambda: np.zeros(len(snapshots)))

    def add(self, ledger: Ledger, cost_based: Ledger, unanticipated: Ledger | None) -> None:
        """`unanticipated` is the `market` design, for the designs that have a redispatch auction."""
        block = ledger.outcome.conditions.snapshots
        rows = slice(block.start - self.snapshots.start, block.stop - self.snapshots.start)
        units = _by_unit(ledger)
        units |= {name: v * self._bids for name, v in _windfall(ledger, cost_based, unanticipated).items()}
        branches = _by_branch(ledger, cost_based)
        for level, figures in (("units", units), ("buses", _by_bus(ledger)), ("branches", branches)):
            for name, values in figures.items():
                self._sums[level][name] = self._sums[level].get(name, 0) + self.weights[rows] @ values
        for name, values in self._by_snapshot(ledger, units, branches).items():
            self._hourly[name][rows] += values

    def _by_snapshot(self, ledger: Ledger, units: Figures, branches: Figures) -> Figures:
        generators, loads = np.s_[:, self._is_generator], np.s_[:, ~self._is_generator]
        load_payment = -units["spot_revenue"][loads].sum(axis=1)
        revenue = (units["spot_revenue"] + units["redispatch_revenue"])[generators].sum(axis=1)
        cost = units["true_cost"][generators].sum(axis=1)
        return {
            "spot_price": ledger.outcome.spot.price.mean(axis=1),
            "overload_mwh": branches["overload_mwh"].sum(axis=1),
            "aggravation_mwh": branches["aggravation_mwh"].sum(axis=1),
            "redispatch_mwh": units["raised_mwh"].sum(axis=1),
            "congestion_cost": ledger.congestion_cost,
            "load_payment": load_payment,
            "load_redispatch_revenue": units["redispatch_revenue"][loads].sum(axis=1),
            "consumer_cost": load_payment + ledger.congestion_cost,
            "generator_revenue": revenue,
            "generation_cost": cost,
            "generator_margin": revenue - cost,
            "windfall": units["windfall"].sum(axis=1),
            "unserved_mwh": units["unserved_mwh"].sum(axis=1),
            "spilled_mwh": units["spilled_mwh"].sum(axis=1),
        }

    def snapshot_table(self) -> pd.DataFrame:
        names = self.system.case.snapshots.index[self.snapshots.start : self.snapshots.stop]
        totals = {name: v if name == "spot_price" else v * self.weights for name, v in self._hourly.items()}
        return pd.DataFrame({"weight": self.weights} | totals, names)

    def unit_table(self) -> pd.DataFrame:
        units = self.system.units[["kind", "bus", "carrier", "owner"]].rename_axis("unit")
        table = units.assign(**self._sums["units"])
        table[["marginal_cost", "bid", "min_mw", "max_mw"]] /= self.weights.sum()
        table.loc[~self._bids, ["marginal_cost", "bid"]] = np.nan
        return table

    def bus_table(self) -> pd.DataFrame:
        sums, coupling = self._sums["buses"], self.rules.coupling
        traded = np.where(sums["traded_hours"] > 0, sums["traded_hours"], np.nan)
        table = pd.DataFrame(
            {
                "zone": np.array(coupling.zones)[coupling.zone_of_bus],
                "spot_price": sums["spot_price"] / self.weights.sum(),
                "redispatch_price": sums["redispatch_price"] / traded,
            },
            self.system.buses.index.rename("bus"),
        )
        for name in ("raised_mwh", "lowered_mwh", "unserved_mwh", "windfall"):
            table[name] = np.bincount(self.system.unit_bus, self._sums["units"][name], len(table))
        return table.assign(x=self.system.buses.x, y=self.system.buses.y)

    def branch_table(self) -> pd.DataFrame:
        branches = self.system.branches[["kind", "bus0", "bus1"]].rename_axis("branch")
        table = branches.assign(**self._sums["branches"])
        table[["rating_mw", "scheduled_flow_mw", "final_flow_mw"]] /= self.weights.sum()
        table.loc[table.pop("unlimited_hours") > 0, "rating_mw"] = np.inf
        return table


def _by_unit(ledger: Ledger) -> Figures:
    outcome, conditions = ledger.outcome, ledger.outcome.conditions
    total, dispatch = conditions.offers.by_unit, outcome.redispatch.dispatch
    bids = np.arange(len(conditions.offers)) < conditions.offers.flexible.stop
    return {
        "marginal_cost": total(conditions.cost * bids),
        "bid": total(outcome.spot.bids * bids),
        "min_mw": total(conditions.lower + conditions.spilled(conditions.lower)),
        "max_mw": total(conditions.upper - conditions.shed(conditions.upper)),
        "spot_mwh": total(outcome.spot.schedule),
        "raised_mwh": total(outcome.moved.clip(min=0)),
        "lowered_mwh": total((-outcome.moved).clip(min=0)),
        "final_mwh": total(dispatch),
        "unserved_mwh": total(conditions.shed(dispatch)),
        "spilled_mwh": total(conditions.spilled(dispatch)),
        "spot_revenue": total(ledger.spot_revenue),
        "redispatch_revenue": total(ledger.redispatch_revenue),
        "true_cost": total(conditions.cost * dispatch) + conditions.sunk_cost,
        "surplus": _surplus(ledger),
    }


def _surplus(ledger: Ledger) -> Floats:
    conditions = ledger.outcome.conditions
    cost = conditions.cost * ledger.outcome.redispatch.dispatch
    return conditions.offers.by_unit(ledger.spot_revenue + ledger.redispatch_revenue - cost) - conditions.sunk_cost


def _windfall(ledger: Ledger, cost_based: Ledger, unanticipated: Ledger | None) -> Figures:
    """The new spot price on the old schedule, the auction's prices on the old redispatch, and the rest."""
    offers, baseline, old = ledger.outcome.conditions.offers, _surplus(cost_based), cost_based.outcome.spot
    windfall = _surplus(ledger) - baseline
    spot_price = offers.by_unit((ledger.outcome.spot.price - old.price)[:, offers.bus] * old.schedule)
    pricing = np.zeros_like(windfall) if unanticipated is None else _surplus(unanticipated) - baseline
    parts = zip(CAUSES, (spot_price, pricing, windfall - spot_price - pricing), strict=True)
    return {"windfall": windfall} | {f"windfall_{cause}": part for cause, part in parts}


def _by_bus(ledger: Ledger) -> Figures:
    outcome, by_bus = ledger.outcome, ledger.outcome.conditions.offers.by_bus
    raised, lowered = by_bus(outcome.moved.clip(min=0)), by_bus((-outcome.moved).clip(min=0))
    traded = (raised + lowered > SAME_MW) & ~np.isnan(outcome.redispatch.raise_price)
    # Both directions can trade at one bus. Their prices are then weighted by volume.
    value = raised * outcome.redispatch.raise_price + lowered * outcome.redispatch.lower_price
    return {
        "spot_price": outcome.spot.price,
        "traded_hours": traded.astype(float),
        "redispatch_price": np.divide(value, raised + lowered, out=np.zeros_like(value), where=traded),
    }


def _by_branch(ledger: Ledger, cost_based: Ledger) -> Figures:
    conditions, redispatch = ledger.outcome.conditions, ledger.outcome.redispatch

    def overload(of: Ledger) -> Floats:
        excess = conditions.overload(of.outcome.redispatch.scheduled_flow)
        return np.pad(excess * (excess > SAME_MW), ((0, 0), (0, conditions.network.link_count)))

    rating = np.hstack([conditions.rating, np.maximum(conditions.link_upper, -conditions.link_lower)])
    return {
        "rating_mw": np.nan_to_num(rating, posinf=0),
        "unlimited_hours": np.isinf(rating).astype(float),
        "scheduled_flow_mw": redispatch.scheduled_flow,
        "final_flow_mw": redispatch.flow,
        "overloaded_hours": (overload(ledger) > 0).astype(float),
        "overload_mwh": overload(ledger),
        "aggravation_mwh": overload(ledger) - overload(cost_based),
    }
