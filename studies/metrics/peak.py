"""Keep the detail of one snapshot: the one in which the schedule strains the grid most."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Ints
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.outcome import Outcome
from incdec.markets.system.power_system import PowerSystem
from incdec.markets.system.stacked import StackedTable
from incdec.studies.metrics.sums import Figures
from incdec.studies.metrics.tables import TableMaker, by_design, by_design_and_branch


class Peak(NamedTuple):
    """The snapshot and state with the most strain, weighted by probability, or else with the highest price."""

    score: tuple[float, float, int]  # Its strain, its price and how early it is, which are compared in that order.
    snapshot: str
    about: dict[str, float]
    units: dict[str, Figures]  # by design
    branches: dict[str, Figures]

    def tables(self, system: PowerSystem) -> dict[str, TableMaker]:
        offers = system.offers
        return {
            "peak": self._about_table,
            "peak_units": partial(self._units_table, system.unit_table, offers.unit[offers.flexible]),
            "peak_branches": partial(by_design_and_branch, system.branch_table, self.branches),
        }

    def _about_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.about, pd.Index([self.snapshot], name="snapshot"))

    def _units_table(self, all_units: StackedTable, bidding: Ints) -> pd.DataFrame:
        bidders = all_units.text_columns(("kind", "bus")).iloc[bidding]
        # A trader has two rows of one name, and a sloped unit one for each step. `by_design` does not allow that,
        # so the names are put back afterwards.
        units = by_design("unit", bidders.reset_index(drop=True), self.units, ["kind", "bus"])
        units.index = pd.MultiIndex.from_product([list(self.units), bidders.index], names=["design", "unit"])
        return units[units.marginal_cost.notna() | (units.spot_mw != 0)]


def find_peak(
    system: PowerSystem, settlements: Mapping[str, Settlement], probability: float, hourly: Figures
) -> Peak:
    """`hourly` has the figures of the design whose schedule decides. Of equal snapshots, the first is taken."""
    outcomes = {design: settlement.outcome for design, settlement in settlements.items()}
    inputs = next(iter(outcomes.values())).inputs
    block = inputs.snapshots
    strain = (probability * (hourly["overload_mwh"] + hourly["island_imbalance_mwh"])).round(4)
    strain[system.weights[block.start : block.stop] == 0] = -1
    price = (probability * hourly["spot_price"]).round(4)
    t = int(np.lexsort((-price, -strain))[0])
    first_fixed = inputs.offers.flexible.stop
    return Peak(
        score=(strain[t], price[t], -block[t]),
        snapshot=inputs.names[t],
        about={
            "probability": probability,
            "fixed_load_mw": -inputs.lower[t, first_fixed:].sum(),
            "must_run_mw": inputs.upper[t, first_fixed:].sum(),
        },
        units={design: _units(outcome, t) for design, outcome in outcomes.items()},
        branches={design: _branches(outcome, t, len(system.branch_table)) for design, outcome in outcomes.items()},
    )


def higher(one: Peak | None, other: Peak) -> Peak:
    return other if one is None or other.score > one.score else one


def _units(outcome: Outcome, t: int) -> Figures:
    inputs = outcome.inputs
    flexible = inputs.offers.flexible
    bus = inputs.offers.bus[flexible]
    has_asset = inputs.offers.virtual_mw[flexible] == 0
    spot_lower, spot_upper = inputs.spot_range
    figures = {
        "marginal_cost": np.where(has_asset, inputs.cost[t, flexible], np.nan),
        "bid": outcome.spot.bids[t, flexible],
        "min_mw": spot_lower[t, flexible],
        "max_mw": spot_upper[t, flexible],
        "spot_mw": outcome.spot.schedule[t, flexible],
        "final_mw": outcome.redispatch.dispatch[t, flexible],
        "spot_price": outcome.spot.price[t, bus],
        "raise_price": outcome.redispatch.raise_price[t, bus],
        "lower_price": outcome.redispatch.lower_price[t, bus],
    }
    return {name: values.copy() for name, values in figures.items()}  # A view would keep its whole block alive.


def _branches(outcome: Outcome, t: int, branch_count: int) -> Figures:
    inputs = outcome.inputs
    flow = outcome.redispatch.scheduled_flow[t].copy()
    forward = np.append(inputs.rating[t], inputs.link_upper[t])
    backward = np.append(inputs.back_rating[t], -inputs.link_lower[t])
    return {
        "rating_mw": np.where(flow < 0, backward, forward)[:branch_count],
        "scheduled_flow_mw": flow[:branch_count],
        "final_flow_mw": outcome.redispatch.flow[t, :branch_count].copy(),
    }
