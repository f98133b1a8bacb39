"""Make any schedule a vertex, so that a path can start there.

At an equilibrium many tied units sell a part of their range. From a vertex of the spot market, a path would have to
move each of them a long way, past many of the operator's pivots.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from incdec.cases.arrays import Floats, Ints
from incdec.equilibrium.exact.complementarity import Basis, Complementarity

INSIDE = 1e-2  # MW from both bounds. A volume that is closer counts as on one.
CUT_NOISE = 1e-3  # MW. The schedule itself sits on kinks of the operator's problem, which would be ties.


class Split:
    """Each spot volume between its bounds is cut in two there. The lower part is full, and the upper is empty."""

    def __init__(self, whole: Complementarity, volumes: Floats) -> None:
        programme = whole.programme
        volumes = volumes[: len(programme.cost)]
        above_lower = volumes - programme.lower
        below_upper = programme.upper - volumes
        self._whole_count = len(volumes)
        cut = np.flatnonzero(whole.in_spot & (np.minimum(above_lower, below_upper) > INSIDE))
        self._cut = cut
        source = np.append(np.arange(len(volumes)), cut)  # the whole column that each is a part of
        self.source = source
        new = np.s_[len(volumes) :]

        cut_at = volumes[cut] + CUT_NOISE * (whole.noise[1, cut] - whole.noise[2, cut] + 0.1)
        lower = programme.lower[source]
        upper = programme.upper[source]
        noise = whole.noise[:, source]
        upper[cut] = cut_at
        noise[2, cut] = 0
        lower[new] = 0
        upper[new] -= cut_at
        noise[1, new] = 0

        # 1 for a part that starts at its lower bound, and −1 at its upper.
        self.side = np.where(above_lower <= below_upper, 1.0, -1.0)[source]
        self.side[cut] = -1
        self.side[new] = 1
        rows = sparse.csr_array(programme.rows.tocsc()[:, source])
        self.problem = replace(
            whole,
            programme=replace(programme, cost=programme.cost[source], lower=lower, upper=upper, rows=rows),
            priced=sparse.csr_array(whole.priced.tocsc()[:, source]),
            in_spot=whole.in_spot[source],
            weight=whole.weight[source],
            noise=noise,
        )

    def for_parts(self, by_column_and_row: Ints) -> Ints:
        return np.append(by_column_and_row[self.source], by_column_and_row[self._whole_count :])

    def joined(self, basis: Basis) -> Basis:
        """The basis of the whole problem."""
        new = np.arange(self._whole_count, len(self.source))
        basic = np.delete(basis.basic, new)
        at_upper = np.delete(basis.at_upper, new)
        basic[self._cut] |= basis.basic[new]
        at_upper[self._cut] &= basis.at_upper[new]
        return Basis(basic, at_upper & ~basic)
