"""Decide whether schedules and prices are an exact equilibrium of one snapshot. No code is shared with the engine.

Prices are valid duals if nobody would trade otherwise at them: no unit, and no owner of the grid who earns the
price differences. A result that sheds load or spills minimum output is refused.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

SAME_MW = 1e-5
SAME_PRICE = 1e-6  # €/MWh. On every MW on offer, this makes the money that counts as rounding.
FLOOR = -500
CAP = 10_000
TRADER_PENALTY = 100


class Ending(NamedTuple):
    """What redispatch does in a state. A state in which it opens by chance has two endings."""

    state: int
    chance: float  # once the state has come
    dispatch: dict  # MW by unit
    price: dict | None  # μ by bus, or None where the auction stays shut


class Claim(NamedTuple):
    """What is said to be an equilibrium."""

    bids: dict  # €/MWh by unit and side, which is 0 but for a trader's offers to sell (1) and to buy (−1)
    schedule: dict  # MW by unit
    spot_price: dict  # by bus
    endings: list


class Offer(NamedTuple):
    """A range of injection in the spot market. A fixed load's is a single point."""

    unit: str
    side: int
    bus: str
    cost: float
    lower: float
    upper: float


class Network(NamedTuple):
    """The injections `y` and transfers `f` with `balance · (y, f) = 0` and `loading · (y, f) ≤ limit`."""

    balance: np.ndarray
    loading: np.ndarray
    limit: np.ndarray

    def least(self, cost, injection, bounds):
        """The least cost of variables that inject `injection @ variables`, and infinity if none fit."""
        bus_count = len(injection)
        transfer_count = self.balance.shape[1] - bus_count

        def in_variables(rows):
            return np.hstack([rows[:, :bus_count] @ injection, rows[:, bus_count:]])

        solution = linprog(
            np.r_[cost, np.zeros(transfer_count)],
            A_eq=in_variables(self.balance),
            b_eq=np.zeros(len(self.balance)),
            A_ub=in_variables(self.loading),
            b_ub=self.limit,
            bounds=[*bounds, *[(None, None)] * transfer_count],
        )
        return solution.fun if solution.success else np.inf

    def missed_rent(self, price, injection, most_mw):
        """What the grid could earn at these prices beyond what it does."""
        bounds = [(-most_mw, most_mw)] * len(price)
        return price @ injection - self.least(price, np.eye(len(price)), bounds)

    def overload(self, injection):
        """MW by which the worst limit is passed at the best transfers. It is negative if all have room."""
        bus_count = len(injection)
        balance = self.balance[:, bus_count:]
        loading = self.loading[:, bus_count:]
        surplus = self.balance[:, :bus_count] @ injection
        room = self.limit - self.loading[:, :bus_count] @ injection
        if not balance.shape[1]:
            return np.inf if np.abs(surplus).max() > SAME_MW else -room.min(initial=np.inf)
        rows = np.vstack([loading, balance, -balance])
        is_limit = np.arange(len(rows)) < len(loading)
        solution = linprog(
            np.r_[np.zeros(balance.shape[1]), 1],
            A_ub=np.c_[rows, np.where(is_limit, -1, 0)],
            b_ub=np.r_[room, SAME_MW / 10 - surplus, SAME_MW / 10 + surplus],
            bounds=(None, None),
        )
        return solution.fun if solution.success else np.inf

    def is_split(self, bus_count):
        """Whether some part must balance by itself, so that any schedule sits on a limit."""
        transfers = self.balance[:, bus_count:]
        joined = np.linalg.matrix_rank(transfers) if transfers.size else 0
        return len(self.balance) - joined > 1


def rows_of(tables, name):
    return list(tables[name].itertuples()) if name in tables else []


def offers_of(tables):
    offers = []
    for plant in rows_of(tables, "generators"):
        least = getattr(plant, "p_min_pu", 0) * plant.p_nom
        offers.append(Offer(plant.Index, 0, plant.bus, plant.marginal_cost, lower=least, upper=plant.p_nom))
    for load in rows_of(tables, "loads"):
        value = getattr(load, "willingness_to_pay", np.nan)
        if np.isnan(value):
            offers.append(Offer(load.Index, 0, load.bus, cost=0, lower=-load.p_set, upper=-load.p_set))
        else:
            offers.append(Offer(load.Index, 0, load.bus, cost=value, lower=-load.p_set, upper=0))
    for trader in rows_of(tables, "traders"):
        offers.append(Offer(trader.Index, 1, trader.bus, cost=0, lower=0, upper=trader.p_nom))
        offers.append(Offer(trader.Index, -1, trader.bus, cost=0, lower=-trader.p_nom, upper=0))
    return offers


