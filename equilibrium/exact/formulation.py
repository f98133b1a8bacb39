"""A game as one complementarity problem: its stages side by side, around a guess."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.columns import GameVariables
from incdec.equilibrium.exact.complementarity import Rows
from incdec.equilibrium.exact.game import Game, Guess
from incdec.equilibrium.exact.linear_bids import linear_bids
from incdec.equilibrium.exact.stages import (
    AuctionStage,
    OpeningStage,
    PricedRows,
    SpotStage,
    Stage,
    with_last_resorts_held,
)
from incdec.markets.clearing.terms import Range

# The constraints that have mattered so far, by the kind and state of a stage, and then by snapshot.
Watched = defaultdict[tuple[str, int], list[Ints]]


class Formulation:
    """`problem` grows as more of the grid's limits are found to matter."""

    def __init__(self, game: Game, guess: Guess, watched: Watched, *, holds_last_resorts: bool, seed: int) -> None:
        """With `holds_last_resorts`, no more is shed or spilled than bids at cost need."""
        self.game = game
        self.guess = guess
        self._holds_last_resorts = holds_last_resorts
        variables = GameVariables()
        self.variables = variables
        bids = linear_bids(game, guess)
        solved_states = [state for state in guess.auctions if self._prices_depend_on_schedule(state)]

        cost = bids.at_guess.copy()
        for state in solved_states:
            cost[:, : len(game.anticipates)] -= bids.per_value[state] * bids.value[state]
        for state in guess.doubtful:
            cost -= bids.per_chance[state] * guess.auctions[state].chance
        # Noise on a cost is in proportion to its snapshot's weight, like the cost itself.
        noise = game.noise(seed, 12)
        noise[::3] *= game.hours
        # Noise on the bounds of a unit's steps adds up, and must not outgrow that on a single offer's.
        steps = game.setup.system.offers.steps
        for on_bounds in (noise[1::3], noise[2::3]):
            on_bounds[..., steps] /= steps.shape[1]
        self.spot = SpotStage(
            game, variables, cost=cost, offer_range=self._spot_range(), noise=noise[:3], watched=watched["spot", 0]
        )
        self.auctions = {
            state: AuctionStage(
                game,
                guess,
                state,
                variables,
                self.spot,
                per_value=bids.per_value[state],
                offer_range=self._final_range(state),
                noise=noise[3:],
                watched=watched["auction", state],
            )
            for state in solved_states
        }
        self.openings = {
            state: OpeningStage(
                game,
                guess,
                state,
                variables,
                self.spot,
                per_chance=bids.per_chance[state] if state in guess.doubtful else None,
                watched=watched["opening", state],
            )
            for state in sorted(guess.doubtful | guess.kept_shut)
        }

        self.problem = variables.problem()
        self._stages: list[Stage] = [self.spot, *self.auctions.values(), *self.openings.values()]
        self._price_parts: dict[Stage, list[tuple[int, Any]]] = {stage: [] for stage in self._stages}
        self.first_row: dict[Stage, int] = {}
        for stage in self._stages:
            self.first_row[stage] = len(self.problem.row_weight)
            for rows in stage.first_rows():
                self._add(stage, rows)

    def add_tight_rows(self, volumes: Floats, room: float) -> list[Rows]:
        """For the constraints that have less than `room` MW left at these volumes."""
        values = self.variables.values(volumes)
        added = []
        for stage in self._stages:
            tight = stage.market.newly_tight(stage.injection @ values, room)
            if tight is not None:
                added.append(self._add(stage, stage.market_rows(*tight)))
        return added

    def spot_snapshots(self) -> Ints:
        """Of the spot market's columns and then its rows, each of which counts with the last of its columns."""
        by_variable = np.zeros(self.variables.count, dtype=int)
        by_variable[self.spot.plan] = np.arange(len(self.spot.plan))[:, None]
        by_variable[self.spot.transfers] = self.spot.market.snapshot_of_point[~self.spot.market.is_place]
        by_column = by_variable[self.variables.is_column]
        entries = self.problem.programme.rows.tocoo()
        by_row = np.zeros(entries.shape[0], dtype=int)
        np.maximum.at(by_row, entries.row, by_column[entries.col])
        return np.append(by_column, by_row)

    def price_per_row(self, stage: Stage) -> sparse.csr_array:
        """Turns the rows' prices into €/MWh at each place of a market. Transfers get none."""
        row_count = len(self.problem.row_weight)
        per_row = sparse.csr_array((stage.market.point_count, row_count))
        for first_row, on_points in self._price_parts[stage]:
            per_row += on_points.T @ sparse.eye_array(on_points.shape[0], row_count, k=first_row)
        hours = self.game.hours[stage.market.snapshot_of_point, 0]
        return sparse.csr_array(sparse.diags_array(np.where(stage.market.is_place, 1 / hours, 0)) @ per_row)

    def _add(self, stage: Stage, priced_rows: PricedRows) -> Rows:
        rows, on_points = priced_rows
        if on_points is not None:
            self._price_parts[stage].append((len(self.problem.row_weight), on_points))
        self.problem = self.problem.with_rows(rows)
        return rows

    def _prices_depend_on_schedule(self, state: int) -> bool:
        """Otherwise the operator re-optimises everything, and the auction's prices are known beforehand."""
        return bool(self.guess.auctions[state].penalty or self.game.setup.restrictions.names)

    def _spot_range(self) -> Range:
        inputs = self.game.spot_market.inputs
        if not self._holds_last_resorts:
            return inputs.spot_range
        return with_last_resorts_held(inputs, inputs.spot_range, self.game.spot_at_cost.schedule)

    def _final_range(self, state: int) -> Range:
        markets = self.game.markets_by_state[state]
        whole_range = (markets.inputs.lower, markets.inputs.upper)
        if not self._holds_last_resorts:
            return whole_range
        spot = self.guess.spot
        at_true_costs = markets.redispatch.clear_as_if_open(spot, markets.inputs.cost, markets.setup.true_terms)
        position = markets.inputs.position(spot.schedule)
        return with_last_resorts_held(markets.inputs, whole_range, at_true_costs.dispatch, position)
