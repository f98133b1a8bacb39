"""A solution of the complementarity problem, read back in the markets' own terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.exact.formulation import Formulation
from incdec.equilibrium.exact.game import Expectation, Game
from incdec.equilibrium.exact.selection import Selected
from incdec.markets.system.outcome import SpotResult


class Proposal(NamedTuple):
    """An equilibrium that the agents and the markets have yet to confirm."""

    plan: Floats  # the spot schedule, and then the operating variables
    transfers: list[Floats]  # by snapshot
    spot_prices: list[Floats]  # by snapshot, at the places of its domain
    auctions: dict[int, Expectation]
    dispatches: dict[int, Floats]  # a final plan that each auction's prices support, where they were solved for
    link_costs: dict[int, float]  # what the links cost with each of those plans
    doubtful: frozenset[int]

    def spot(self, game: Game, bids: Floats) -> SpotResult:
        return game.spot_market.result(bids, self.plan, self.transfers, self.spot_prices)


def read_proposal(formulation: Formulation, solution: Selected) -> Proposal:
    auctions = dict(formulation.guess.auctions)
    for state in formulation.auctions:
        auctions[state] = _expectation(formulation, solution, state)
    for state, chance in solution.chances.items():
        auctions[state] = replace(auctions[state], chance=chance)

    spot = formulation.spot
    spot_prices = (formulation.price_per_row(spot) @ solution.row_prices).round(9) + 0.0
    transfer_counts = [capacity.domain.transfers for capacity in spot.capacities]
    return Proposal(
        plan=solution.values[spot.plan],
        transfers=np.split(solution.values[spot.transfers], np.cumsum(transfer_counts)[:-1]),
        spot_prices=spot.market.split(spot_prices),
        auctions=auctions,
        dispatches={state: solution.values[stage.plan] for state, stage in formulation.auctions.items()},
        link_costs={
            state: float(stage.link_cost @ solution.values[stage.links])
            for state, stage in formulation.auctions.items()
        },
        doubtful=formulation.guess.doubtful,
    )


def _expectation(formulation: Formulation, solution: Selected, state: int) -> Expectation:
    stage = formulation.auctions[state]
    hours = formulation.game.hours
    per_row = formulation.price_per_row(stage)
    price = per_row @ solution.row_prices
    from_penalty = per_row @ solution.row_prices_from_penalty

    # An auction's first rows are those of the moves. Their prices are what a schedule is worth beyond μ.
    move_rows = formulation.first_row[stage] + np.arange(np.count_nonzero(stage.has_move_row))
    beyond_price = np.zeros(stage.offers.shape)
    beyond_price[stage.has_move_row] = solution.row_prices[move_rows]
    return replace(
        formulation.guess.auctions[state],
        price=price[stage.market.is_place].reshape(len(hours), -1),
        from_penalty=from_penalty[stage.market.is_place].reshape(len(hours), -1),
        value=price[stage.point_of_offer] + beyond_price / hours,
    )
