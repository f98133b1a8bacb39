"""Price-making firms in one snapshot, which is all that a block holds where there are any."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.equilibrium.deviation_markets import BidProfile, CostBasedMarkets, DeviationMarkets
from incdec.equilibrium.price_makers import Contest, FirmRounds, firms_of
from incdec.equilibrium.result import Equilibrium, Outcomes
from incdec.markets.designs import nodal_market, redispatch_at_cost, with_penalty_cost
from incdec.markets.settlement.payments import redispatch_prices
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.state_markets import StateMarkets, snapshot_markets
from incdec.studies.blocks.prepared import PreparedCase

RANGED = ("spot_price", "redispatch_mwh", "congestion_cost")


class Played(NamedTuple):
    """One design in one state, once firms have used their power."""

    settlement: Settlement
    regret: float  # €/h
    settled: bool


class BaselineContests:
    """The firms' games under nodal pricing and under cost-based redispatch. Both set out from bids at cost."""

    def __init__(self, prepared: PreparedCase, zonal: list[StateMarkets], nodal: list[StateMarkets]) -> None:
        self._prepared = prepared
        self._markets = snapshot_markets(zonal, 0)
        self._nodal_markets = snapshot_markets(nodal, 0)
        self._nodal: dict[int, Contest] = {}
        self._cost_based: dict[tuple[tuple[int, float], ...], Contest] = {}

    def nodal(self, state: int, reverse: bool = False) -> Played:
        """Firms know the state, as the market does."""
        in_state = self._nodal_markets[state]
        if state not in self._nodal:
            self._nodal[state] = self._contest(DeviationMarkets([in_state], np.ones(1), nodal=True))
        rounds = self._nodal[state].play(reverse=reverse)
        return Played(nodal_market(in_state, rounds.profiles[-1].grid[None]), rounds.regret, rounds.settled)

    def cost_based(self, state: int, believed: Floats, reverse: bool = False) -> Played:
        """Firms bid before they know the state, as they do under gaming."""
        beliefs = self._beliefs_about_spot_market(believed)
        key = tuple((alike, round(chance, 12)) for alike, chance in beliefs.items())
        if key not in self._cost_based:
            possible = [self._markets[alike] for alike in beliefs]
            self._cost_based[key] = self._contest(CostBasedMarkets(possible, np.array(list(beliefs.values()))))
        rounds = self._cost_based[key].play(reverse=reverse)
        in_state = self._markets[state]
        spot = in_state.spot.clear(rounds.profiles[-1].spot[None])
        return Played(redispatch_at_cost(in_state, spot), rounds.regret, rounds.settled)

    def _contest(self, markets: DeviationMarkets) -> Contest:
        firms = firms_of(self._prepared.system, self._prepared.strategic)
        return Contest(markets, BidProfile(spot=markets.cost, grid=markets.cost), firms)

    def _beliefs_about_spot_market(self, believed: Floats) -> dict[int, float]:
        """States that differ only in their grid pay the same, so the first of them stands for all."""
        spot_markets = [markets.spot for markets in self._markets]
        beliefs: dict[int, float] = {}
        for state in np.flatnonzero(believed).tolist():
            alike = spot_markets.index(spot_markets[state])
            beliefs[alike] = beliefs.get(alike, 0.0) + float(believed[state])
        return beliefs


def gaming_contest(prepared: PreparedCase, markets: list[StateMarkets], start: Equilibrium) -> Contest:
    """Firms set out from the price-takers' equilibrium, in the states that they believe possible."""
    believed = start.odds.believed
    possible = list(compress(snapshot_markets(markets, 0), believed))
    as_believed = DeviationMarkets(possible, believed[believed > 0])
    firms = firms_of(prepared.system, prepared.strategic)
    return Contest(as_believed, standing_bids(prepared, start, 0), firms)


def with_price_makers(
    prepared: PreparedCase, markets: list[StateMarkets], start: Equilibrium, rounds: FirmRounds
) -> Equilibrium:
    """The price-takers' equilibrium `start`, carried on by the firms' `rounds`."""
    as_it_is = DeviationMarkets(snapshot_markets(markets, 0), start.odds.true)
    figures = [Outcomes(as_it_is.clear(profile)).expected_figures(start.odds.true) for profile in rounds.profiles]
    history = _history(rounds, figures)
    in_play = {name: [each[name] for each in figures[rounds.first_unsettled :]] for name in RANGED}
    inputs = markets[0].inputs
    weight = prepared.system.weights[inputs.snapshots.start]
    at_cost = markets[0].spot.clear_each(inputs.cost).schedule
    spot_bids = [inputs.at_margin(profile.spot[None], at_cost)[0] for profile in rounds.profiles[1:]]
    bids = [weight * each[: len(prepared.strategic)] for each in spot_bids]
    return Equilibrium(
        outcomes=Outcomes(
            list(map(with_penalty_cost, as_it_is.markets_by_state, as_it_is.clear(rounds.profiles[-1])))
        ),
        odds=start.odds,
        redispatch_bids=rounds.profiles[-1].grid[None],
        asks_price=np.zeros_like(start.asks_price),
        windfall_spread=np.zeros((2, 1)),
        regret=np.array([rounds.regret]),
        fixed_point=np.array([rounds.settled]),
        averaged=np.array([False]),
        history={name: np.vstack([start.history[name], values]) for name, values in history.items()},
        bids=np.vstack([start.bids, *bids]),
        cycled=int(rounds.cycle_from is not None and not rounds.settled),
        outcome_range={
            name: np.array([np.min(seen, axis=0), np.max(seen, axis=0)]) for name, seen in in_play.items()
        },
    )


def standing_bids(prepared: PreparedCase, found: Equilibrium, t: int) -> BidProfile:
    """Under pay-as-bid, price-takers ask for the price that they foresee in the likeliest state with an auction."""
    opens = np.array([settlement.outcome.redispatch.opens[t] for settlement in found.settlements])
    outcome = found.settlements[int(np.argmax(np.where(opens, found.odds.believed, 0)))].outcome
    grid = found.redispatch_bids[t]
    if prepared.setup.remedies.tick and not found.outcome_range:
        up, down = redispatch_prices(outcome, prepared.setup.remedies, found.asks_price)
        asked = np.fmin(np.fmax(grid, up[t]), down[t])
        grid = np.where(outcome.inputs.offers.virtual_mw != 0, grid, asked)
    return BidProfile(spot=outcome.spot.bids[t], grid=grid)


def _history(rounds: FirmRounds, figures: list[dict[str, Floats]]) -> dict[str, Floats]:
    """A row for each of the firms' rounds. `figures` start with those before the first."""
    history = {name: np.array([each[name] for each in figures[1:]]) for name in figures[0]}
    unsettled = np.ones((len(rounds.gains), 1))
    unsettled[-1] = not rounds.settled
    bid_change = np.abs(np.diff(np.array(rounds.profiles), axis=0)).max(axis=(1, 2))
    return history | {
        "regret": np.array(rounds.gains)[:, None],
        "bid_change": bid_change[:, None],
        "unsettled": unsettled,
    }
