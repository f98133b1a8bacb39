"""What a bidder knows about itself, and what it expects of the markets."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from incdec.agents.risk import Risk
from incdec.cases.arrays import Flags, Floats
from incdec.markets.remedies.active import NO_CHARGES, SpotCharges
from incdec.markets.remedies.monitoring import Monitoring


@dataclass(frozen=True)
class Unit:
    """A generator, a flexible load, or one side of storage, shifting or a trader. Arrays are by snapshot.

    A load injects by not consuming: its range is negative, and its `cost` is its willingness to pay.
    `cost` is the private cost, with any grid fee and less any support.
    `lower` and `upper` bound what the unit expects to bid for, in MW, and leave out output that must run.
    A sloped unit bids for each of its steps, so a strategy sees it once for each, with that step's cost and range.
    A trader's `cost` is a bid that keeps it out of the market, and `penalty` what it pays per MWh left open.
    """

    name: str
    kind: str
    bus: str
    carrier: str
    owner: str
    cost: Floats
    lower: Floats
    upper: Floats
    penalty: float = 0.0


class Outturn(NamedTuple):
    """Under errors after the spot market: what becomes of a unit's sale, by state and snapshot."""

    lower: Floats  # MW that it comes to if it has sold the least that it can
    upper: Floats  # and the most
    imbalance_price: Floats  # at which the difference from its schedule is settled


@dataclass(frozen=True)
class Belief:
    """What a bidder expects at its bus, in €/MWh and MW.

    `probability` has a value per state of the world. The other arrays have a row per state and a column
    per snapshot. Where redispatch stays shut, `opens` is false and its two prices are NaN.
    """

    probability: Floats
    spot_price: Floats
    opens: Flags
    raise_price: Floats  # what the unit receives if it is raised, after any remedy
    lower_price: Floats  # what it pays if it is lowered
    lower: Floats  # its own range in the spot market, which forecast errors before that market move
    upper: Floats
    sold: Floats  # its own spot schedule
    moved: Floats  # what the auction awarded it
    local_price: Floats  # what its spot bid must meet: the spot price, unless the unit is integrated
    last_bid: Floats  # its own spot bid, by snapshot
    risk: Risk = field(default_factory=Risk)
    charges: SpotCharges = NO_CHARGES  # what remedies take from it for its spot schedule
    # For storage, shifting, and plants with ramps or commitment: what a MWh is worth in the unit's best schedule.
    planned_value: Floats | None = None
    redispatch_range: tuple[float, float] = (-inf, inf)  # the floor and cap on its bids there
    # Where support depends on the spot price, its private cost in each state. Otherwise that is `Unit.cost`.
    cost: Floats | None = None
    room_price: Floats | float = 0.0  # by snapshot: what a payment for room adds to each MWh that it sells
    outturn: Outturn | None = None

    @property
    def monitoring(self) -> Monitoring:
        """The fine that it faces, which may be 0."""
        remedies = (remedy for remedy, _ in self.charges.charging)
        return next((remedy for remedy in remedies if isinstance(remedy, Monitoring)), Monitoring())

    def expected(self, values: Floats) -> Floats:
        """The mean over the states, for each snapshot."""
        return self.probability @ values

    def worth(self, profit: Floats) -> Floats:
        """The sure profit that the bidder likes as much, given its attitude to risk."""
        return self.risk.worth(self.probability, profit) if self.risk.aversion else self.expected(profit)
