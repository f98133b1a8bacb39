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
from collections.abc import Sequence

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

MOST_PASSES = 20
SAME_SURCHARGE = 1e-8  # €/MWh
import os; DEBUG=os.environ.get("DBG")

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
    search = _JointSearch(Samples(game))
    for from_vertex in (False, True):
        try:
            search.run(from_vertex)
        except (NoSolutionError, EngineError, InputError) as e:
            if DEBUG: print("   ERR",repr(e)[:100])
            continue  # A solver lost its way, or the schedule leaves the operator no dispatch.
        break
    return search.best


class _JointSearch:
    """Keeps what its passes have in common: the constraints that matter, and the best outcome so far."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._watched: defaultdict[int, Watched] = defaultdict(lambda: defaultdict(list))
        self._penalty = samples.game.setup.auction_terms.penalty
        self.best: Confirmed | None = None

    def run(self, from_vertex: bool) -> None:
        samples = self._samples
        terms = samples.game.setup.spot_terms
        penalties = [np.full(len(sample.states), self._penalty) for sample in samples.each]
        guesses = list(map(_first_guess, samples.each, penalties))
        order = samples.order_at_cost()
        ironing = np.zeros(order.shape)  # what offers are taken to get beyond the zone's price
        surcharge = np.zeros(samples.size.shape)
        for _ in range(MOST_PASSES):
            joint = JointFormulation(samples, guesses, order, surcharge, self._watched, seed=int(from_vertex))
            solutions = select_jointly(joint, solve(joint, None, from_vertex))
            proposals = list(map(read_proposal, joint.parts, solutions))
            next_guesses = list(map(_next_guess, samples.each, guesses, proposals, penalties))

            to_offers = np.array([each.spot_prices[0][: samples.zone_count] for each in proposals]) + ironing
            next_order = samples.reordered(order, samples.shares([each.plan for each in proposals]), to_offers)
            prices = samples.ironed(next_order, to_offers)
            values = np.vstack([linear_bids(*pair).at_guess for pair in zip(samples.each, next_guesses, strict=True)])
            posted = _with_prices(proposals, prices.clip(terms.floor, terms.cap).round(9) + 0.0)
            confirmed = confirm_jointly(samples, posted, values[:, samples.flexible])
            if DEBUG: print("   ",_,confirmed and confirmed.regret, "iron",np.abs(to_offers-prices).max().round(5),"d",np.abs(to_offers-prices-ironing).max().round(6),"ord",(order!=next_order).sum(),"doubt",sum(len(g.doubtful) for g in next_guesses),"same",all(map(_is_same, guesses, next_guesses)))
            if confirmed and (confirmed.exact or self.best is None or confirmed.regret < self.best.regret):
                self.best = confirmed
            if confirmed and confirmed.exact:
                return

            ironing = to_offers - prices
            next_surcharge = self._surcharge(ironing)
            is_same = np.array_equal(order, next_order) and all(map(_is_same, guesses, next_guesses))
            if is_same and np.abs(next_surcharge - surcharge).max() <= SAME_SURCHARGE:
                return
            guesses, order, surcharge = next_guesses, next_order, next_surcharge

    def _surcharge(self, ironing: Floats) -> Floats:
        """On an offer's mean size, so that it adds up to nothing over samples that share a price."""
        samples = self._samples
        size = samples.size
        per_mwh = np.divide(size.mean(axis=0), size, out=np.zeros_like(size), where=samples.is_on_offer)
        return -ironing[:, samples.zone_of_offer] * per_mwh


def _with_prices(proposals: Sequence[Proposal], prices: Floats) -> list[Proposal]:
    """`prices` are by sample and zone."""
    return [
        proposal._replace(spot_prices=[np.append(by_zone, proposal.spot_prices[0][len(by_zone) :])])
        for proposal, by_zone in zip(proposals, prices, strict=True)
    ]
