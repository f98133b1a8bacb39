"""Market power in a block of snapshots: price-making firms, and the check of an equilibrium against deviations."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.deviation_markets import BidProfile, DeviationMarkets
from incdec.equilibrium.deviations import SEARCHED, best_deviation
from incdec.equilibrium.price_makers import FirmRounds, compete, firms_of
from incdec.equilibrium.price_takers import Equilibrium, expected_figures
from incdec.markets import designs
from incdec.markets.settlement.payments import unit_prices
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.system.states import Odds

if TYPE_CHECKING:
    from incdec.studies.blocks.game import BlockGame

RANGED = ("spot_price", "redispatch_mwh", "congestion_cost")


def with_price_makers(
    game: "BlockGame", states: list[int], start: Equilibrium, on_round: Callable[[int], None]
) -> Equilibrium:
    """Firms set out from the price-takers' equilibrium."""
    firms = firms_of(game.study.system, game.study.strategic)
    contests, figures = [], []
    for t, arena in enumerate(_arenas(game, states, start.odds)):
        contests.append(contest := compete(arena, _standing_bids(game, start, t), firms, on_round))
        truth = DeviationMarkets(_markets_by_state(game, t, states), start.odds.true)
        figures.append([expected_figures(truth.clear(profile), start.odds.true) for profile in contest.profiles])

    spot, grid = (np.array(stage) for stage in zip(*(contest.profiles[-1] for contest in contests), strict=True))
    markets_by_state = [game.markets_by_state[state] for state in states]
    settlements = [
        designs.redispatch_auction(markets, markets.spot.clear(spot), grid) for markets in markets_by_state
    ]
    rounds = range(1, max(len(contest.profiles) for contest in contests))
    history = {
        name: _by_round([[f[name][0] for f in each[1:]] for each in figures], rounds) for name in figures[0][0]
    }
    history["regret"] = _by_round([[*contest.gains, contest.regret] for contest in contests], rounds)
    history["bid_change"] = _by_round([_changes(contest) for contest in contests], rounds)
    history["unsettled"] = _by_round([[1] * (len(c.gains) - 1) + [not c.settled] for c in contests], rounds)
    own = np.s_[: start.bids.shape[1]]
    bids = [
        sum(w * c.profiles[min(r, len(c.gains))].spot[own] for w, c in zip(game.weights, contests, strict=True))
        for r in rounds
    ]
    last = [each[-len(contest.unsettled_profiles) :] for each, contest in zip(figures, contests, strict=True)]
    spans = {
        name: np.array([[end(f[name][0] for f in each) for each in last] for end in (min, max)]) for name in RANGED
    }
    return Equilibrium(
        settlements,
        start.odds,
        grid,
        np.array([contest.regret for contest in contests]),
        np.array([contest.settled for contest in contests]),
        np.zeros(len(contests), dtype=bool),
        {name: np.vstack([start.history[name], values]) for name, values in history.items()},
        np.vstack([start.bids, *bids]),
        cycled=sum(contest.cycle_from is not None and not contest.settled for contest in contests),
        outcome_range=spans,
    )


def nodal_with_price_makers(game: "BlockGame", state: int) -> tuple[Settlement, Floats, bool]:
    """The ledger, the regret by snapshot, and whether all settled. Firms know the state, as the market does."""
    firms, contests = firms_of(game.study.system, game.study.strategic), []
    for t in range(len(game.block)):
        arena = DeviationMarkets(_markets_by_state(game, t, [state]), np.ones(1), nodal=True)
        contests.append(compete(arena, BidProfile(arena.cost, arena.cost), firms, lambda _: None))
    settlement = designs.nodal(
        game.markets_by_state[state], np.array([contest.profiles[-1].grid for contest in contests])
    )
    return (
        settlement,
        np.array([contest.regret for contest in contests]),
        all(contest.settled for contest in contests),
    )


