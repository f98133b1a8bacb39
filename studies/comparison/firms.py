"""Compare price-making firms with the same firms under cost-based redispatch, and with another order of moves."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from incdec.equilibrium.deviation_markets import DeviationMarkets
from incdec.markets.designs import COST_BASED, DESIGNS, Design
from incdec.markets.settlement.audit import audit
from incdec.markets.solvers.tolerances import HALF_CENT
from incdec.markets.state_markets import snapshot_markets
from incdec.markets.system.states import Odds
from incdec.studies.blocks.game import BlockGame, Solved
from incdec.studies.blocks.market_power import Played
from incdec.studies.metrics.figures import BlockFigures, block_figures
from incdec.studies.metrics.sums import Figures, add_figures

SAME_CONDUCT = "windfall_over_same_conduct"
COMPARED = (
    "windfall",
    "spot_price",
    "overload_mwh",
    "redispatch_mwh",
    "congestion_cost",
    "consumer_cost",
    "load_payment",
    "load_redispatch_revenue",
    "generation_cost",
    "generator_margin",
)


class Ending(NamedTuple):
    """Where the firms' game under one design ends, as an expectation over the states.

    Its figures are rates per hour, until they are weighted to be added up over the snapshots.
    """

    totals: Figures
    regret: float
    settled: bool

    def joined(self, other: "Ending") -> "Ending":
        return Ending(
            totals=add_figures(self.totals, other.totals),
            regret=self.regret + other.regret,
            settled=self.settled and other.settled,
        )

    def weighted(self, weight: float) -> "Ending":
        totals = {name: weight * values for name, values in self.totals.items()}
        return Ending(totals, regret=weight * self.regret, settled=self.settled)

    def as_dict(self, hours: float) -> dict[str, Any]:
        totals = {name: values.item() for name, values in self.totals.items()}
        totals["spot_price"] /= hours
        totals["regret"] = self.regret
        return {name: round(value, 6) + 0.0 for name, value in totals.items()} | {"settled": self.settled}


class Endings(NamedTuple):
    """By design, for both orders in which firms move."""

    by_name: dict[str, Ending]
    in_reverse: dict[str, Ending]

    def joined(self, other: "Endings") -> "Endings":
        return Endings(
            by_name={name: ending.joined(other.by_name[name]) for name, ending in self.by_name.items()},
            in_reverse={name: ending.joined(other.in_reverse[name]) for name, ending in self.in_reverse.items()},
        )

    def as_dict(self, hours: float) -> dict[str, Any]:
        """The key `price_makers` of the JSON."""
        by_name = {design: ending.as_dict(hours) for design, ending in self.by_name.items()}
        in_reverse = {design: ending.as_dict(hours) for design, ending in self.in_reverse.items()}
        differing = {}
        for design, totals in by_name.items():
            gaps = {name: abs(totals[name] - in_reverse[design][name]) for name in (SAME_CONDUCT, *COMPARED)}
            if names := [name for name, gap in gaps.items() if gap >= HALF_CENT]:
                differing[design] = names
        return {
            "order_matters": bool(differing),
            "decided_by_order": differing,
            "in_order_of_name": by_name,
            "in_reverse_order": in_reverse,
        }


def over_same_conduct(game: BlockGame, odds: Odds, figures: dict[str, BlockFigures]) -> dict[str, BlockFigures]:
    """The expected `figures` by design, with the windfall that is left if firms have their power in both."""
    with_power = _designs_with_power(game, list(figures))
    if not with_power:
        return figures
    cost_based = _expected(game, odds, COST_BASED, partial(game.contests.cost_based, believed=odds.believed))
    result = dict(figures)
    for design in with_power:
        hourly = figures[design.name].hourly
        left = hourly["windfall"] - cost_based.totals["windfall"]
        result[design.name] = figures[design.name]._replace(hourly=hourly | {SAME_CONDUCT: left})
    return result


def play_both_orders(game: BlockGame, odds: Odds, designs: list[str], solved: Solved | None) -> Endings | None:
    """None if no firm uses market power in any of the designs."""
    with_power = _designs_with_power(game, designs)
    if not with_power:
        return None
    by_name = _endings(game, odds, with_power, solved, reverse=False)
    return Endings(by_name, in_reverse=_endings(game, odds, with_power, solved, reverse=True))


def _designs_with_power(game: BlockGame, names: list[str]) -> list[Design]:
    """The other designs keep bids at cost."""
    if not game.prepared.price_makers:
        return []
    return [DESIGNS[name] for name in names if DESIGNS[name].anticipated or not DESIGNS[name].zonal]


def _endings(
    game: BlockGame, odds: Odds, designs: list[Design], solved: Solved | None, reverse: bool
) -> dict[str, Ending]:
    plays: dict[Design, Callable[[int], Played]] = {}
    plays[COST_BASED] = partial(game.contests.cost_based, believed=odds.believed, reverse=reverse)
    for design in designs:
        if solved and design.anticipated:
            plays[design] = partial(_gaming, game, solved, reverse=reverse)
        else:
            plays[design] = partial(game.contests.nodal, reverse=reverse)

    hours = game.weights.item()  # With price-makers, a block is one snapshot.
    endings = {design.name: _expected(game, odds, design, play).weighted(hours) for design, play in plays.items()}
    for ending in endings.values():
        ending.totals[SAME_CONDUCT] = ending.totals["windfall"] - endings[COST_BASED.name].totals["windfall"]
    return endings


def _gaming(game: BlockGame, solved: Solved, state: int, reverse: bool) -> Played:
    assert solved.contest is not None
    rounds = solved.contest.play(game.report_round, reverse=reverse)
    # These markets have the support that the firms' bids were made with.
    markets = DeviationMarkets(snapshot_markets(solved.markets, 0), solved.equilibrium.odds.true)
    settlement = markets.clear(rounds.profiles[-1])[list(solved.settlements).index(state)]
    return Played(settlement, rounds.regret, rounds.settled)


def _expected(game: BlockGame, odds: Odds, design: Design, play: Callable[[int], Played]) -> Ending:
    """`play` gives the end of the game in one state."""
    endings = []
    for state in np.flatnonzero(odds.true).tolist():
        played = play(state)
        settlement = audit(played.settlement, design.name, design.zonal)
        at_cost = game.at_cost(COST_BASED, state)
        hourly = block_figures(game.prepared.setup, settlement, at_cost, unanticipated=None).hourly
        ending = Ending({name: hourly[name] for name in COMPARED}, regret=played.regret, settled=played.settled)
        endings.append(ending.weighted(float(odds.true[state])))
    return reduce(Ending.joined, endings)
