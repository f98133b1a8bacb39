"""Reduce settlements to what a backtest keeps of each day and each unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from incdec.agents.price_forecast import DayStates
from incdec.cases.arrays import Floats
from incdec.equilibrium.profit_options import ProfitOptions
from incdec.equilibrium.result import Branch
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.studies.metrics.figures import BlockFigures, block_figures, weighted_sum
from incdec.studies.metrics.gaming import gain_from_gaming, gamed_mw
from incdec.studies.metrics.sums import Figures

HOURLY = ("spot_price", "overload_mwh", "redispatch_mwh", "congestion_cost", "windfall")
EVEN_ODDS = 0.5 + 1e-9  # Congestion is called where it is held to be more likely than not.


class Tally(NamedTuple):
    """Weighted sums over the snapshots of some days."""

    days: Figures  # with a row per day
    units: Figures  # over all of the days
    overload: Floats  # MWh by branch, over all of the days


def tally(figures: BlockFigures, weights: Floats, days: Sequence[slice]) -> Tally:
    """`days` are rows of the block, and `figures` must have their detail."""
    sold = figures.unit_detail["spot_mw"].clip(min=0).sum(axis=1)
    by_snapshot = {name: figures.hourly[name] for name in HOURLY} | {
        "hours": np.ones_like(weights),
        "spot_mwh": sold,
        "turnover": sold * np.abs(figures.hourly["spot_price"]),
        "scheduled_flow_mw": figures.branch_detail["scheduled_flow_mw"],
    }
    units = figures.units
    return Tally(
        days={name: np.array([weights[day] @ rate[day] for day in days]) for name, rate in by_snapshot.items()},
        units={
            "redispatch_mwh": units["raised_mwh"] + units["lowered_mwh"],
            "redispatch_revenue": units["redispatch_revenue"],
            "windfall": units["windfall"],
        },
        overload=figures.branches["overload_mwh"],
    )


def played_tally(
    setup: MarketSetup,
    branches: Sequence[Branch],
    cost_based: Settlement,
    unanticipated: Settlement,
    expected: DayStates | None,
) -> Tally:
    """Of one day's play, with its calls of congestion and each unit's gain from gaming.

    It is an expectation over the `branches`, of which there are two only where redispatch opens by chance.
    """
    snapshots = cost_based.outcome.inputs.snapshots
    weights = setup.system.weights[snapshots.start : snapshots.stop]
    if len(branches) == 1:
        figures = block_figures(setup, branches[0].settlement, cost_based, unanticipated)
    else:
        if_open, if_shut = (
            block_figures(setup, settlement, cost_based, unanticipated, chance=chance)
            for settlement, chance in branches
        )
        figures = weighted_sum(if_open, 1, if_shut)
    of_day = tally(figures, weights, [slice(None)])

    called = np.zeros(len(weights), dtype=bool) if expected is None else expected.chance_of_opening > EVEN_ODDS
    sums: Figures = {}
    for settlement, chance in branches:
        opens = settlement.outcome.redispatch.opens
        by_snapshot = {
            "congested_hours": opens,
            "market_congested_hours": unanticipated.outcome.redispatch.opens,
            "called_hours": called,
            "hit_hours": called & opens,
        }
        for name, rate in (*by_snapshot.items(), *_gaming_by_unit(setup, settlement, unanticipated).items()):
            sums[name] = sums.get(name, 0) + (chance * weights)[None] @ rate
    return of_day._replace(days=of_day.days | sums)


def joined(tallies: Sequence[Tally]) -> Tally:
    """Of days that follow each other."""
    first = tallies[0]
    return Tally(
        days={name: np.concatenate([each.days[name] for each in tallies]) for name in first.days},
        units={name: np.sum([each.units[name] for each in tallies], axis=0) for name in first.units},
        overload=np.sum([each.overload for each in tallies], axis=0),
    )


def _gaming_by_unit(setup: MarketSetup, settlement: Settlement, unanticipated: Settlement) -> Figures:
    """By snapshot: whether it games, and the €/h that it gains over a bid at cost, at the same prices."""
    outcome = settlement.outcome
    offers = outcome.inputs.offers
    options = ProfitOptions(settlement, setup)
    margin = options.price - options.cost
    # Only here would a bid at cost surely have given it another schedule.
    sells_at_a_loss = (margin < -SAME_PRICE) & (options.sold > options.lower + SAME_MW)
    holds_back = (margin > SAME_PRICE) & (options.sold < options.upper - SAME_MW)
    gain = np.where(sells_at_a_loss | holds_back, gain_from_gaming(options), 0)
    gamed = np.abs(gamed_mw(outcome.inputs, outcome.spot, unanticipated.outcome.spot))

    def by_unit(of_flexible: Floats) -> Floats:
        by_offer = np.zeros_like(outcome.spot.schedule)
        by_offer[:, offers.flexible] = of_flexible
        return offers.by_unit(by_offer)

    return {"gaming_hours": (by_unit(gamed) > 0).astype(float), "gain": by_unit(gain)}
