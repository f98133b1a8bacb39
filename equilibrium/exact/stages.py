"""The variables and constraints of each stage of the game.

    spot market       schedule s, within the units' limits and the limits on trade between zones
    each auction      dispatch x, within the units' limits and the grid's,   x − s = raised − lowered
    each opening      overload e ≥ 0,   flow of the schedule − e ≤ rating,   whose price is the chance of opening

Under late errors the moves count from the position, which is linear in `s`. The operator pays its bids for `x`
and `λ` for each move. A spot volume costs its bid. For a unit that anticipates, that bid is made of the auctions'
prices. That is the only place where `Ã` differs from `A`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.columns import NO_RANGE, GameVariables
from incdec.equilibrium.exact.complementarity import Rows
from incdec.equilibrium.exact.game import Game, Guess
from incdec.equilibrium.exact.market_rows import MarketRows
from incdec.markets.clearing.domain import GridDomain
from incdec.markets.clearing.terms import Range
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import MUST_RUN, MUST_SERVE
from incdec.markets.system.unit_limits import UnitLimits

BREACH_FACTOR = 10  # times the value of lost load

# Rows, and the coefficients on a market's points by which their prices make up its prices, if they do.
PricedRows = tuple[Rows, Any]


class Stage:
    """A part of the game whose variables inject at the points of a market."""

    market: MarketRows
    injection: Any  # by point, per unit of each variable

    def first_rows(self) -> Iterator[PricedRows]:
        """Once all stages have added their variables."""
        raise NotImplementedError

    def market_rows(self, on_points: Any, lower: Floats, upper: Floats) -> PricedRows:
        raise NotImplementedError


class SpotStage(Stage):
    """The schedule, at a cost that leaves out what depends on the other stages' prices."""

    def __init__(
        self,
        game: Game,
        variables: GameVariables,
        *,
        cost: Floats,
        offer_range: Range,
        noise: Floats,
        watched: list[Ints],
    ) -> None:
        self._variables = variables
        inputs = game.spot_market.inputs
        self._unit_limits = None if inputs.linked is None else inputs.linked.spot
        self.capacities = game.spot_market.capacities
        self.market = MarketRows(
            [each.domain for each in self.capacities], [each.limits for each in self.capacities], watched
        )
        self.point_of_offer = self.market.points_of(np.array([each.place_of_offer for each in self.capacities]))
        lower, upper = _plan_range(offer_range, self._unit_limits)
        self.plan = variables.add(lower, upper, cost=game.hours * cost, in_spot=True, noise=noise)
        self.offers = self.plan[:, : len(inputs.offers)]
        self.has_range = offer_range[1] - offer_range[0] > NO_RANGE
        self.transfer_cost = self.market.transfer_cost(game.hours)
        self.transfers = variables.add(
            self.market.transfer_lower, self.market.transfer_upper, cost=self.transfer_cost, in_spot=True
        )

    def first_rows(self) -> Iterator[PricedRows]:
        variables = self._variables
        self.injection = _injection(variables, self.market, self.point_of_offer, self.offers, self.transfers)
        if self._unit_limits is not None:
            yield _unit_rows(variables, self._unit_limits, self.plan, in_spot=True), None
        yield self.market_rows(*self.market.known())

    def market_rows(self, on_points: Any, lower: Floats, upper: Floats) -> PricedRows:
        return self._variables.rows(on_points @ self.injection, lower, upper, in_spot=True), on_points