def incidence(nodes, pairs):
    """A row for each pair, with 1 at its first node and −1 at its second."""
    matrix = np.zeros((len(pairs), len(nodes)))
    for row, (start, end) in enumerate(pairs):
        matrix[row, nodes.index(start)] = 1
        matrix[row, nodes.index(end)] = -1
    return matrix


def physical_grid(tables, state):
    buses = list(tables["buses"].index)
    lines = [line for line in rows_of(tables, "lines") if line.Index not in state.get("outages", [])]
    ends = incidence(buses, [(line.bus0, line.bus1) for line in lines])
    flow_by_angle = ends / np.array([line.x for line in lines])[:, None]
    laplacian = ends.T @ flow_by_angle
    ptdf = flow_by_angle @ np.linalg.pinv(laplacian, rcond=1e-10)
    reaches = np.linalg.matrix_power(np.abs(ends.T @ ends) + np.eye(len(buses)), len(buses)) > 0
    islands = np.unique(reaches, axis=0).astype(float)
    rating = state.get("line_scale", 1) * np.array([line.s_nom for line in lines])

    links = rows_of(tables, "links")
    into_lines = np.hstack([np.eye(len(buses)), -incidence(buses, [(link.bus0, link.bus1) for link in links]).T])
    on_links = np.eye(len(buses) + len(links))[len(buses) :]
    return Network(
        balance=islands @ into_lines,
        loading=np.vstack([ptdf @ into_lines, -ptdf @ into_lines, on_links, -on_links]),
        limit=np.r_[rating, rating, [k.p_nom for k in links], [-k.p_min_pu * k.p_nom for k in links]],
    )


def spot_grid(tables):
    """One copper plate, or zones that trade within the table `ntc` or `flow_based`."""
    buses = tables["buses"]
    everywhere = np.ones((1, len(buses)))
    if "flow_based" in tables:
        domain = tables["flow_based"]
        return Network(
            everywhere, domain[[f"ptdf_{zone}" for zone in buses.zone]].to_numpy(), domain.ram.to_numpy()
        )
    if "ntc" not in tables:
        return Network(everywhere, np.zeros((0, len(buses))), np.zeros(0))
    zones = sorted(set(buses.zone))
    borders = rows_of(tables, "ntc")
    members = np.array([buses.zone == zone for zone in zones], dtype=float)
    trades = np.eye(len(buses) + len(borders))[len(buses) :]
    return Network(
        balance=np.hstack([members, -incidence(zones, [(border.zone0, border.zone1) for border in borders]).T]),
        loading=np.vstack([trades, -trades]),
        limit=np.r_[[border.mw for border in borders], np.zeros(len(borders))],
    )