class FirmGain(NamedTuple):
    """What a firm gains by deviating in every snapshot in which that pays, and its bids where it pays most."""

    gain: float = 0.0
    most: float = 0.0
    snapshot: str | None = None
    bids: tuple[dict[str, Any], ...] = ()

    def joined(self, later: "FirmGain") -> "FirmGain":
        return (later if later.most > self.most else self)._replace(gain=self.gain + later.gain)


def check_deviations(game: "BlockGame", states: list[int], found: Equilibrium) -> dict[str, FirmGain]:
    system = game.study.system
    firms = firms_of(system, game.study.strategic)
    deviations = dict.fromkeys(firms, FirmGain())
    for t, arena in enumerate(_arenas(game, states, found.odds)):
        game.report(t / len(game.block), ", deviations")
        standing, snapshot = _standing_bids(game, found, t), arena.markets_by_state[0].inputs.names[0]
        for firm, offers in firms.items():
            profile, gain = best_deviation(arena, standing, offers)
            changed = np.flatnonzero((profile.spot != standing.spot) | (profile.grid != standing.grid))
            bids = tuple(
                {
                    "unit": system.units.index[system.offers.unit[i]],
                    "spot_bid": float(profile.spot[i].round(6)),
                    "redispatch_bid": float(profile.grid[i].round(6)),
                }
                for i in changed.tolist()
            )
            gain = float(gain * game.weights[t])
            deviations[firm] = deviations[firm].joined(FirmGain(gain, gain, snapshot, bids))
    return deviations


class DeviationCheck:
    """The firm that gains most, over all blocks."""

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._firms: dict[str, FirmGain] = {}

    def add(self, deviations: dict[str, FirmGain]) -> None:
        self._firms = {firm: self._firms.get(firm, FirmGain()).joined(more) for firm, more in deviations.items()}

    def finding(self) -> dict[str, Any]:
        gaining = [firm for firm, deviation in self._firms.items() if deviation.most > 0]
        firm = max(gaining, key=lambda name: round(self._firms[name].gain, 3), default=None)
        gain, _, snapshot, bids = self._firms[firm] if firm else FirmGain()
        deviation = {
            "firm": firm,
            "snapshot": snapshot,
            "bids": list(bids),
            "tick": self._tick,
            "searched": SEARCHED,
        }
        return {"max_deviation_gain": round(gain, 6), "deviation": deviation}


def _markets_by_state(game: "BlockGame", t: int, states: list[int]) -> list[Any]:
    markets_by_state = game.study.states.markets_by_state(game.study.setup, game.block[t : t + 1])
    return [markets_by_state[state] for state in states]


def _arenas(game: "BlockGame", states: list[int], odds: Odds) -> Iterator[DeviationMarkets]:
    believed = [state for state, probability in zip(states, odds.believed, strict=True) if probability]
    return (
        DeviationMarkets(_markets_by_state(game, t, believed), odds.believed[odds.believed > 0])
        for t in range(len(game.block))
    )


def _standing_bids(game: "BlockGame", found: Equilibrium, t: int) -> BidProfile:
    """Under pay-as-bid, price-takers ask for the price that they foresee in the likeliest state with an auction."""
    setup, grid = game.study.setup, found.redispatch_bids[t]
    opens = np.array([settlement.outcome.redispatch.opens[t] for settlement in found.settlements])
    outcome = found.settlements[int(np.argmax(found.odds.believed * opens))].outcome
    if setup.system.settings.redispatch.pricing == "pay-as-bid" and not found.outcome_range:
        up, down = unit_prices(outcome, setup, game.study.foresees)
        grid = np.where(outcome.inputs.offers.virtual_mw != 0, grid, np.fmin(np.fmax(grid, up[t]), down[t]))
    return BidProfile(outcome.spot.bids[t], grid)


def _changes(contest: FirmRounds) -> list[float]:
    return [*np.abs(np.diff(np.array(contest.profiles), axis=0)).max(axis=(1, 2)), 0.0]


def _by_round(by_snapshot: list[list[Any]], rounds: range) -> Floats:
    """A snapshot that ended early keeps its last value."""
    return np.array([[values[min(r, len(values)) - 1] for values in by_snapshot] for r in rounds], dtype=float)