class AuctionStage(Stage):
    """Redispatch in one state, as if it opens."""

    def __init__(
        self,
        game: Game,
        guess: Guess,
        state: int,
        variables: GameVariables,
        spot: SpotStage,
        *,
        per_value: Floats,
        offer_range: Range,
        noise: Floats,
        watched: list[Ints],
    ) -> None:
        """`per_value` is how much each spot bid rises with what the offer is worth here."""
        self._game = game
        self._guess = guess
        self._variables = variables
        self._spot = spot
        self._per_value = per_value
        self._markets = game.markets_by_state[state]
        inputs = self._markets.inputs
        self._unit_limits = None if inputs.linked is None else inputs.linked.final
        weight = game.odds.believed[state] * max(guess.auctions[state].chance, 0.01)
        self._weight = weight
        self.market = grid_rows(inputs, watched)
        self.point_of_offer = self.market.points_of(inputs.offers.bus)
        self._scheduled_flow = self._markets.redispatch.find_congestion(guess.spot).flow

        terms = game.setup.auction_terms
        self.bids = game.plan_cost.copy()
        self.bids[:, : len(inputs.offers)] = inputs.offers.bounded(inputs.cost, terms.floor, terms.cap)
        lower, upper = _plan_range(offer_range, self._unit_limits)
        self.plan = variables.add(lower, upper, cost=game.hours * self.bids, weight=weight, noise=noise[:3])
        self.offers = self.plan[:, : len(inputs.offers)]
        self.link_cost = self.market.transfer_cost(game.hours)
        self.links = variables.add(*self._link_range(), cost=self.link_cost, weight=weight)

        of_offers = np.s_[:, : len(inputs.offers)]
        self.has_move_row = spot.has_range | (upper[of_offers] - lower[of_offers] > NO_RANGE)
        no_move = np.zeros_like(inputs.lower)
        most_move = np.where(self.has_move_row, np.inf, 0)
        # On the way to an equilibrium, a schedule may leave the operator no choice but to break a restriction.
        breach_cost = BREACH_FACTOR * (game.setup.true_terms.cap + guess.auctions[state].penalty)
        penalty = game.hours * np.where(game.setup.restrictions.fixed, breach_cost, guess.auctions[state].penalty)
        move_noise = noise[3:, :, : len(inputs.offers)]
        self.raised = variables.add(no_move, most_move, cost=penalty, weight=weight, noise=move_noise[:3])
        self.lowered = variables.add(no_move, most_move, cost=penalty, weight=weight, noise=move_noise[3:])
        no_breach = np.zeros((2, len(game.hours), self._scope_row_count()))
        self._breaches = variables.add(no_breach, no_breach + np.inf, cost=game.hours * breach_cost, weight=weight)

    def first_rows(self) -> Iterator[PricedRows]:
        variables = self._variables
        self.injection = _injection(variables, self.market, self.point_of_offer, self.offers, self.links)
        at_points = self.market.summing(self.point_of_offer)
        self._scheduled = at_points @ variables.picking(self._spot.offers)
        if self._game.setup.restrictions.scope == "within-zones":
            self._scheduled += self._traded_links()
        self._anticipated = at_points @ variables.picking(self._spot.offers, self._per_value)
        yield self._move_rows(), None
        if self._unit_limits is not None:
            yield _unit_rows(variables, self._unit_limits, self.plan, weight=self._weight), None
        yield self.market_rows(*self.market.known())
        yield from self._scope_rows()

    def market_rows(
        self, on_points: Any, lower: Floats, upper: Floats, on_schedule: Any = None, breach: Any = None
    ) -> PricedRows:
        on_dispatch = on_points @ self.injection
        if breach is not None:
            on_dispatch += breach
        matrix = on_dispatch if on_schedule is None else on_dispatch + on_schedule @ self._scheduled
        priced = on_dispatch - on_points @ self._anticipated
        return self._variables.rows(matrix, lower, upper, priced=priced, weight=self._weight), on_points

    def _move_rows(self) -> Rows:
        variables = self._variables
        chosen = self.has_move_row
        moves = variables.picking(self.raised[chosen]) - variables.picking(self.lowered[chosen])
        own_side = variables.picking(self.offers[chosen]) - moves
        schedule = self._spot.offers[chosen]
        late = self._markets.inputs.late
        ratio, offset = (1.0, 0.0) if late is None else (values[chosen] for values in late.deviations)
        return variables.rows(
            own_side - variables.picking(schedule, ratio),
            offset,
            offset,
            priced=own_side - variables.picking(schedule, self._per_value[chosen]),
            weight=self._weight,
        )

    def _traded_links(self) -> Any:
        """By point: the spot market's flows on lossy links, since the net positions cover their losses."""
        network = self._markets.inputs.network
        traded = self._guess.spot.links
        if traded is None:
            return sparse.csr_array((self.market.point_count, self._variables.count))
        chosen = ~np.isnan(traded) & (network.link_loss != 0)
        points = np.flatnonzero(~self.market.is_place).reshape(traded.shape)
        flows = self._spot.transfers.reshape(len(traded), -1)[:, -network.link_count :]
        return self.market.summing(points[chosen]) @ self._variables.picking(flows[chosen])

    def _link_range(self) -> Range:
        lower = self.market.transfer_lower
        upper = self.market.transfer_upper
        setup = self._game.setup
        if setup.restrictions.scope != "capped-ties":
            return lower, upper
        links = np.s_[..., self._markets.inputs.network.branch_count :]
        cap = np.where(setup.zones.crossing[links], np.abs(self._scheduled_flow[links]), np.inf).ravel()
        return np.maximum(lower, -cap), np.minimum(upper, cap)

    def _scope_row_count(self) -> int:
        """In each snapshot."""
        setup = self._game.setup
        ties = setup.zones.crossing[: self._markets.inputs.network.branch_count]
        return {"across-borders": 0, "within-zones": len(setup.zones), "capped-ties": int(ties.sum())}[
            setup.restrictions.scope
        ]

    def _scope_rows(self) -> Iterator[PricedRows]:
        """What `redispatch.scope` allows depends on the schedule."""
        setup = self._game.setup
        inputs = self._markets.inputs
        network = inputs.network
        each_snapshot = sparse.eye_array(len(inputs.snapshots))
        over, under = map(self._variables.picking, self._breaches)
        if setup.restrictions.scope == "within-zones":
            positions = sparse.kron(each_snapshot, sparse.csr_array(setup.restrictions.rows), format="csr")
            unchanged = np.zeros(positions.shape[0])
            yield self.market_rows(positions, unchanged, unchanged, on_schedule=-positions, breach=under - over)
        if setup.restrictions.scope == "capped-ties":
            # Each scheduled flow is taken to keep the direction that it has in the guess.
            ties = np.flatnonzero(setup.zones.crossing[: network.branch_count])
            domain = GridDomain(network)
            on_ties = sparse.kron(
                each_snapshot, sparse.csr_array(domain.rows(domain.balances + ties)), format="csr"
            )
            direction = np.where(self._scheduled_flow[:, ties] < 0, -1.0, 1.0).ravel()
            along = sparse.csr_array(sparse.diags_array(direction) @ on_ties)
            guessed = self.market.summing(self.point_of_offer) @ self._guess.spot.schedule.ravel()
            not_by_schedule = np.abs(self._scheduled_flow[:, ties]).ravel() - along @ guessed
            loop_flow = direction * np.tile(network.loop_flow[ties], len(inputs.snapshots))
            endless = np.full(len(direction), np.inf)
            yield self.market_rows(along, -endless, not_by_schedule - loop_flow, on_schedule=-along, breach=-over)
            yield self.market_rows(along, -not_by_schedule - loop_flow, endless, on_schedule=along, breach=under)


