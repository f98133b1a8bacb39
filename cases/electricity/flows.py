"""Turn the rows that touch other carriers into flows and stores, in PyPSA's terms."""

from dataclasses import dataclass, field

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.electricity.edits import CaseEdits
from incdec.cases.electricity.parts import Flow, Origin, Store, product
from incdec.cases.electricity.set_points import power_range
from incdec.cases.schema import FURTHER_PORTS


@dataclass
class Sectors:
    """All that lies beyond the electricity grid. Each of `buses` balances: its flows' effects sum to 0."""

    buses: list[str]
    flows: list[Flow] = field(default_factory=list)
    stores: list[Store] = field(default_factory=list)

    def add(self, edits: CaseEdits, origin: Origin) -> None:
        adders = {
            "generators": self._add_generator,
            "loads": self._add_load,
            "links": self._add_link,
            "stores": self._add_store,
            "storage_units": self._add_storage_unit,
        }
        adders[origin.table](_Row(edits, origin))

    def _add_generator(self, row: "_Row") -> None:
        lower, upper = power_range(row.edits, *row.origin)
        self.flows.append(Flow(row.origin, lower, upper, row["marginal_cost"], {row.bus(): row["sign"]}))

    def _add_load(self, row: "_Row") -> None:
        demand = row["p_set"]
        self.flows.append(Flow(row.origin, demand, demand, row.constant(0), {row.bus(): row["sign"]}))

    def _add_link(self, row: "_Row") -> None:
        effects = {row.bus("bus0"): row.constant(-1)}
        for port in (1, *FURTHER_PORTS):
            if bus := row.bus(f"bus{port}"):
                efficiency = row["efficiency" if port == 1 else f"efficiency{port}"]
                effects[bus] = effects.get(bus, 0) + efficiency
        lower, upper = power_range(row.edits, *row.origin)
        if row["committable"][0]:  # It can also be off. A plant gets its minimum back.
            lower = lower.clip(max=0)
            upper = upper.clip(min=0)
        effects = {bus: effect for bus, effect in effects.items() if effect.any()}
        self.flows.append(Flow(row.origin, lower, upper, row["marginal_cost"], effects))

    def _add_store(self, row: "_Row") -> None:
        least_flow, most_flow = _held(row["p_set"], -np.inf, np.inf)
        flow = Flow(row.origin, least_flow, most_flow, row["marginal_cost"], {row.bus(): row["sign"]})
        size = row["e_nom"]
        lower, upper = _held(row["e_set"], product(row["e_min_pu"], size), product(row["e_max_pu"], size))
        initial = np.nan if row["e_cyclic"][0] else row["e_initial"][0]
        self.flows.append(flow)
        self.stores.append(Store(flow, lower, upper, initial, row["standing_loss"], row["marginal_cost_storage"]))

    def _add_storage_unit(self, row: "_Row") -> None:
        """As a store on a bus of its own, with flows to charge and discharge it, an inflow and a spill."""
        reservoir = f"{row.origin.name}\0reservoir"  # No bus of the case can have this name.
        part = Origin("storage_units", reservoir)  # Only the store itself counts in the accounts.
        zero = row.constant(0)
        one = row.constant(1)
        efficiency = row["efficiency_dispatch"]
        most_out = np.where(efficiency > 0, product(row["p_max_pu"], row["p_nom"]), 0)
        drawn = -1 / np.where(efficiency > 0, efficiency, 1)
        most_in = product(-row["p_min_pu"], row["p_nom"])
        from_store = Flow(row.origin, zero - np.inf, zero + np.inf, zero, {reservoir: one})
        self.buses.append(reservoir)
        self.flows += [
            Flow(part, zero, most_out, row["marginal_cost"], {row.bus(): one, reservoir: drawn}),
            Flow(part, zero, most_in, zero, {row.bus(): -one, reservoir: row["efficiency_store"]}),
            Flow(part, row["inflow"], row["inflow"], zero, {reservoir: one}),
            Flow(part, zero, row["inflow"].clip(min=0), row["spill_cost"], {reservoir: -one}),
            from_store,
        ]
        lower, upper = _held(row["state_of_charge_set"], 0, product(row["p_nom"], row["max_hours"]))
        initial = np.nan if row["cyclic_state_of_charge"][0] else row["state_of_charge_initial"][0]
        self.stores.append(
            Store(from_store, lower, upper, initial, row["standing_loss"], row["marginal_cost_storage"])
        )


class _Row:
    """One component. Indexing gives a column's value in each snapshot."""

    def __init__(self, edits: CaseEdits, origin: Origin) -> None:
        self.edits = edits
        self.origin = origin
        self.constant = edits.constant

    def __getitem__(self, column: str) -> Floats:
        return self.edits.by_snapshot(*self.origin, column)

    def bus(self, column: str = "bus") -> str:
        return str(self.edits.tables[self.origin.table].loc[self.origin.name, column])


def _held(set_point: Floats, lower: Floats | float, upper: Floats | float) -> tuple[Floats, Floats]:
    """The range, which is the set point wherever there is one."""
    is_free = np.isnan(set_point)
    return np.where(is_free, lower, set_point), np.where(is_free, upper, set_point)
