"""Turn a case's tables into the arrays that the markets clear on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import Case, series_reader
from incdec.cases.errors import InputError, suggestion
from incdec.cases.schema import COMPONENTS
from incdec.markets.conditions import Conditions
from incdec.markets.linking import Linking
from incdec.markets.network import Network
from incdec.markets.offers import FLEXIBLE, MUST_RUN, MUST_SERVE, Offers
from incdec.markets.phase_shifters import PhaseShifters

# Each array of a block has about this many numbers. That bounds its memory, and suits a processor's cache.
NUMBERS_PER_BLOCK = 150_000
NUMBERS_IN_ALL_STATES = 2_000_000
TABLES = {"generator": "generators", "storage": "storage_units"}


class PowerSystem:
    """A case with its `scale` settings applied. Its units are generators, loads, traders, storage and shifting."""

    def __init__(self, case: Case) -> None:
        self.case, self.settings = case, case.settings
        self.buses = case.buses
        self.weights: Floats = case.snapshots.weight.to_numpy()
        self.snapshot_names = case.snapshots.index
        self._by_snapshot = series_reader(case)
        has_prices = self.settings.redispatch.pricing != "cost"  # A trader has no cost to be held to.
        self.traders = case.traders if self.settings.traders.allowed and has_prices else case.traders.iloc[:0]
        self.linking = linking = Linking(case)
        self.units = _stacked(
            generator=case.generators,
            load=case.loads,
            trader=self.traders,
            storage=linking.storage,
            shifting=linking.shifting,
        )
        self.storage_hours = self.weights if case._storage_hours is None else case._storage_hours
        self.shifted_loads = len(linking.committed) + linking.shifting_loads
        others = (0, len(self.units) - len(linking.committed))
        self.committed: Flags = np.pad(linking.committed, others)
        self.stores: Flags = self.units.kind.isin(["storage", "shifting"]).to_numpy()
        self.linked: Flags = self.committed | np.pad(linking.ramped, others) | self.stores
        self.branches = _stacked(line=case.lines, transformer=case.transformers, link=case.links)
        self.unit_bus = self._positions(self.units.bus)
        self.shifters = PhaseShifters(case)
        ends = np.column_stack([self._positions(self.branches[end]) for end in ("bus0", "bus1")])
        # A phase shifter counts as a link from a bus to itself, since the operator sets it and it delivers nothing.
        self.ends: Ints = np.vstack([ends, ends[self.shifters.branches][:, [0, 0]]])
        self.network = self.network_without(np.zeros(len(self.branches), dtype=bool))
        self.is_load: Flags = (self.units.kind == "load").to_numpy()
        self._added = np.zeros(len(self.branches))
        for name, mw in self.settings.grid.upgrades.items():
            self._added[self.named_branches([name], "grid.upgrades")] += mw
        self.has_one_bid: Flags = (
            (self.units.kind == "generator") | self.units.willingness_to_pay.notna()
        ).to_numpy()
        self.offers = self._offers()

    def blocks(self, snapshots: range, states: int = 1) -> Iterator[range]:
        numbers = min(NUMBERS_PER_BLOCK, NUMBERS_IN_ALL_STATES // states)
        size = max(1, numbers // (len(self.units) + len(self.branches) + len(self.network.loop_flows) // 16))
        return (snapshots[start : start + size] for start in range(0, len(snapshots), size))

    def conditions(self, snapshots: range, outturn: Floats | None = None) -> Conditions:
        """With the case's own grid. `outturn` is each unit's availability or demand, as a share of its forecast."""
        least, most, cost = self.unit_ranges(snapshots, outturn)
        must_run, must_serve = np.maximum(least, 0), np.minimum(most, 0)
        forced, lost_load = must_run + must_serve, self.settings.market.value_of_lost_load
        units = [self.offers.unit[self.offers.kind == kind] for kind in (FLEXIBLE, MUST_RUN, MUST_SERVE)]

        def by_offer(flexible: Floats, spilled: Floats, shed: Floats) -> Floats:
            return np.hstack(
                [part.take(unit, axis=1) for part, unit in zip((flexible, spilled, shed), units, strict=True)]
            )

        none = np.zeros_like(least)
        # A trader that bids its "cost" stays out of the market.
        floor, cap = self.settings.price_range(self.settings.spot)
        staying_out = np.select([self.offers.virtual_mw > 0, self.offers.virtual_mw < 0], [cap, floor])
        rating, link_lower, link_upper = self.ratings(snapshots)
        lower, upper = by_offer(least - forced, none, must_serve), by_offer(most - forced, must_run, none)
        # Spilled output has burnt its fuel, and shed load loses its value.
        offered_at = by_offer(cost, none, none + lost_load) + staying_out
        if self.linked.any():
            selling, buying = (self.offers.linked & (self.offers.side == side) for side in (1, -1))
            lower[:, selling] = upper[:, buying] = offered_at[:, buying] = 0
            spills = (self.offers.kind == MUST_RUN) & self.linked[self.offers.unit]
            lower[:, spills] = (forced - most).take(self.offers.unit[spills], axis=1)
        return Conditions(
            snapshots=snapshots,
            names=self.snapshot_names[snapshots.start : snapshots.stop].tolist(),
            network=self.network,
            offers=self.offers,
            lower=lower,
            upper=upper,
            cost=offered_at,
            sunk_cost=self.units.fixed_cost.fillna(0).to_numpy() + cost * forced - lost_load * must_serve,
            rating=rating,
            link_lower=link_lower,
            link_upper=link_upper,
        )

    def snapshot(self, t: int) -> Conditions:
        """On its own, so that storage and shifting are idle and plants are free."""
        conditions, offers = self.conditions(range(t, t + 1)), self.offers
        idle, spills = self.stores[offers.unit], offers.kind == MUST_RUN
        return replace(conditions, lower=conditions.lower * ~(idle | spills), upper=conditions.upper * ~idle)

    def by_snapshot(self, units: Ints, snapshots: range, column: str) -> Floats:
        """A column of the case's table for these units, which are all of one kind."""
        kind = self.units.kind.iloc[units[0]] if len(units) else None
        if kind not in TABLES or not COMPONENTS[TABLES[kind]][column].varies:
            return np.tile(self.units[column].to_numpy()[units].astype(float), (len(snapshots), 1))
        return self._by_snapshot(TABLES[kind], column, snapshots)[:, units - np.argmax(self.units.kind == kind)]

    def unit_ranges(self, snapshots: range, outturn: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Each unit's least and most injection, and its cost per MWh injected."""
        generators, loads = self.case._tables["generators"], self.case._tables["loads"]
        least, most = (self._in_mw("generators", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        demand = self._by_snapshot("loads", "p_set", snapshots) * self.settings.scale.load
        if outturn is not None:
            available, demanded, _ = np.split(outturn, np.cumsum([len(generators), len(loads)]))
            # No plant exceeds its capacity, and one that must take what the weather gives still must.
            most, fixed = np.minimum(most * available, np.maximum(most, generators.p_nom.to_numpy())), least == most
            least, demand = np.where(fixed, most, np.minimum(least, most)), demand * demanded
        if (committable := generators.committable.to_numpy()).any():
            least, most = (
                np.where(committable, least.clip(max=0), least),
                np.where(committable, most.clip(min=0), most),
            )
        sign, consuming = generators.sign.to_numpy(), demand * loads.sign.to_numpy()
        value = loads.willingness_to_pay.to_numpy()
        no_asset, (taking, giving) = (
            np.zeros((len(snapshots), len(self.traders))),
            self._stored(snapshots, consuming),
        )
        flexible = np.where(np.isnan(value), consuming, 0)
        return (
            np.hstack([np.minimum(sign * least, sign * most), consuming, no_asset, taking]),
            np.hstack([np.maximum(sign * least, sign * most), flexible, no_asset, giving]),
            self.unit_costs(snapshots),
        )

    def _stored(self, snapshots: range, consuming: Floats) -> tuple[Floats, Floats]:
        """The least and most injection of storage, and then of shifting."""
        if not self.stores.any():
            return consuming[:, :0], consuming[:, :0]
        loads, count = self.linking.shifting_loads, len(self.linking.storage)
        shiftable = (-consuming[:, loads]).clip(min=0) * self.linking.shifting.shift_share.to_numpy()
        least, most = (self._in_mw("storage_units", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        most *= self._by_snapshot("storage_units", "efficiency_dispatch", snapshots) > 0
        return np.hstack([least[:, :count], -shiftable]), np.hstack([most[:, :count], shiftable])

    def unit_costs(self, snapshots: range) -> Floats:
        generators, loads = self.case._tables["generators"], self.case._tables["loads"]
        cost = self._by_snapshot("generators", "marginal_cost", snapshots) / generators.sign.to_numpy()
        others = np.append(np.nan_to_num(loads.willingness_to_pay.to_numpy()), np.zeros(len(self.traders)))
        parts = [cost, np.broadcast_to(others, (len(cost), len(others)))]
        if self.stores.any():
            parts.append(
                self._by_snapshot("storage_units", "marginal_cost", snapshots)[:, : len(self.linking.storage)]
            )
            parts.append(np.tile(self.linking.shifting.shift_cost.to_numpy(), (len(cost), 1)))
        return np.hstack(parts)

    def _offers(self) -> Offers:
        runs, serves = self.linked & ~self.stores, np.isin(np.arange(len(self.units)), self.shifted_loads)
        for block in self.blocks(range(len(self.weights))):
            least, most, _ = self.unit_ranges(block)
            runs, serves = runs | (least > 0).any(axis=0), serves | (most < 0).any(axis=0)
        limit = self.units.p_nom.where(self.units.kind == "trader", 0).to_numpy(dtype=float)
        two_sided = (limit > 0) | self.stores
        units = [np.flatnonzero(has) for has in (self.has_one_bid, two_sided, two_sided, runs, serves)]
        unit, counts = np.concatenate(units), [len(group) for group in units]
        kind = np.repeat([FLEXIBLE, FLEXIBLE, FLEXIBLE, MUST_RUN, MUST_SERVE], counts)
        side, linked = np.repeat([0, 1, -1, 0, 0], counts), self.linked[unit] & (kind == FLEXIBLE)
        return Offers(
            unit, kind, self.unit_bus[unit], side * limit[unit], side, linked, len(self.units), len(self.buses)
        )

    def network_without(self, outages: Flags) -> Network:
        lines, transformers = self.case.lines, self.case.transformers
        start = self.buses.loc[lines.bus0]
        ohms = np.where(start.carrier == "DC", lines.r, lines.x)
        susceptance = np.r_[start.v_nom**2 / ohms, transformers.s_nom / transformers.x / transformers.tap_ratio]
        shift = np.r_[np.zeros(len(lines)), np.radians(self.shifters.set_point)]
        susceptance[outages[: len(shift)]] = 0
        secured, kind = self.settings.grid.contingencies, self.branches.kind.to_numpy()
        if isinstance(secured, list):
            at_risk = self.named_branches(secured, "grid.contingencies")
            if (kind[at_risk] == "link").any():
                raise InputError(
                    "grid.contingencies: only lines and transformers can be secured against, not links."
                )
        else:
            at_risk = np.isin(kind, {"none": [], "lines": ["line"], "all": ["line", "transformer"]}[secured])
        branches, links = np.split(self.ends, [len(shift)])
        return Network(
            len(self.buses), branches, susceptance, shift, links, np.flatnonzero(at_risk), self.shifters.branches
        )

    def named_branches(self, names: Iterable[str], setting: str) -> Flags:
        branches, chosen = self.branches, np.zeros(len(self.branches), dtype=bool)
        qualified = branches.kind + ":" + branches.name
        for name in names:
            found = ((branches.name == name) | (qualified == name)).to_numpy()
            if found.sum() != 1:
                labels = " or ".join(f"'{label}'" for label in branches.index[found])
                cause = f"could be {labels}." if labels else f"is no branch.{suggestion(name, branches.index)}"
                raise InputError(f"{setting}: '{name}' {cause}")
            chosen |= found
        return chosen

    def ratings(self, snapshots: range) -> tuple[Floats, Floats, Floats]:
        """Of the branches, and the least and most setting of the links and phase shifters."""
        ratings = [self._in_mw(name, "s_max_pu", "s_nom", snapshots) for name in ("lines", "transformers")]
        lower, upper = (self._in_mw("links", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        rating = np.hstack(ratings) * self.settings.scale.lines
        if self.settings.grid.upgrades:
            on_branches, on_links = np.split(self._added, [rating.shape[1]])
            rating, lower, upper = (
                rating + on_branches,
                lower - on_links * (lower < 0),
                upper + on_links * (upper > 0),
            )
        if self.shifters.branches.size:
            turns = (np.tile(end, (len(snapshots), 1)) for end in self.shifters.range)
            lower, upper = map(np.hstack, zip((lower, upper), turns, strict=True))
        return rating, lower, upper

    def _in_mw(self, component: str, per_unit: str, size: str, snapshots: range) -> Floats:
        share = self._by_snapshot(component, per_unit, snapshots)
        nominal = self.case._tables[component][size].to_numpy()
        # Nothing of an unlimited rating is nothing, where plain multiplication gives NaN.
        return np.multiply(share, nominal, out=np.zeros_like(share), where=(share != 0) & (nominal != 0))

    def _positions(self, buses: "pd.Series[str]") -> Ints:
        return self.buses.index.get_indexer(pd.Index(buses))


def _stacked(**tables: pd.DataFrame) -> pd.DataFrame:
    """One table with a `kind` column. Where two kinds share a name, the labels are `kind:name`."""
    columns = list(dict.fromkeys(column for table in tables.values() for column in table.columns))
    parts = [table.assign(kind=kind) for kind, table in tables.items()]
    stacked = pd.concat([part for part in parts if len(part)] or parts[:1]).reindex(columns=["kind", *columns])
    shared = stacked.index.duplicated(keep=False)
    rows = zip(stacked.kind, stacked.index, shared, strict=True)
    labels = [f"{kind}:{name}" if clash else name for kind, name, clash in rows]
    return stacked.assign(name=stacked.index).set_axis(pd.Index(labels, dtype=str))
