"""Refuse a result that rests on the size that stands for an infinite capacity."""

import numpy as np

from incdec.cases.errors import InputError, some
from incdec.markets.designs import Design
from incdec.markets.system.outcome import Outcome
from incdec.markets.system.power_system import PowerSystem


def require_bounded_trade(system: PowerSystem, outcome: Outcome, design: Design) -> None:
    if not system.case.unlimited:
        return
    # All finite units together have a hundredth of that size.
    is_endless = (
        np.maximum(np.abs(outcome.spot.schedule), np.abs(outcome.redispatch.dispatch)) > system.case.ample_mw / 10
    )
    is_endless &= system.units.name.isin(system.case.unlimited).to_numpy()[system.offers.unit]
    if is_endless.any():
        t = int(is_endless.any(axis=1).argmax())
        names = system.units.index[np.unique(system.offers.unit[is_endless[t]])].tolist()
        raise InputError(
            f"In the {design.name} design, {some(names)} would trade without end in snapshot "
            f"'{outcome.inputs.names[t]}'. Give them a finite p_nom."
        )