class OpeningStage(Stage):
    """Whether the schedule overloads the grid of one state. If it just fills it, any chance is in order."""

    def __init__(
        self,
        game: Game,
        guess: Guess,
        state: int,
        variables: GameVariables,
        spot: SpotStage,
        *,
        per_chance: Floats | None,
        watched: list[Ints],
    ) -> None:
        """`per_chance` is how much each spot bid rises with the chance that this state opens.

        Without it, the state's limits bind the schedule like the spot market's own.
        """
        self._variables = variables
        self._spot = spot
        self._per_chance = None if per_chance is None else game.hours * per_chance
        inputs = game.markets_by_state[state].inputs
        self.market = grid_rows(inputs, watched)
        self._point_of_offer = self.market.points_of(inputs.offers.bus)
        self.overload = variables.add(np.zeros(1), np.full(1, 0.0 if per_chance is None else np.inf), cost=1.0)

        lower = inputs.link_lower
        upper = inputs.link_upper
        traded = guess.spot.links
        # Redispatch opens if the operator needs a lossy link, so to stay shut that must be idle.
        stays_idle = (inputs.network.link_loss != 0) & (traded is None or np.isnan(traded))
        idle = np.zeros_like(lower).clip(lower, upper)
        lower = np.where(stays_idle, idle, lower)
        upper = np.where(stays_idle, idle, upper)
        if traded is None:
            self._links = variables.add(lower.ravel(), upper.ravel())
            return
        # The operator sets only the links that the market has not scheduled. This state may cut the others short.
        as_traded = (traded >= lower) & (traded <= upper)
        cut_short = np.where(np.isnan(traded), np.nan, traded.clip(lower, upper))
        set_by_operator = variables.add(np.fmax(lower, cut_short), np.fmin(upper, cut_short))
        scheduled = spot.transfers.reshape(len(lower), -1)[:, -lower.shape[1] :]
        self._links = np.where(as_traded, scheduled, set_by_operator).ravel()

    def first_rows(self) -> Iterator[PricedRows]:
        variables = self._variables
        self.injection = _injection(variables, self.market, self._point_of_offer, self._spot.offers, self._links)
        set_by_operator = np.ones(variables.count)
        set_by_operator[self._spot.plan] = 0
        set_by_operator[self._spot.transfers] = 0
        self._by_operator = sparse.diags_array(set_by_operator)
        yield self.market_rows(*self.market.known())

    def market_rows(self, on_points: Any, lower: Floats, upper: Floats) -> PricedRows:
        """A row for each direction, so that their prices add up to minus the chance."""
        variables = self._variables
        bound = np.append(upper, -lower)
        finite = np.flatnonzero(np.isfinite(bound))
        flows = sparse.vstack([on_points, -on_points], format="csr")[finite] @ self.injection
        matrix = flows - variables.picking(np.repeat(self.overload, len(finite)))
        endless = np.full(len(finite), -np.inf)
        if self._per_chance is None:
            return variables.rows(matrix, endless, bound[finite]), None
        on_bids = np.zeros((1, variables.count))
        on_bids[0, self._spot.plan] = self._per_chance
        in_each_row = sparse.csr_array(np.ones((len(finite), 1)))
        priced = matrix @ self._by_operator + in_each_row @ sparse.csr_array(on_bids)
        return variables.rows(matrix, endless, bound[finite], priced=priced), None


