"""How much of an account, such as emissions, a dispatch uses up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.electricity.parts import Account
from incdec.markets.system.inputs import MarketInputs
from incdec.markets.system.linked_units import LinkedUnits
from incdec.markets.system.offers import FLEXIBLE, MUST_RUN
from incdec.markets.system.power_system import PowerSystem


class Usage(NamedTuple):
    """Per hour it is `rate · plan + forced`, with a row per snapshot."""

    rate: Floats  # by column of a plan
    forced: Floats  # Output that must run has burnt its fuel, even if it is then spilled.

    def of(self, dispatch: Floats, operation: Floats | None) -> Floats:
        plan = dispatch if operation is None else np.hstack([dispatch, operation])
        plan = plan[:, : self.rate.shape[1]]  # Plans for later sales use nothing.
        return (self.rate * plan).sum(axis=1) + self.forced


def usage(account: Account, system: PowerSystem, inputs: MarketInputs, linked_units: LinkedUnits | None) -> Usage:
    """Without `linked_units`, a plan has only the offers."""
    window = inputs.snapshots
    generators = system.case.generators
    positions = generators.index.get_indexer(pd.Index([origin.name for origin in account.rates]))
    by_unit = np.zeros((len(window), len(system.units)))
    for position, rate in zip(positions, account.rates.values(), strict=True):
        by_unit[:, position] = rate[window.start : window.stop]
    by_unit[:, : len(generators)] /= generators.sign.to_numpy()

    offers = inputs.offers
    by_offer = by_unit[:, offers.unit]
    is_flexible = offers.kind == FLEXIBLE
    forced_mw = np.where(offers.kind == MUST_RUN, inputs.upper, inputs.lower)
    forced = np.where(is_flexible, 0, by_offer * forced_mw).sum(axis=1)
    rate = np.where(is_flexible, by_offer, 0.0)
    if linked_units is not None:
        rate = np.pad(rate, ((0, 0), (0, len(linked_units.unit) - len(offers))))
        rate[:, linked_units.hubs.flow] = linked_units.hubs.usage(account.name, window)
    return Usage(rate, forced)
