"""Narrow the steps of sloped units around the points at which a block's markets come to rest."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from incdec.markets.coupling.base_case import BaseCase
from incdec.markets.designs import COST_BASED, MARKET, Design
from incdec.markets.system.slopes import MOST_PASSES
from incdec.markets.system.states import Odds
from incdec.studies.blocks.game import BlockGame
from incdec.studies.blocks.prepared import PreparedCase

SLOPED_EFFORT = 8  # A fit takes about this many passes.
PATIENCE = 5  # passes within which the widest step in use must halve
TOLERATED = 0.01  # €/MWh in a unit's marginal cost. A mesh can magnify it several times in a price.
WITH_BASE_CASE = ("flow-based", "integrated", "ntc")


class StepFit(NamedTuple):
    """How well the steps in use stand for the sloped costs."""

    error: float = 0.0  # €/MWh by which the cost of one can miss the marginal cost
    error_elsewhere: float = 0.0  # the same for any step within reach, which only a deviation would use
    beyond_price_range: bool = False  # whether the cost of one lies outside a market's floor and cap

    def joined(self, other: "StepFit") -> "StepFit":
        return StepFit(
            error=max(self.error, other.error),
            error_elsewhere=max(self.error_elsewhere, other.error_elsewhere),
            beyond_price_range=self.beyond_price_range or other.beyond_price_range,
        )

    def warnings(self, prepared: PreparedCase) -> Iterator[str]:
        if self.error > TOLERATED:
            count = prepared.system.slopes.step_count
            steps = f"{count} equal steps for price-makers" if prepared.price_makers else f"{count} steps"
            yield (
                f"Sloped costs and demands are cut into {steps}, which miss a marginal cost by up to "
                f"{self.error:,.3f} €/MWh here. Prices can be off by as much, and on a mesh by more. "
                "Raise market.steps for a closer fit."
            )
        elif self.error_elsewhere > TOLERATED and prepared.case.settings.equilibrium.check_deviations:
            yield (
                "Away from the equilibrium, the steps of sloped units miss a marginal cost by up to "
                f"{self.error_elsewhere:,.3f} €/MWh, so a gain from deviating is approximate. "
                "Raise market.steps for a closer fit."
            )
        if self.beyond_price_range:
            yield (
                "The marginal cost of a sloped unit goes beyond a market's price floor or cap. "
                "Bids are held within them, so such a unit may trade at a loss."
            )


def fit_steps(game: BlockGame, designs: Sequence[Design], odds: Odds) -> None:
    """Clear the designs again and again, each time on finer steps where the last pass came to rest.

    Price-makers try bids all along their rivals' curves, so they keep even steps.
    """
    prepared = game.prepared
    slopes = prepared.system.slopes
    if not slopes or prepared.price_makers:
        return
    solves_gaming = any(design.anticipated for design in designs)
    at_cost = [COST_BASED, *(MARKET if design.anticipated else design for design in designs)]
    errors = []
    game.start_again()
    for _ in range(MOST_PASSES):
        for state in np.flatnonzero(odds.true + odds.believed).tolist():
            for design in at_cost:
                game.at_cost(design, state)
        _mark_base_cases(game)
        if solves_gaming:  # A search that does not settle is slow, and has no point of rest to close in on.
            solves_gaming = bool(game.solve(odds).equilibrium.fixed_point.all())

        errors.append(step_fit(game).error)
        is_stuck = min(errors[-PATIENCE:]) > min(errors[:-PATIENCE], default=np.inf) / 2
        if is_stuck or not slopes.refine(game.steps_in_use.snapshots, game.steps_in_use.flags):
            return
        game.start_again()


def step_fit(game: BlockGame) -> StepFit:
    """Over all that the game has cleared on its present steps."""
    setup = game.prepared.setup
    if not setup.system.slopes:
        return StepFit()
    in_use = game.steps_in_use
    floor = max(setup.spot_terms.floor, setup.auction_terms.floor)
    cap = min(setup.spot_terms.cap, setup.auction_terms.cap)
    errors = setup.system.slopes.errors(in_use.snapshots)
    return StepFit(
        error=float(errors.max(where=in_use.flags, initial=0)),
        error_elsewhere=float(errors[..., 1:-1].max()),
        beyond_price_range=in_use.least_cost < floor or in_use.most_cost > cap,
    )


def _mark_base_cases(game: BlockGame) -> None:
    """The limits on trade rest on the operator's forecast of the dispatch, so that must be as exact."""
    setup = game.prepared.setup
    if setup.coupling_name not in WITH_BASE_CASE:
        return
    base_case = BaseCase(setup.coupling.context)
    for spot_market in dict.fromkeys(markets.spot for markets in game.markets_of(COST_BASED)):
        inputs = spot_market.inputs
        forecast = base_case.forecast(inputs, np.arange(len(inputs.snapshots))).dispatch
        game.steps_in_use.mark(inputs, forecast)
