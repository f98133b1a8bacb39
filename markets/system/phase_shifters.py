"""The transformers whose phase shift the operator sets."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.contents import CaseContents


class PhaseShifters:
    """Each rests as near to its `phase_shift` as its range allows. The markets see the turn from there."""

    def __init__(self, given: CaseContents) -> None:
        shift = given.column("transformers", "phase_shift")
        least = given.column("transformers", "phase_shift_min")
        most = given.column("transformers", "phase_shift_max")
        turns = least < most
        self.set_point: Floats = np.where(turns, shift.clip(least, most), shift)  # degrees by transformer
        self.branches: Ints = len(given.tables["lines"]) + np.flatnonzero(turns)
        self.at_rest = self.set_point[turns]
        self.range = least[turns] - self.at_rest, most[turns] - self.at_rest
