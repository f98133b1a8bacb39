"""What a bidder knows about itself, and what it expects of the markets."""

from dataclasses import dataclass

from incdec.cases.arrays import Flags, Floats


@dataclass(frozen=True)
class Unit:
    """A generator or flexible load. Each array has a value per snapshot.

    A load injects by not consuming: its range is negative, and its `cost` is its willingness to pay.
    `lower` and `upper` bound what the unit bids for, in MW, and leave out output that must run.
    """

    name: str
    kind: str
    bus: str
    carrier: str
    owner: str
    cost: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Belief:
    """The prices that a bidder expects at its bus, in €/MWh.

    `probability` has a value per state of the world. The other arrays have a row per state and a column
    per snapshot. Where redispatch stays shut, `opens` is false and its two prices are NaN.
    """

    probability: Floats
    spot_price: Floats
    opens: Flags
    raise_price: Floats  # what the unit receives if it is raised
    lower_price: Floats  # what it pays if it is lowered

    def expected(self, values: Floats) -> Floats:
        """The mean over the states, for each snapshot."""
        return self.probability @ values
