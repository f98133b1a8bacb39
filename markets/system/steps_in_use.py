"""Keep track of the steps at which sloped units come to rest."""

import numpy as np

from incdec.cases.arrays import Flags, Floats
from incdec.markets.solvers.tolerances import SAME_MW
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.outcome import Outcome


class StepsInUse:
    """The step that holds a unit's last MW and the one that holds its next, in any outcome so far.

    Only these can set a price. The others are full or empty, and add up to the exact cost however wide they are.
    """

    def __init__(self) -> None:
        self.snapshots = range(0)
        self.flags: Flags = np.zeros((1, 1, 1), dtype=bool)  # by snapshot, sloped unit and step
        self.least_cost = np.inf  # €/MWh, of any of them
        self.most_cost = -np.inf

    def add(self, outcome: Outcome) -> None:
        if not outcome.inputs.offers.steps.size:
            return
        spot = outcome.spot
        redispatch = outcome.redispatch
        inputs = outcome.inputs
        for mw in (spot.schedule, spot.in_merit):
            if mw is not None:
                self.mark(inputs.as_forecast, mw)
        for mw in (outcome.position + redispatch.awarded, redispatch.dispatch):
            self.mark(inputs, mw)
        if inputs.late is not None:
            self.mark(inputs, inputs.late.balanced)

    def mark(self, inputs: MarketInputs, mw: Floats) -> None:
        """`mw` is by snapshot and offer."""
        steps = inputs.offers.steps
        can_fall = (mw > inputs.lower + SAME_MW)[:, steps]
        can_rise = (mw < inputs.upper - SAME_MW)[:, steps]
        holds_last = can_fall & (can_fall[..., ::-1].cumsum(axis=2)[..., ::-1] == 1)
        holds_next = can_rise & (can_rise.cumsum(axis=2) == 1)
        self.snapshots = inputs.snapshots
        self.flags = self.flags | holds_last | holds_next
        cost = inputs.cost[:, steps]
        self.least_cost = min(self.least_cost, float(cost.min(where=holds_next, initial=np.inf)))
        self.most_cost = max(self.most_cost, float(cost.max(where=holds_last, initial=-np.inf)))