class Checker:
    """The game on some tables, with the volume penalty `λ` and states as in `uncertainty.states`."""

    def __init__(self, tables, penalty, states=None):
        self.penalty = penalty
        self.states = states or [{"probability": 1}]
        self.buses = list(tables["buses"].index)
        self.offers = offers_of(tables)
        self.spot_grid = spot_grid(tables)
        self.grids = [physical_grid(tables, state) for state in self.states]
        self.at_bus = np.array([[offer.bus == bus for offer in self.offers] for bus in self.buses], dtype=float)
        self.cost = np.array([offer.cost for offer in self.offers], dtype=float)
        self.lower = np.array([offer.lower for offer in self.offers], dtype=float)
        self.upper = np.array([offer.upper for offer in self.offers], dtype=float)
        self.is_virtual = np.array([offer.side != 0 for offer in self.offers])
        self.final_lower = np.where(self.is_virtual, 0, self.lower)
        self.final_upper = np.where(self.is_virtual, 0, self.upper)
        self.offered_mw = (self.upper - self.lower).sum()
        self.rounding = SAME_PRICE * self.offered_mw

    def faults(self, claim):
        """The size of each condition's breach, in MW or €. An exact equilibrium has none."""
        breaches = [*self._spot_breaches(claim), ("regret", self.regret(claim), self.rounding)]
        for state in range(len(self.states)):
            chances = [ending.chance for ending in claim.endings if ending.state == state]
            breaches.append(("chances", abs(sum(np.abs(chances)) - 1) + abs(sum(chances) - 1), 1e-9))
        for ending in claim.endings:
            breaches.extend(self._redispatch_breaches(claim, ending))
        return {name: float(size) for name, size, allowed in breaches if not size <= allowed}

    def probability(self, ending):
        return self.states[ending.state]["probability"] * ending.chance

    def surplus(self, claim):
        """Expected € by offer."""
        schedule = self._by_offer(claim.schedule)
        total = np.zeros(len(self.offers))
        for ending in claim.endings:
            total += self.probability(ending) * self._profit(
                claim, ending, schedule, self._by_offer(ending.dispatch)
            )
        return total

    def regret(self, claim):
        """What all units together could gain by other plans. At the floor or cap, no bid can beat the others."""
        schedule = self._by_offer(claim.schedule)
        price = self._by_bus(claim.spot_price) @ self.at_bus
        least_sale = np.where(price >= CAP - SAME_PRICE, schedule, self.lower)
        most_sale = np.where(price <= FLOOR + SAME_PRICE, schedule, self.upper)
        best = np.maximum(self._best_profit(claim, least_sale), self._best_profit(claim, most_sale))
        return float((best - self.surplus(claim)).clip(min=0).sum())

    def _best_profit(self, claim, sold):
        total = np.zeros(len(self.offers))
        for ending in claim.endings:
            finals = (self.final_lower, self.final_upper, sold.clip(self.final_lower, self.final_upper))
            profits = [self._profit(claim, ending, sold, final) for final in finals]
            total += self.probability(ending) * np.max(profits, axis=0)
        return total

    def _profit(self, claim, ending, sold, final):
        price = self._by_bus(claim.spot_price) @ self.at_bus
        if ending.price is None:
            # Whoever then covers a trader's position is moved at cost, and so gains nothing by it.
            return np.where(self.is_virtual, -TRADER_PENALTY * np.abs(sold), (price - self.cost) * sold)
        local_price = self._by_bus(ending.price) @ self.at_bus
        moved = final - sold
        return price * sold + local_price * moved - self.penalty * np.abs(moved) - self.cost * final

    def _spot_breaches(self, claim):
        schedule = self._by_offer(claim.schedule)
        injection = self.at_bus @ schedule
        price = self._by_bus(claim.spot_price)
        bids = np.array([claim.bids.get((offer.unit, offer.side), 0) for offer in self.offers])
        yield "spot range", np.abs(schedule - schedule.clip(self.lower, self.upper)).max(), SAME_MW
        yield "spot limits", self.spot_grid.overload(injection), SAME_MW

        cheapest = self.spot_grid.least(bids, self.at_bus, np.c_[self.lower, self.upper])
        yield "spot clearing", abs(bids @ schedule - cheapest), self.rounding

        margin = price @ self.at_bus - bids
        missed = margin @ (np.where(margin > 0, self.upper, self.lower) - schedule)
        yield "spot prices", missed + self.spot_grid.missed_rent(price, injection, self.offered_mw), self.rounding

    def _redispatch_breaches(self, claim, ending):
        grid = self.grids[ending.state]
        schedule = self._by_offer(claim.schedule)
        dispatch = self._by_offer(ending.dispatch)
        injection = self.at_bus @ dispatch
        yield "final range", np.abs(dispatch - dispatch.clip(self.final_lower, self.final_upper)).max(), SAME_MW
        yield "final limits", grid.overload(injection), SAME_MW

        overload = grid.overload(self.at_bus @ schedule)
        if ending.price is None:
            yield "shut despite overload", overload, SAME_MW
            if np.abs(schedule[self.is_virtual]).sum() <= SAME_MW:
                yield "moved while shut", np.abs(dispatch - schedule).max(), SAME_MW
            return
        if not grid.is_split(len(self.buses)):
            yield "open despite room", -overload, SAME_MW

        # A trader's position is closed whatever the operator does, so it drops out of the choice.
        start = schedule.clip(self.final_lower, self.final_upper)
        spent = self.cost @ dispatch + self.penalty * np.abs(dispatch - start).sum()
        cheapest = grid.least(
            cost=np.r_[self.cost, self.cost + self.penalty, self.penalty - self.cost],
            injection=np.hstack([self.at_bus, self.at_bus, -self.at_bus]),
            bounds=np.c_[
                np.r_[start, np.zeros(2 * len(start))],
                np.r_[start, self.final_upper - start, start - self.final_lower],
            ],
        )
        # The last digits of a MW cost λ each.
        allowed = self.rounding + SAME_MW * self.penalty
        yield "redispatch clearing", abs(spent - cheapest), allowed

        finals = (self.final_lower, self.final_upper, start)
        best = np.max([self._profit(claim, ending, schedule, final) for final in finals], axis=0)
        missed = (best - self._profit(claim, ending, schedule, dispatch)).sum()
        missed_rent = grid.missed_rent(self._by_bus(ending.price), injection, self.offered_mw)
        yield "redispatch prices", missed + missed_rent, allowed

    def _by_bus(self, values):
        return np.array([values[bus] for bus in self.buses], dtype=float)

    def _by_offer(self, by_unit):
        """A trader's position goes to the offer on its side."""
        return np.array([by_unit[o.unit] if o.side * by_unit[o.unit] >= 0 else 0 for o in self.offers], dtype=float)
