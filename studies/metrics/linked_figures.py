"""The figures that linked snapshots add to a tally: what prices leave wanting, and each unit's path."""

import numpy as np

from incdec.cases.arrays import Floats
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup

Figures = dict[str, Floats]
BY_UNIT = ("make_whole_payments", "lost_opportunity_cost", "local_lost_opportunity_cost", "redispatch_make_whole")


def uplift_by_unit(settlement: Settlement) -> Figures:
    uplift, later = settlement.outcome.spot.uplift, settlement.redispatch_make_whole
    figures = dict.fromkeys(BY_UNIT, np.zeros(settlement.surplus.shape))
    if uplift is not None:
        figures["make_whole_payments"] = uplift.make_whole
        figures["lost_opportunity_cost"] = uplift.lost_opportunity
        figures["local_lost_opportunity_cost"] = uplift.local_lost_opportunity
    return figures if later is None else figures | {"redispatch_make_whole": later}


def uplift_by_snapshot(settlement: Settlement, units: Figures) -> Figures:
    """The operator's lost rent counts in both kinds of lost opportunity cost."""
    none, uplift, gap = (
        np.zeros(len(settlement.surplus)),
        settlement.outcome.spot.uplift,
        settlement.outcome.redispatch.gap,
    )
    rent, welfare, spot_gap = (uplift.lost_rent, uplift.welfare_loss, uplift.gap) if uplift else [none] * 3
    totals = {name: units[name].sum(axis=1) + rent * ("opportunity" in name) for name in BY_UNIT}
    return totals | {
        "lost_congestion_rent": rent,
        "welfare_loss": welfare,
        "commitment_gap": spot_gap if gap is None else np.maximum(spot_gap, gap),
    }


def schedules(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By snapshot and linked unit: what it sold, and what it really does."""
    outcome, linked = settlement.outcome, setup.system.linked
    if outcome.spot.operation is None or outcome.redispatch.operation is None:
        return {}
    linked_units, offers = setup.linked_units, outcome.inputs.offers
    stages = {
        "spot": np.hstack([outcome.spot.schedule, outcome.spot.operation]),
        "final": np.hstack([outcome.redispatch.dispatch, outcome.redispatch.operation]),
    }
    figures = {f"{stage}_mw": offers.by_unit(plan[:, : len(offers)]) for stage, plan in stages.items()}
    for name, columns in (
        ("level_mwh", np.append(linked_units.level, linked_units.backlog)),
        ("status", linked_units.status),
    ):
        for stage, plan in stages.items():
            figures[f"{stage}_{name}"] = np.full(settlement.surplus.shape, np.nan)
            figures[f"{stage}_{name}"][:, linked_units.unit[columns]] = plan[:, columns]
    figures["spot_price"] = outcome.spot.price[:, setup.system.unit_bus]
    return {name: values[:, linked] for name, values in figures.items()}


def phase_shifts(setup: MarketSetup, settlement: Settlement) -> Figures:
    """By snapshot and phase shifter: as set for the spot schedule, and after redispatch."""
    system, redispatch = setup.system, settlement.outcome.redispatch
    if not system.shifters.branches.size:
        return {}
    turns = {"scheduled_degrees": redispatch.scheduled_flow, "final_degrees": redispatch.flow}
    return {name: system.shifters.at_rest + flow[:, len(system.branches) :] for name, flow in turns.items()}
