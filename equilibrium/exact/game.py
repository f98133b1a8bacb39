"""One game, and the point around which its equilibrium is sought."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from incdec.agents.model import MarketModel
from incdec.agents.strategies import Strategy
from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.setup import MarketSetup
from incdec.markets.spot import SpotMarket
from incdec.markets.state_markets import StateMarkets
from incdec.markets.system.outcome import SpotResult
from incdec.markets.system.states import Odds


def can_be_solved(model: MarketModel) -> bool:
    """Whether bidders are neutral to risk and best-respond, in one spot market that has no on-off decisions."""
    inputs = model.markets_by_state[0].inputs
    is_integer = inputs.linked is not None and inputs.unit_limits.has_integer_commitment
    minds_risk = model.risk.aversion > 0 and np.count_nonzero(model.odds.believed) > 1
    has_one_spot_market = len({markets.spot for markets in model.markets_by_state}) == 1
    return model.best_responds and has_one_spot_market and not is_integer and not minds_risk


def is_linear(model: MarketModel) -> bool:
    """Whether, beyond that, no remedy puts a kink or a step in a bid."""
    return can_be_solved(model) and not model.setup.remedies


@dataclass(frozen=True)
class Game:
    """One snapshot or one window, with a single spot market."""

    markets_by_state: Sequence[StateMarkets]
    odds: Odds
    strategies: Sequence[Strategy]  # by flexible offer
    anticipates: Flags  # by offer
    strategic: Flags  # by flexible offer. Its regret counts, even if its strategy holds it to its cost.

    @property
    def setup(self) -> MarketSetup:
        return self.markets_by_state[0].setup

    @property
    def spot_market(self) -> SpotMarket:
        return self.markets_by_state[0].spot

    @cached_property
    def believed_states(self) -> list[int]:
        """The others change no bid."""
        return np.flatnonzero(self.odds.believed).tolist()

    @cached_property
    def hours(self) -> Floats:
        """The weight of each snapshot as a column, with 1 as the largest."""
        inputs = self.spot_market.inputs
        return np.ones((1, 1)) if inputs.linked is None else inputs.unit_limits.weights[:, None]

    @cached_property
    def spot_at_cost(self) -> SpotResult:
        return self.spot_market.clear(self.spot_market.inputs.cost)

    @cached_property
    def plan_cost(self) -> Floats:
        """By snapshot, and then by offer and operating variable."""
        inputs = self.spot_market.inputs
        return inputs.cost if inputs.linked is None else inputs.unit_limits.cost

    @cached_property
    def plan_unit(self) -> Ints:
        inputs = self.spot_market.inputs
        return inputs.offers.unit if inputs.linked is None else inputs.unit_limits.unit

    def noise(self, seed: int | tuple[int, ...], count: int) -> Floats:
        """`count` plans of numbers from 0 to 1, which depend neither on the order of rows nor much on names."""
        drawn = np.random.default_rng(seed).random((count, *self.plan_cost.shape))
        return drawn[..., self._place_in_order]

    @cached_property
    def _place_in_order(self) -> Ints:
        """Of each column of a plan: by what its unit and its bus are like, and only then by name."""
        system = self.setup.system
        inputs = self.spot_market.inputs
        offers = inputs.offers
        network = inputs.network
        lower, upper = (end.sum(axis=0) for end in inputs.spot_range)
        cost = inputs.cost.sum(axis=0)
        ends = abs(network.incidence[: network.branch_count]).T
        bus_traits = [
            ends @ np.abs(network.susceptance),
            ends @ inputs.rating[0].clip(max=1e9),
            offers.by_bus(lower),
            offers.by_bus(cost * upper),
        ]
        traits: list[Floats | Ints] = [system.units.index.argsort().argsort()]
        traits += [by_bus[system.unit_bus] for by_bus in bus_traits]
        traits += [offers.by_unit(by_offer) for by_offer in (lower, upper, cost)]
        unit_place = np.lexsort(np.round(traits, 4)).argsort()
        return np.argsort(unit_place[self.plan_unit], kind="stable").argsort()


@dataclass(frozen=True)
class Expectation:
    """What bidders expect of the auction in one state."""

    chance: float  # that it opens
    price: Floats  # μ, by snapshot and bus
    penalty: float  # λ
    # What a MWh of each offer's schedule is worth there. It is known only once an equilibrium has been solved for.
    value: Floats | None = None
    from_penalty: Floats | None = None  # the part of μ that is a multiple of λ
    moved: Floats | None = None  # MW by offer, under the ordinary rules


@dataclass(frozen=True)
class Guess:
    """An outcome near the equilibrium. What is not linear in the game is taken to be as it is here."""

    spot: SpotResult
    auctions: dict[int, Expectation]  # by believed state, unless it is taken to stay shut
    # The states that open under some bids and stay shut under others. Their chance of opening is solved for.
    doubtful: frozenset[int] = field(default_factory=frozenset)
    # Whether spot bids are held within the floor and cap, which matters only once a price has gone beyond them.
    holds_bids: bool = False
    kept_shut: frozenset[int] = field(default_factory=frozenset)  # states that the schedule must not overload
