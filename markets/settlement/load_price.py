"""One averaged price for fixed loads, while all that can respond to a price is paid the nodal one."""

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.outcome import Outcome


def averaging(outcome: Outcome, fixed_load: Flags, group_of_bus: Ints) -> Floats:
    """€/h by offer that a fixed load saves by paying the mean price of its group of buses. It adds up to 0."""
    bus = outcome.inputs.offers.bus
    group = group_of_bus[bus]
    price = outcome.spot.price[:, bus]
    bought = np.where(fixed_load, (-outcome.spot.schedule).clip(min=0), 0)

    members = np.eye(group_of_bus.max() + 1)[group]
    volume = bought @ members
    has_load = volume > SAME_MW
    mean_price = np.divide((bought * price) @ members, volume, out=np.zeros_like(volume), where=has_load)
    return np.where(has_load[:, group], bought * (price - mean_price[:, group]), 0)
