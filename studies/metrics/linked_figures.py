"""The figures that linked snapshots add: make-whole payments, lost opportunity costs and each unit's schedule."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.studies.metrics.sums import Figures


def uplift_by_unit(settlement: Settlement) -> Figures:
    """By snapshot and unit. All are zero where no plant is committed."""
    zeros = np.zeros(settlement.surplus.shape)
    uplift = settlement.outcome.spot.uplift
    in_redispatch = settlement.redispatch_make_whole
    return {
        "make_whole_payments": zeros if uplift is None else uplift.make_whole,
        "lost_opportunity_cost": zeros if uplift is None else uplift.lost_opportunity,
        "local_lost_opportunity_cost": zeros if uplift is None else uplift.local_lost_opportunity,
        "redispatch_make_whole": zeros if in_redispatch is None else in_redispatch,
    }


def uplift_by_snapshot(settlement: Settlement, units: Figures) -> Figures:
    """The operator's lost rent counts in both kinds of lost opportunity cost."""
    zeros = np.zeros(len(settlement.surplus))
    uplift = settlement.outcome.spot.uplift
    lost_rent = zeros if uplift is None else uplift.lost_rent
    gap = zeros if uplift is None else uplift.gap
    if settlement.outcome.redispatch.gap is not None:
        gap = np.maximum(gap, settlement.outcome.redispatch.gap)
    return {
        "make_whole_payments": units["make_whole_payments"].sum(axis=1),
        "lost_opportunity_cost": units["lost_opportunity_cost"].sum(axis=1) + lost_rent,
        "local_lost_opportunity_cost": units["local_lost_opportunity_cost"].sum(axis=1) + lost_rent,
        "redispatch_make_whole": units["redispatch_make_whole"].sum(axis=1),
        "lost_congestion_rent": lost_rent,
        "welfare_loss": zeros if uplift is None else uplift.welfare_loss,
        "commitment_gap": gap,
    }


def schedules(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By snapshot and linked unit: what it sold, and what it really does."""
    spot = settlement.outcome.spot
    redispatch = settlement.outcome.redispatch
    if spot.operation is None or redispatch.operation is None or not setup.system.linked.any():
        return {}
    linked_units = setup.linked_units
    offers = settlement.outcome.inputs.offers
    spot_plan = np.hstack([spot.schedule, spot.operation])
    final_plan = np.hstack([redispatch.dispatch, redispatch.operation])
    levels = np.append(linked_units.levels, linked_units.backlog)

    def by_unit(plan: Floats, columns: Ints) -> Floats:
        """NaN for a unit that has none of these columns."""
        units = linked_units.unit[columns]
        values = np.full(settlement.surplus.shape, np.nan)
        values[:, units] = 0
        np.add.at(values.T, units, plan[:, columns].T)
        return values

    figures = {
        "spot_mw": offers.by_unit(spot.schedule),
        "final_mw": offers.by_unit(redispatch.dispatch),
        "spot_level_mwh": by_unit(spot_plan, levels),
        "final_level_mwh": by_unit(final_plan, levels),
        "spot_status": by_unit(spot_plan, linked_units.status),
        "final_status": by_unit(final_plan, linked_units.status),
        "spot_price": spot.price[:, setup.system.unit_bus],
    }
    return {name: values[:, setup.system.linked] for name, values in figures.items()}


def phase_shifts(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By snapshot and phase shifter: its angle as set for the spot schedule, and after redispatch."""
    shifters = setup.system.shifters
    if not shifters.branches.size:
        return {}
    redispatch = settlement.outcome.redispatch
    first = len(setup.system.branches)  # Each shifter's turn has a column after those of the flows.
    return {
        "scheduled_degrees": shifters.at_rest + redispatch.scheduled_flow[:, first:],
        "final_degrees": shifters.at_rest + redispatch.flow[:, first:],
    }
