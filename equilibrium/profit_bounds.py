"""Bounds on a firm's profit, which spare most of the bids that it tries the rules on ties and the settlement.

Without a volume penalty or a remedy, a move from the position `s` to the dispatch `x` at the prices `μ` earns

    (μ − cost) · (x − s)

The schedule then changes neither `μ` nor the set of least-cost dispatches, so one LP serves all spot bids. Only
the choice within that set is left open, and the bounds hold for all of it.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.equilibrium.deviation_markets import BATCHES_KEPT, DeviationMarkets, as_flags
from incdec.markets.clearing.domain import SharedDomain
from incdec.markets.clearing.hourly.dispatch import TieOrder
from incdec.markets.clearing.hourly.stack import NO_CONSTRAINT, Optima, optimise_stack
from incdec.markets.settlement.settlement import Settlement
from incdec.markets.solvers.tolerances import NEGLIGIBLE, SAME_MW
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN

UNKNOWN = 1e30  # €/h. It is finite, since the weight of a state may be 0.


class Trial(NamedTuple):
    """Bids on the grid that follow one of many spot results."""

    row: int  # of that result
    grid_bids: Floats
    offers: Ints  # those of the firm


class _Auction(NamedTuple):
    """What one LP leaves open for one firm."""

    is_known: bool
    margin: Floats  # €/MWh by offer of the firm, and 0 for all others
    extremes: Floats  # the least and the most of `margin · x`


class ProfitBounds:
    """For markets that have a plain auction. Each LP is solved once."""

    def __init__(self, markets: DeviationMarkets) -> None:
        self._markets = markets
        self._auctions: dict[Hashable, _Auction] = {}

    def find(self, unmoved: Sequence[Settlement], trials: Sequence[Trial]) -> Floats:
        """The least and the most €/h of each trial, as two rows. `unmoved` is what the markets' method gives."""
        if len(self._auctions) > BATCHES_KEPT * self._markets.rows_at_once * len(unmoved):
            self._auctions.clear()
        by_state = [self._in_state(state, settlement, trials) for state, settlement in enumerate(unmoved)]
        return self._markets.worth(np.array(by_state))

    def _in_state(self, state: int, unmoved: Settlement, trials: Sequence[Trial]) -> Floats:
        outcome = unmoved.outcome
        inputs = outcome.inputs
        rows = np.array([trial.row for trial in trials])
        is_owned = as_flags([trial.offers for trial in trials], len(inputs.offers))
        bounds = np.tile(unmoved.margin[rows].sum(axis=1, where=is_owned), (2, 1))

        # Traders who are left without an auction pay a penalty, and a sloped unit's steps are filled in order.
        opens = outcome.redispatch.opens[rows]
        is_known = opens | ~is_owned[:, inputs.offers.virtual_mw != 0].any(axis=1)
        is_known &= ~is_owned[:, inputs.offers.steps.ravel()].any(axis=1)

        auctioned = np.flatnonzero(opens & is_known)
        if auctioned.size:
            auctions = self._auctions_of([trials[each] for each in auctioned.tolist()], state, inputs)
            is_known[auctioned], margin, extremes = map(np.array, zip(*auctions, strict=True))
            bounds[:, auctioned] += extremes.T - (margin * outcome.position[rows[auctioned]]).sum(axis=1)
        return np.where(is_known, bounds, [[-UNKNOWN], [UNKNOWN]])

    def _auctions_of(self, trials: list[Trial], state: int, inputs: MarketInputs) -> list[_Auction]:
        """`inputs` have the private costs after each spot result."""
        cost_keys = [row.tobytes() if inputs.cost_depends_on_price else b"" for row in inputs.cost]
        keys = [(state, bids.tobytes(), offers.tobytes(), cost_keys[row]) for row, bids, offers in trials]
        new = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in self._auctions}
        new_keys = list(new)
        for start in range(0, len(new), self._markets.rows_at_once):
            batch = new_keys[start : start + self._markets.rows_at_once]
            rows, bids, offers = zip(*(new[key] for key in batch), strict=True)
            is_owned = as_flags(offers, len(inputs.offers))
            solved = _solve(self._markets, state, np.array(bids), cost=inputs.cost[list(rows)], is_owned=is_owned)
            self._auctions.update(zip(batch, solved, strict=True))
        return [self._auctions[key] for key in keys]


def _solve(markets: DeviationMarkets, state: int, bids: Floats, cost: Floats, is_owned: Flags) -> list[_Auction]:
    inputs = markets.markets_by_state[state].inputs
    terms = markets.grid_terms
    bids = inputs.offers.bounded(markets.as_submitted(bids, state, cost), terms.floor, terms.cap)
    optima = _optima(markets, inputs, bids)
    margin = np.where(is_owned, optima.price[:, inputs.offers.bus] - cost, 0)
    is_known = optima.is_solved & ~_may_use_last_resort(inputs, optima)
    return list(map(_Auction, is_known.tolist(), margin, _extremes(optima, margin)))


def _optima(markets: DeviationMarkets, inputs: MarketInputs, bids: Floats) -> Optima:
    rows = np.zeros(len(bids), dtype=int)
    domain = markets.setup.solvers.domain(inputs.network)
    return optimise_stack(
        SharedDomain(domain),
        place_of_offer=inputs.offers.bus,
        curve=[(bids, inputs.lower[rows], inputs.upper[rows])],
        limits=domain.limits(inputs.grid_limits.at(rows)),
        tie_order=TieOrder(inputs.offers.kind, inputs.rank_on_grid[rows]),
        price_range=(markets.grid_terms.floor, markets.grid_terms.cap),
        start=markets.setup.solvers.warm_start(inputs.network, steps=1),
    )


def _may_use_last_resort(inputs: MarketInputs, optima: Optima) -> Flags:
    """The operator would then clear again within other bounds."""
    kind = inputs.offers.kind
    offers = slice(len(kind))
    most_used = np.where(
        kind == MUST_RUN, inputs.upper - optima.lower[:, offers], optima.upper[:, offers] - inputs.lower
    )
    return np.asarray(most_used.sum(axis=1, where=kind != FLEXIBLE) > SAME_MW / 2)


def _extremes(optima: Optima, margin: Floats) -> Floats:
    """Bounds on `margin · x` among the least-cost dispatches, as two columns.

    No tie changes the value of a binding constraint, so any multiple of one can be taken off `margin`. The
    multiples that fit it best leave nothing if these constraints fix the firm's output.
    """
    margin = np.pad(margin, ((0, 0), (0, optima.domains.transfers)))
    is_tied = optima.upper - optima.lower > NEGLIGIBLE
    binding_rows = optima.domains.rows(np.arange(len(margin)), optima.binding.clip(min=0))
    effects = binding_rows[..., optima.points] * (optima.binding != NO_CONSTRAINT)[..., None] * is_tied[:, None]
    inverse = np.linalg.pinv(effects @ effects.transpose(0, 2, 1), rcond=NEGLIGIBLE, hermitian=True)
    multiples = inverse @ (effects @ margin[..., None])
    unexplained = margin - (multiples * effects).sum(axis=1)

    room = np.array([optima.lower, optima.upper]) - optima.point
    changes = np.array([margin, unexplained])[:, None] * room  # by slope, end of the range, LP and variable
    least = changes.min(axis=1).sum(axis=2).max(axis=0)
    most = changes.max(axis=1).sum(axis=2).min(axis=0)
    return (margin * optima.point).sum(axis=1, keepdims=True) + np.column_stack([least, most])
