"""Reduce one ledger to the figures that are reported."""

from typing import NamedTuple

import numpy as np

from incdec.markets.settlement.settlement import Settlement
from incdec.markets.settlement.stages import integrated_cost, zonal_rent
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.tolerances import SAME_MW, SAME_PRICE
from incdec.studies.metrics import linked_figures
from incdec.studies.metrics.linked_figures import Figures as Figures

CAUSES = ("spot_price", "redispatch_pricing", "extra_volume")
MEANS = ("spot_price", "price_spread", "commitment_gap")  # Over time, where all other figures are sums.


class BlockFigures(NamedTuple):
    """Figures by unit, bus and branch are weighted sums over the snapshots. `hourly` has a rate per snapshot."""

    units: Figures
    buses: Figures
    branches: Figures
    hourly: Figures
    # By snapshot, and then by unit, bus or branch.
    unit_detail: Figures
    bus_detail: Figures
    branch_detail: Figures
    # By snapshot, and then by linked unit or phase shifter.
    schedules: Figures
    phase_shifts: Figures

    def without_detail(self) -> "BlockFigures":
        return self._replace(unit_detail={}, bus_detail={}, branch_detail={})


def weighted_sum(total: BlockFigures | None, weight: float, more: BlockFigures) -> BlockFigures:
    return BlockFigures(
        *(
            {name: (total[i][name] if total else 0) + weight * values for name, values in figures.items()}
            for i, figures in enumerate(more)
        )
    )


def block_figures(
    setup: MarketSetup,
    settlement: Settlement,
    cost_based: Settlement,
    unanticipated: Settlement | None,
    price_takers: Settlement | None = None,
) -> BlockFigures:
    """`unanticipated` is the `market` design, for the designs that have a redispatch auction.

    `price_takers` is the same design without market power, where firms have used any.
    """
    block, system = settlement.outcome.inputs.snapshots, setup.system
    bids = np.isin(np.arange(len(system.units)), system.offers.unit[system.offers.flexible])
    units = _by_unit(settlement)
    units |= {name: values * bids for name, values in _windfall(settlement, cost_based, unanticipated).items()}
    units |= linked_figures.uplift_by_unit(settlement)
    branches = _by_branch(settlement, cost_based, len(system.branches))
    weights = system.weights[block.start : block.stop]
    buses = _by_bus(settlement, setup)
    levels = units, buses, branches
    by_unit, by_bus, by_branch = ({name: weights @ values for name, values in level.items()} for level in levels)
    hourly = _hourly(setup, settlement, cost_based, units, branches)
    hourly["market_power_windfall"] = (
        (units["surplus"] - price_takers.surplus) @ bids if price_takers else 0 * weights
    )
    hourly |= linked_figures.uplift_by_snapshot(settlement, units)
    return BlockFigures(
        by_unit,
        by_bus,
        by_branch,
        hourly,
        {
            "bid": units["bid"],
            "spot_mw": units["spot_mwh"],
            "final_mw": units["final_mwh"],
            "windfall": units["windfall"],
        },
        {
            "spot_price": buses["spot_price"],
            "redispatch_price": buses["redispatch_price"],
            "traded": buses["traded_hours"],
        },
        {name: branches[name] for name in ("scheduled_flow_mw", "final_flow_mw")},
        linked_figures.schedules(setup, settlement),
        linked_figures.phase_shifts(setup, settlement),
    )


def _hourly(
    setup: MarketSetup, settlement: Settlement, cost_based: Settlement, units: Figures, branches: Figures
) -> Figures:
    outcome, system = settlement.outcome, setup.system
    kind = system.units.kind.to_numpy()
    storage, traders = kind == "storage", kind == "trader"
    generators, loads = (kind == "generator") | storage, (kind == "load") | (kind == "shifting")
    load_payment = -units["spot_revenue"] @ loads
    revenue = (units["spot_revenue"] + units["redispatch_revenue"]) @ generators
    cost = units["true_cost"] @ generators
    added_cost = outcome.inputs.cost * (outcome.redispatch.dispatch - cost_based.outcome.redispatch.dispatch)
    added_otherwise = (settlement.other_cost - cost_based.other_cost) @ generators
    # Weighted by what loads buy, so that a bus without any does not move a nodal market's mean.
    bought = (-units["spot_mwh"] * loads).clip(min=0) + 1e-12
    scheduled_outflow = (outcome.inputs.network.incidence.T @ outcome.redispatch.scheduled_flow.T).T
    rescheduled = outcome.spot.schedule - cost_based.outcome.spot.schedule
    in_merit = outcome.spot.schedule if outcome.spot.in_merit is None else outcome.spot.in_merit
    undeliverable = system.offers.by_bus(outcome.spot.schedule) - scheduled_outflow
    return {
        "spot_price": np.average(outcome.spot.price[:, system.unit_bus], axis=1, weights=bought),
        "price_spread": outcome.spot.price.std(axis=1),
        "overload_mwh": branches["overload_mwh"].sum(axis=1),
        "aggravation_mwh": branches["aggravation_mwh"].sum(axis=1),
        "island_imbalance_mwh": (undeliverable * (undeliverable > SAME_MW)).sum(axis=1),
        "rescheduled_mwh": rescheduled.clip(min=0).sum(axis=1),
        "redispatch_mwh": units["raised_mwh"].sum(axis=1),
        "integrated_mwh": np.abs(outcome.spot.schedule - in_merit).sum(axis=1) / 2,
        "cross_border_mwh": (system.offers.by_bus(outcome.spot.schedule) @ setup.zones.members.T)
        .round(9)
        .clip(min=0)
        .sum(axis=1),
        "congestion_rent": (rent := zonal_rent(outcome)),
        "integrated_cost": (inside := integrated_cost(outcome)),
        "redispatch_cost": settlement.congestion_cost + rent - inside,
        "absolute_compensation": np.abs(outcome.inputs.cost * outcome.moved).sum(axis=1),
        "congestion_cost": settlement.congestion_cost,
        "load_payment": load_payment,
        "load_redispatch_revenue": units["redispatch_revenue"] @ loads,
        "consumer_cost": load_payment + settlement.congestion_cost,
        "generator_revenue": revenue,
        "generation_cost": cost,
        "wasted_generation_cost": added_cost @ generators[system.offers.unit] + added_otherwise,
        "generator_margin": revenue - cost,
        "storage_profit": units["surplus"] @ storage,
        "trader_profit": units["surplus"] @ traders,
        "windfall": units["windfall"].sum(axis=1),
        "spot_shortage_mwh": outcome.inputs.shed(outcome.spot.schedule).sum(axis=1),
        "unserved_mwh": units["unserved_mwh"].sum(axis=1),
        "spilled_mwh": units["spilled_mwh"].sum(axis=1),
    }


