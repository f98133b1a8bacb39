"""Find an equilibrium of a snapshot whose spot market differs by sample, as it does under forecast errors.

1. Order each zone's samples by their prices at cost, and guess which states open.
2. Solve the games of all samples together, with each offer's sold share rising along that order.
3. Where the prices that come out fall along the order, those samples share their mean. Bids are tied there.
4. If the ordinary markets and regret do not confirm the result, it is the next guess.

Ironing leaves an offer's gain as it is over any set of samples that a bid can pick, and lowers it over none that it
sells in. So in one zone, and for offers whose size does not change, step 3 keeps an equilibrium. Trade between
zones and changing sizes must answer to the ironed prices, so the next pass charges the difference to the offers.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from incdec.agents.model import MarketModel
from incdec.cases.arrays import Floats
from incdec.cases.errors import InputError
from incdec.equilibrium.exact.confirmation import Confirmed
from incdec.equilibrium.exact.factors import NoSolutionError
from incdec.equilibrium.exact.formulation import Watched
from incdec.equilibrium.exact.game import Game
from incdec.equilibrium.exact.joint_confirmation import confirm_jointly
from incdec.equilibrium.exact.joint_formulation import JointFormulation
from incdec.equilibrium.exact.joint_selection import select_jointly
from incdec.equilibrium.exact.linear_bids import linear_bids
from incdec.equilibrium.exact.proposal import Proposal, read_proposal
from incdec.equilibrium.exact.samples import Samples
from incdec.equilibrium.exact.search import _first_guess, _is_same, _next_guess
from incdec.equilibrium.exact.solving import solve
from incdec.markets.solvers.tolerances import EngineError

MOST_PASSES = 40
SAME_IRONING = 1e-8  # €/MWh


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
    for confirmed in _attempts(Samples(game)):
        if confirmed.exact:
            return confirmed
        if best is None or confirmed.regret[0] < best.regret[0]:
            best = confirmed
    return best


def _attempts(samples: Samples) -> Iterator[Confirmed]:
    for from_vertex in (False, True):
        # A solver may lose its way, or the schedule may leave the operator no dispatch.
        with suppress(NoSolutionError, EngineError, InputError):
            yield from _passes(samples, from_vertex)
            return


def _passes(samples: Samples, from_vertex: bool) -> Iterator[Confirmed]:
    """Those that the markets confirm. They end once the next would be the same as the last."""
    setup = samples.game.setup
    penalties = [np.full(len(sample.states), setup.auction_terms.penalty) for sample in samples.each]
    guesses = list(map(_first_guess, samples.each, penalties))
    order = samples.order_at_cost()
    ironing = _Ironing(samples)
    watched: list[Watched] = [defaultdict(list) for _ in samples.each]
    for _ in range(MOST_PASSES):
        joint = JointFormulation(samples, guesses, order, ironing.surcharge(), watched, seed=int(from_vertex))
        solutions = select_jointly(joint, solve(joint, None, from_vertex))
        proposals = list(map(read_proposal, joint.parts, solutions))
        next_guesses = list(map(_next_guess, samples.each, guesses, proposals, penalties))

        to_offers = np.array([each.spot_prices[0][: samples.zone_count] for each in proposals]) + ironing.amount
        next_order = samples.reordered(order, samples.shares([each.plan for each in proposals]), to_offers)
        prices = samples.ironed(next_order, to_offers)
        posted = prices.clip(setup.spot_terms.floor, setup.spot_terms.cap).round(9) + 0.0
        values = np.vstack([bids.at_guess for bids in map(linear_bids, samples.each, next_guesses)])
        confirmed = confirm_jointly(samples, _with_prices(proposals, posted), values[:, samples.flexible])
        if confirmed:
            yield confirmed

        has_moved = ironing.move_towards(to_offers - prices)
        if not has_moved and np.array_equal(order, next_order) and all(map(_is_same, guesses, next_guesses)):
            return
        guesses, order = next_guesses, next_order


class _Ironing:
    """What offers are taken to get beyond their zone's price, in €/MWh by sample and zone."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.amount = np.zeros((len(samples.each), samples.zone_count))
        self._last_gap = np.zeros_like(self.amount)
        self._step = np.ones(samples.zone_count)

    def surcharge(self) -> Floats:
        """By sample and offer. It is on the offer's mean size, so it adds up to nothing where prices are shared."""
        samples = self._samples
        size = samples.size
        per_mwh = np.divide(size.mean(axis=0), size, out=np.zeros_like(size), where=samples.is_on_offer)
        return -self.amount[:, samples.zone_of_offer] * per_mwh

    def move_towards(self, target: Floats) -> bool:
        """Whether there was any way to go. A zone that has overshot takes shorter steps, or zones would cycle."""
        gap = target - self.amount
        has_overshot = (gap * self._last_gap).sum(axis=0) < 0
        self._step = np.where(has_overshot, self._step / 2, np.minimum(1.5 * self._step, 1))
        self._last_gap = gap
        self.amount = self.amount + self._step * gap
        return bool(np.abs(gap).max() > SAME_IRONING)


def _with_prices(proposals: Sequence[Proposal], prices: Floats) -> list[Proposal]:
    """`prices` are by sample and zone."""
    return [
        proposal._replace(spot_prices=[np.append(by_zone, proposal.spot_prices[0][len(by_zone) :])])
        for proposal, by_zone in zip(proposals, prices, strict=True)
    ]
