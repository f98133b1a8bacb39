"""The transformers whose phase shift the operator sets."""

import numpy as np

from incdec.cases.arrays import Floats, Ints
from incdec.cases.case import Case, contents


class PhaseShifters:
    """Each rests as near to its `phase_shift` as its range allows. The markets see the turn from there."""

    def __init__(self, case: Case) -> None:
        transformers = contents(case).tables["transformers"]
        given = transformers.phase_shift.to_numpy()
        least = transformers.phase_shift_min.to_numpy()
        most = transformers.phase_shift_max.to_numpy()
        turns = least < most
        self.set_point: Floats = np.where(turns, given.clip(least, most), given)  # degrees by transformer
        self.branches: Ints = len(contents(case).tables["lines"]) + np.flatnonzero(turns)
        self.at_rest = self.set_point[turns]
        self.range = least[turns] - self.at_rest, most[turns] - self.at_rest
