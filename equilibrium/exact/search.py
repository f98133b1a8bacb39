"""Find an exact equilibrium of one game.

1. Guess which states open, from the `market` design, and write the game as a complementarity problem.
2. Solve it, and choose among equal solutions by the rules on ties and prices.
3. Put the solution to the agents and the ordinary markets.
4. If they do not confirm it, it is the next guess. A state that opened against the guess becomes doubtful.

For one state and without remedies, the first pass is nearly always the last.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.equilibrium.exact.confirmation import Confirmed, confirm
from incdec.equilibrium.exact.factors import NoSolutionError
from incdec.equilibrium.exact.formulation import Formulation, Watched
from incdec.equilibrium.exact.game import Expectation, Game, Guess
from incdec.equilibrium.exact.linear_bids import linear_bids
from incdec.equilibrium.exact.proposal import Proposal, read_proposal
from incdec.equilibrium.exact.selection import select
from incdec.equilibrium.exact.solving import solve
from incdec.equilibrium.exact.tracing import TooLargeError
from incdec.markets.solvers.tolerances import SAME_PRICE, EngineError
from incdec.markets.system.outcome import RedispatchResult, SpotResult

MOST_GUESSES = 12
MOST_PENALTIES = 30
CLOSE_ENOUGH = 0.01  # as a share of the least penalty that gives the least volume


class Attempt(NamedTuple):
    """One way to set the problem up. A later one is tried only if all before it fail."""

    holds_last_resorts: bool
    from_vertex: bool  # The path is longer from there, but its steps are not so tiny.
    seed: int  # of the noise that removes ties


ATTEMPTS = (
    Attempt(holds_last_resorts=True, from_vertex=False, seed=0),
    Attempt(holds_last_resorts=False, from_vertex=True, seed=1),
    Attempt(holds_last_resorts=True, from_vertex=True, seed=2),
)


def find_exact(game: Game, start_bids: Floats | None = None) -> Confirmed | None:
    """If none is exact, the confirmed outcome with the least regret, if there is any."""
    search = _Search(game, start_bids)
    return search.with_least_penalties() if game.setup.auction_terms.least_volume else search.with_given_penalty()


def further_starts(game: Game, count: int) -> Iterator[Confirmed | None]:
    """The first path starts from bids at cost, and the others from seeded beliefs.

    Each unit then expects between none and twice the gain of the `market` design's prices, and errs by up to the
    whole range of costs.
    """
    cost = game.plan_cost
    yield _from_start(game, cost)
    penalties = np.full(len(game.markets_by_state), game.setup.auction_terms.penalty)
    gain = linear_bids(game, first_guess(game, penalties)).at_guess - cost
    anticipating = np.flatnonzero(game.anticipates)
    real_costs = cost[:, anticipating][:, game.spot_market.inputs.offers.virtual_mw[anticipating] == 0]
    cost_range = np.ptp(real_costs) if real_costs.size else 0.0
    for start in range(1, count):
        daring, error = game.noise((game.setup.system.settings.seed, start), 2)
        bids = cost.copy()
        bids[:, anticipating] += (2 * daring * gain + (2 * error - 1) * cost_range)[:, anticipating]
        yield _from_start(game, bids)


def _from_start(game: Game, bids: Floats) -> Confirmed | None:
    try:
        return find_exact(game, bids)
    except TooLargeError:
        return None


class _Search:
    """Keeps what its passes have in common: the constraints that matter, and the best outcome so far."""

    def __init__(self, game: Game, start_bids: Floats | None) -> None:
        self._game = game
        self._start_bids = start_bids
        self._watched: Watched = defaultdict(list)
        self._given_penalty = np.full(len(game.markets_by_state), game.setup.auction_terms.penalty)

    def with_given_penalty(self) -> Confirmed | None:
        return self._solve(self._given_penalty)[0]

    def with_least_penalties(self) -> Confirmed | None:
        """The schedule depends on each state's penalty, and the least-volume penalty depends on the schedule.

        So the penalties are narrowed down between those that were too low and those that were enough.
        """
        penalties = self._given_penalty
        too_low = penalties
        enough = np.full(len(penalties), np.inf)
        best = None
        for _ in range(MOST_PENALTIES):
            found, needed = self._solve(penalties)
            falls_short = needed > penalties + SAME_PRICE
            if falls_short.any():
                too_low = np.where(falls_short, penalties, too_low)
                enough = np.where(enough <= too_low, np.inf, enough)
            elif found is None or not found.exact:
                return best or found
            else:
                best = found
                enough = penalties
                too_low = np.where(needed >= penalties - SAME_PRICE, penalties, too_low)
            is_narrow = enough - too_low <= CLOSE_ENOUGH * too_low
            if is_narrow.all():
                break
            is_between = (needed > too_low) & (needed < enough)
            halfway = np.where(np.isinf(enough), penalties, (too_low + enough) / 2)
            penalties = np.select([is_narrow, is_between], [enough, needed], default=halfway)
        return best

    def _solve(self, penalties: Floats) -> tuple[Confirmed | None, Floats]:
        """The outcome under these penalties by state, and those that the operator needs for its schedule."""
        game = self._game
        best = None
        needed = penalties
        for attempt in ATTEMPTS:
            guess = first_guess(game, penalties)
            for _ in range(MOST_GUESSES):
                try:
                    proposal = self._propose(guess, attempt)
                    needed = _needed_penalties(game, proposal)
                    if np.any(needed > penalties + SAME_PRICE):
                        return None, needed
                    confirmed = confirm(game, proposal)
                    if confirmed and confirmed.exact:
                        return confirmed, needed
                    next_guess = guess_after(game, guess, proposal, penalties)
                except (NoSolutionError, EngineError, InputError):
                    break  # A solver lost its way, or the schedule leaves the operator no dispatch.
                if confirmed and (best is None or confirmed.regret.sum() < best.regret.sum()):
                    best = confirmed
                if is_same_guess(guess, next_guess):
                    break
                if next_guess.doubtful != guess.doubtful and next_guess.doubtful == set(next_guess.auctions):
                    shut = self._without_redispatch(next_guess.doubtful, attempt)
                    if shut:
                        return shut, penalties
                guess = next_guess
        return best, needed

    def _without_redispatch(self, doubtful: frozenset[int], attempt: Attempt) -> Confirmed | None:
        """The least chance of opening is none, which will do if ties among bids at cost can spare the grid."""
        guess = Guess(self._game.spot_at_cost, auctions={}, kept_shut=doubtful)
        try:
            confirmed = confirm(self._game, self._propose(guess, attempt))
        except (NoSolutionError, EngineError, InputError):
            return None
        return confirmed if confirmed and confirmed.exact else None

    def _propose(self, guess: Guess, attempt: Attempt) -> Proposal:
        formulation = Formulation(
            self._game, guess, self._watched, holds_last_resorts=attempt.holds_last_resorts, seed=attempt.seed
        )
        basis = solve(formulation, self._start_bids, attempt.from_vertex)
        return read_proposal(formulation, select(formulation, basis))


def first_guess(game: Game, penalties: Floats) -> Guess:
    spot = game.spot_at_cost
    opening = [state for state in game.believed_states if _opens(game, state, spot)]
    return Guess(spot, {state: _expectation(game, state, spot, penalties[state], chance=1.0) for state in opening})


def guess_after(game: Game, guess: Guess, proposal: Proposal, penalties: Floats) -> Guess:
    spot = proposal.spot(game, game.plan_cost)
    against_guess = {s for s in game.believed_states if _opens(game, s, spot) != (s in proposal.auctions)}
    doubtful = proposal.doubtful | against_guess
    auctions = {}
    for state in sorted(doubtful | set(proposal.auctions)):
        ordinary = _expectation(game, state, spot, penalties[state], chance=0.5)
        auctions[state] = replace(proposal.auctions.get(state, ordinary), moved=ordinary.moved)

    terms = game.setup.spot_terms
    prices = np.concatenate(proposal.spot_prices)
    is_beyond_range = bool(prices.min() < terms.floor or prices.max() > terms.cap)
    return Guess(spot, auctions, doubtful, holds_bids=guess.holds_bids or is_beyond_range)


def is_same_guess(guess: Guess, other: Guess) -> bool:
    if guess.doubtful != other.doubtful or guess.holds_bids != other.holds_bids:
        return False
    return np.allclose(guess.spot.schedule, other.spot.schedule) and all(
        abs(expected.chance - other.auctions[state].chance) <= 1e-12
        and np.allclose(expected.price, other.auctions[state].price, rtol=0, atol=1e-8)
        for state, expected in guess.auctions.items()
    )


def _needed_penalties(game: Game, proposal: Proposal) -> Floats:
    """By state: the least that gives the least volume for the proposed schedule, if the operator seeks that."""
    terms = game.setup.auction_terms
    needed = np.full(len(game.markets_by_state), terms.penalty)
    if terms.least_volume:
        spot = proposal.spot(game, game.plan_cost)
        for state, expected in proposal.auctions.items():
            if expected.chance:
                needed[state] = _as_if_open(game, state, spot, terms.penalty, least_volume=True).penalty[0]
    return needed


def _opens(game: Game, state: int, spot: SpotResult) -> bool:
    return bool(game.markets_by_state[state].redispatch.find_congestion(spot).opens.any())


def _expectation(game: Game, state: int, spot: SpotResult, penalty: float, chance: float) -> Expectation:
    auction = _as_if_open(game, state, spot, penalty, least_volume=False)
    price = (auction.raise_price + auction.lower_price) / 2
    return Expectation(chance=chance, price=price, penalty=penalty, moved=auction.awarded)


def _as_if_open(game: Game, state: int, spot: SpotResult, penalty: float, least_volume: bool) -> RedispatchResult:
    markets = game.markets_by_state[state]
    terms = game.setup.auction_terms._replace(penalty=penalty, least_volume=least_volume)
    return markets.redispatch.clear_as_if_open(spot, markets.inputs.cost, terms)
