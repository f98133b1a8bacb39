"""Find an equilibrium of a snapshot whose spot market differs by sample, as it does under forecast errors.

1. Order each zone's samples by their prices at cost, and guess which states open.
2. Solve the games of all samples together, with each offer's sold share rising along that order.
3. Where prices fall along the order, let samples in which a zone sells the same shares change places.
4. Where they still fall, the samples must share a price. In one zone, and for offers whose size does not change,
   that is their mean. Otherwise later passes solve for it, with `Pools`.
5. If the ordinary markets and regret do not confirm the result, it is the next guess.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Floats, Ints
from incdec.cases.errors import InputError
from incdec.equilibrium.exact.confirmation import Confirmed
from incdec.equilibrium.exact.factors import NoSolutionError
from incdec.equilibrium.exact.formulation import Watched
from incdec.equilibrium.exact.game import Game, Guess
from incdec.equilibrium.exact.joint_confirmation import confirm_jointly
from incdec.equilibrium.exact.joint_formulation import JointFormulation
from incdec.equilibrium.exact.joint_selection import select_jointly
from incdec.equilibrium.exact.linear_bids import linear_bids
from incdec.equilibrium.exact.proposal import Proposal, read_proposal
from incdec.equilibrium.exact.samples import Samples
from incdec.equilibrium.exact.search import first_guess, guess_after, is_same_guess
from incdec.equilibrium.exact.solving import solve
from incdec.markets.solvers.tolerances import SAME_PRICE, EngineError

MOST_PASSES = 35
MOST_WITHOUT_POOLS = 20  # Those passes are cheap, and each improves the order.


def can_be_solved_jointly(model: MarketModel) -> bool:
    """Whether bidders best-respond in several spot markets of snapshots that stand alone, at zonal prices."""
    markets = model.markets_by_state
    settings = model.setup.system.settings
    return (
        model.best_responds
        and len({each.spot for each in markets}) > 1
        and markets[0].inputs.linked is None
        and model.setup.coupling_name != "integrated"
        and not settings.uncertainty.cost_sd
    )


def find_jointly(game: Game) -> Confirmed | None:
    """If none is exact, the confirmed outcome with the least regret, if there is any."""
    best = None
    # A solver may lose its way, or the schedule may leave the operator no dispatch.
    with suppress(NoSolutionError, EngineError, InputError):
        for confirmed in _passes(Samples(game)):
            if confirmed.exact:
                return confirmed
            if best is None or confirmed.regret[0] < best.regret[0]:
                best = confirmed
    return best


def _passes(samples: Samples) -> Iterator[Confirmed]:
    """Those that the markets confirm. They end once the next would be the same as the last."""
    setup = samples.game.setup
    penalties = [np.full(len(sample.states), setup.auction_terms.penalty) for sample in samples.each]
    guesses = list(map(first_guess, samples.each, penalties))
    order = samples.order_at_cost()
    has_pools = False
    watched: list[Watched] = [defaultdict(list) for _ in samples.each]
    for count in range(1, MOST_PASSES + 1):
        proposals = _propose(samples, guesses, order, watched, has_pools)
        next_guesses = list(map(guess_after, samples.each, guesses, proposals, penalties))
        prices = np.array([each.spot_prices[0][: samples.zone_count] for each in proposals])
        next_order = samples.reordered(order, samples.shares([each.plan for each in proposals]), prices)
        ironed = samples.ironed(next_order, prices)
        keeps_order = np.array_equal(order, next_order)
        needs_pools = not has_pools and np.abs(prices - ironed).max() > SAME_PRICE
        # A poor order has equilibria too, but its samples share prices that a better one would tell apart.
        if needs_pools and not keeps_order and count < MOST_WITHOUT_POOLS:
            guesses, order = next_guesses, next_order
            continue

        posted = ironed.clip(setup.spot_terms.floor, setup.spot_terms.cap).round(9) + 0.0
        values = np.vstack([bids.at_guess for bids in map(linear_bids, samples.each, next_guesses)])
        confirmed = confirm_jointly(samples, _with_prices(proposals, posted), values[:, samples.flexible])
        if confirmed:
            yield confirmed
        if needs_pools:
            has_pools = True
        elif keeps_order and all(map(is_same_guess, guesses, next_guesses)):
            return
        guesses, order = next_guesses, next_order


def _propose(
    samples: Samples, guesses: Sequence[Guess], order: Ints, watched: Sequence[Watched], has_pools: bool
) -> list[Proposal]:
    """By sample. Where the path loses its way, another start and other noise often do not."""

    def attempt(seed: int, from_vertex: bool) -> list[Proposal]:
        joint = JointFormulation(samples, guesses, order, watched, has_pools=has_pools, seed=seed)
        return list(map(read_proposal, joint.parts, select_jointly(joint, solve(joint, None, from_vertex))))

    with suppress(NoSolutionError, EngineError):
        return attempt(seed=0, from_vertex=False)
    return attempt(seed=1, from_vertex=True)


def _with_prices(proposals: Sequence[Proposal], prices: Floats) -> list[Proposal]:
    """`prices` are by sample and zone."""
    return [
        proposal._replace(spot_prices=[np.append(by_zone, proposal.spot_prices[0][len(by_zone) :])])
        for proposal, by_zone in zip(proposals, prices, strict=True)
    ]
