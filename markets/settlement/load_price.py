"""One averaged price for fixed loads, while all that can respond to a price is paid the nodal one."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import Outcome


def averaging(outcome: Outcome, fixed_load: Flags, group: Ints) -> Floats:
    """€/h by offer that a fixed load saves by paying the mean price of its `group` of buses. It adds up to 0."""
    bus = outcome.inputs.offers.bus
    bought, price = (-outcome.spot.schedule).clip(min=0) * fixed_load, outcome.spot.price[:, bus]
    members = 1.0 * (group[bus, None] == np.arange(group.max() + 1))
    volume = bought @ members
    mean = np.divide((bought * price) @ members, volume, out=np.zeros_like(volume), where=volume > SAME_MW)
    return bought * (price - mean[:, group[bus]]) * (volume > SAME_MW)[:, group[bus]]