def _by_unit(settlement: Settlement) -> Figures:
    outcome, inputs = settlement.outcome, settlement.outcome.inputs
    total, dispatch = inputs.offers.by_unit, outcome.redispatch.dispatch
    bids = np.arange(len(inputs.offers)) < inputs.offers.flexible.stop
    return {
        "marginal_cost": total(inputs.cost * bids),
        "bid": total(outcome.spot.bids * bids),
        "min_mw": total(inputs.spot_range[0] + inputs.spilled(inputs.lower)),
        "max_mw": total(inputs.spot_range[1] - inputs.shed(inputs.upper)),
        "spot_mwh": total(outcome.spot.schedule),
        "raised_mwh": total(outcome.moved.clip(min=0)),
        "lowered_mwh": total((-outcome.moved).clip(min=0)),
        "final_mwh": total(dispatch),
        "unserved_mwh": total(inputs.shed(dispatch)),
        "spilled_mwh": total(inputs.spilled(dispatch)),
        "spot_revenue": total(settlement.spot_revenue),
        "redispatch_revenue": total(settlement.redispatch_revenue),
        "true_cost": total(inputs.cost * dispatch) + settlement.other_cost,
        "surplus": settlement.surplus,
    }


def _windfall(settlement: Settlement, cost_based: Settlement, unanticipated: Settlement | None) -> Figures:
    """The new spot price on the old schedule, the auction's prices on the old redispatch, and the rest."""
    offers, baseline, old = settlement.outcome.inputs.offers, cost_based.surplus, cost_based.outcome.spot
    windfall = settlement.surplus - baseline
    spot_price = offers.by_unit((settlement.outcome.spot.price - old.price)[:, offers.bus] * old.schedule)
    pricing = np.zeros_like(windfall) if unanticipated is None else unanticipated.surplus - baseline
    parts = zip(CAUSES, (spot_price, pricing, windfall - spot_price - pricing), strict=True)
    return {"windfall": windfall} | {f"windfall_{cause}": part for cause, part in parts}


def _by_bus(settlement: Settlement, setup: MarketSetup) -> Figures:
    outcome, by_bus = settlement.outcome, settlement.outcome.inputs.offers.by_bus
    # Units at one bus can trade in both directions, and at prices of their own. These are weighted by volume.
    volume = np.abs(outcome.redispatch.awarded) * (settlement.auction_price is not None)
    volume_by_bus = by_bus(volume)
    traded = volume_by_bus > SAME_MW
    value = by_bus(volume * (0 if settlement.auction_price is None else settlement.auction_price))
    price = np.divide(value, volume_by_bus, out=np.zeros_like(value), where=traded)
    at_floor = np.abs(outcome.spot.price - setup.spot_terms.floor) <= SAME_PRICE
    at_floor |= traded & (np.abs(price - setup.auction_terms.floor) <= SAME_PRICE)
    return {
        "spot_price": outcome.spot.price,
        "hours_at_floor": at_floor.astype(float),
        "traded_hours": traded.astype(float),
        "redispatch_price": price,
    }


def _by_branch(settlement: Settlement, cost_based: Settlement, count: int) -> Figures:
    redispatch, links = settlement.outcome.redispatch, ((0, 0), (0, count - settlement.outcome.overload.shape[1]))
    overload, at_cost = (
        np.pad(excess * (excess > SAME_MW), links)
        for excess in (settlement.outcome.overload, cost_based.outcome.overload)
    )
    return {
        "scheduled_flow_mw": redispatch.scheduled_flow[:, :count],
        "final_flow_mw": redispatch.flow[:, :count],
        "overloaded_hours": (overload > 0).astype(float),
        "overload_mwh": overload,
        "aggravation_mwh": overload - at_cost,
    }
