"""Keep the detail of one snapshot: the one in which the schedule strains the grid most."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.power_system import PowerSystem
from incdec.studies.metrics.figures import BlockFigures, Figures
from incdec.studies.metrics.tables import by_design


class Peak(NamedTuple):
    """Of several states, it weighs each by its probability. Without any strain, it takes the highest price."""

    score: tuple[float, float, int]
    snapshot: str
    about: dict[str, float]
    units: dict[str, Figures]  # by design
    branches: dict[str, Figures]

    def tables(self, system: PowerSystem) -> dict[str, pd.DataFrame]:
        offers = system.offers
        bidders = system.units[["kind", "bus"]].iloc[offers.unit[offers.flexible]]
        units = by_design("unit", bidders.reset_index(drop=True), self.units)
        names = [np.repeat(list(self.units), len(bidders)), np.tile(bidders.index, len(self.units))]
        units = units.set_axis(pd.MultiIndex.from_arrays(names, names=["design", "unit"]))  # A trader has two rows.
        return {
            "peak": pd.DataFrame(self.about, pd.Index([self.snapshot], name="snapshot")),
            "peak_units": units[units.marginal_cost.notna() | (units.spot_mw != 0)],
            "peak_branches": by_design("branch", system.branches[["kind", "bus0", "bus1"]], self.branches),
        }


def find_peak(
    system: PowerSystem, settlements: Mapping[str, Settlement], probability: float, last: BlockFigures
) -> Peak:
    """`last` is the tally of the last design, whose schedule decides. Of equal snapshots, the first is taken."""
    strain = (probability * (last.hourly["overload_mwh"] + last.hourly["island_imbalance_mwh"])).round(4)
    price = (probability * last.hourly["spot_price"]).round(4)
    inputs = next(iter(settlements.values())).outcome.inputs
    block = inputs.snapshots
    strain[system.weights[block.start : block.stop] == 0] = -1
    t = int(np.lexsort((-price, -strain))[0])
    fixed = np.s_[t, inputs.offers.flexible.stop :]
    return Peak(
        (strain[t], price[t], -block[t]),
        inputs.names[t],
        {
            "probability": probability,
            "fixed_load_mw": -inputs.lower[fixed].sum(),
            "must_run_mw": inputs.upper[fixed].sum(),
        },
        {design: _units(settlement, t) for design, settlement in settlements.items()},
        {design: _branches(settlement, t, len(system.branches)) for design, settlement in settlements.items()},
    )


def higher(one: Peak | None, other: Peak) -> Peak:
    return other if one is None or other.score > one.score else one


def _units(settlement: Settlement, t: int) -> Figures:
    inputs, spot, redispatch = settlement.outcome.inputs, settlement.outcome.spot, settlement.outcome.redispatch
    flexible = inputs.offers.flexible
    own, at_bus = np.s_[t, flexible], np.s_[t, inputs.offers.bus[flexible]]
    figures = {
        "marginal_cost": np.where(inputs.offers.virtual_mw[flexible] == 0, inputs.cost[own], np.nan),
        "bid": spot.bids[own],
        "min_mw": inputs.spot_range[0][own],
        "max_mw": inputs.spot_range[1][own],
        "spot_mw": spot.schedule[own],
        "final_mw": redispatch.dispatch[own],
        "spot_price": spot.price[at_bus],
        "raise_price": redispatch.raise_price[at_bus],
        "lower_price": redispatch.lower_price[at_bus],
    }
    return {name: values.copy() for name, values in figures.items()}  # A view would keep its whole block alive.


def _branches(settlement: Settlement, t: int, count: int) -> Figures:
    inputs, redispatch = settlement.outcome.inputs, settlement.outcome.redispatch
    flow = redispatch.scheduled_flow[t].copy()
    link_limit = np.where(flow[inputs.network.branch_count :] < 0, -inputs.link_lower[t], inputs.link_upper[t])
    return {
        "rating_mw": np.concatenate([inputs.rating[t], link_limit])[:count],
        "scheduled_flow_mw": flow[:count],
        "final_flow_mw": redispatch.flow[t, :count].copy(),
    }