def grid_rows(inputs: MarketInputs, watched: list[Ints]) -> MarketRows:
    domain = GridDomain(inputs.network)
    limits = [domain.limits(inputs.grid_limits.at(t)) for t in range(len(inputs.snapshots))]
    return MarketRows([domain] * len(limits), limits, watched)


def with_last_resorts_held(inputs: MarketInputs, offer_range: Range, *dispatches: Floats) -> Range:
    """No more is shed or spilled than in any of these dispatches."""
    kind = inputs.offers.kind
    lower, upper = offer_range
    return (
        np.where(kind == MUST_RUN, np.min(dispatches, axis=0).clip(lower, upper), lower),
        np.where(kind == MUST_SERVE, np.max(dispatches, axis=0).clip(lower, upper), upper),
    )


def _plan_range(offer_range: Range, unit_limits: UnitLimits | None) -> Range:
    if unit_limits is None:
        return offer_range[0].copy(), offer_range[1].copy()
    programme = unit_limits.offering(unit_limits.cost, *offer_range)
    return programme.lower.reshape(unit_limits.cost.shape), programme.upper.reshape(unit_limits.cost.shape)


def _injection(
    variables: GameVariables, market: MarketRows, point_of_offer: Ints, offers: Ints, transfers: Ints
) -> Any:
    of_offers = market.summing(point_of_offer) @ variables.picking(offers)
    of_transfers = market.summing(np.flatnonzero(~market.is_place)) @ variables.picking(transfers)
    return sparse.csr_array(of_offers + of_transfers)


def _unit_rows(
    variables: GameVariables, unit_limits: UnitLimits, plan: Ints, in_spot: bool = False, weight: float = 1.0
) -> Rows:
    programme = unit_limits.programme
    matrix = programme.rows @ variables.picking(plan)
    can_bind = np.flatnonzero(abs(matrix) @ variables.is_column)
    lower = programme.row_lower[can_bind]
    upper = programme.row_upper[can_bind]
    return variables.rows(matrix[can_bind], lower, upper, in_spot=in_spot, weight=weight)
