"""The case's rights and its bids for more: are they feasible, and what does their auction award?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats, Ints
from incdec.cases.case import contents
from incdec.cases.errors import InputError, some
from incdec.markets.rights.auction import Award, GridRightsAuction
from incdec.markets.rights.explicit import sell_explicitly
from incdec.markets.rights.feasibility import ALLOWED_MW, overload
from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import RightEnds, RightsTable
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.highs import InfeasibleError

MOST_SIZED = 50  # rights for which the largest feasible size is found, since each takes an LP
AMPLE_MW = 1e8


class Holdings:
    """The rights that are held and those that are bid for, on the grid that must carry them.

    A side is one direction of one of the grid's limits. Rights are feasible if `loading ≤ room` on every side.
    """

    def __init__(self, setup: MarketSetup, snapshots: range) -> None:
        self._setup = setup
        self._snapshots = snapshots
        self._tables = contents(setup.system.case).tables
        self.right_ends = RightEnds(setup, snapshots)
        self.grid = Headroom.of_grid(setup.system, snapshots)
        self.held = self.right_ends.read_table("rights")
        self.bids = self.right_ends.read_table("rights_bids")

        self._routed = self.grid.routed(self.held)
        loading = self.grid.loading(self._routed, self.held.mw)
        self._overload = overload(self.grid, self._routed)
        self.taken = loading - self._overload  # by side. One that the rights overload is just full.
        self.feasible = bool(self._overload.max(initial=0) <= ALLOWED_MW)
        self.explicit = self._is_auction_explicit()

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if not self.feasible:
            overloads = self.overloads()
            worst = overloads.iloc[0]
            when = f" after the loss of '{worst.contingency}'" if worst.contingency else ""
            others = f", and also {some(list(overloads.index[1:]))}" if len(overloads) > 1 else ""
            way = f" from '{worst.from_bus}' to '{worst.to_bus}'" if worst.from_bus else ""  # Boundaries have none.
            warnings.append(
                "The rights are not feasible together: "
                f"they overload '{overloads.index[0]}'{way} "
                f"by {round(worst.overload_mw, 3):,.10g} MW{when}{others}."
            )
        if self.explicit and (self._tables["rights_bids"].kind == "obligation").any():
            warnings.append(
                "An explicit auction sells options, so bids for obligations get no credit for counterflow."
            )
        return warnings

    def overloads(self) -> pd.DataFrame:
        """Each overloaded branch at its worst, and the worst first."""
        system = self._setup.system
        sides = np.flatnonzero(self._overload > ALLOWED_MW)
        sides = sides[np.argsort(-self._overload[sides].round(6), kind="stable")]
        backward, limits = np.divmod(sides, max(self.grid.per_way, 1))
        # The limit on a phase shifter's angle is reported under its branch.
        branch_of_column = np.append(np.arange(len(system.branches)), system.network.shifters)
        branches = system.branches.iloc[branch_of_column[self.grid.branch[sides]]]
        columns = {
            "from_bus": np.where(backward, branches.bus1, branches.bus0),
            "to_bus": np.where(backward, branches.bus0, branches.bus1),
            "contingency": self._lost_branches(limits),
            "overload_mw": self._overload[sides],
        }
        table = pd.DataFrame(columns, branches.index.rename("branch"))
        return table[~table.index.duplicated()]

    def largest_sizes(self) -> Floats:
        """The most that each right could be beside all others."""
        sizes = np.full(len(self.held), np.nan)
        if len(self.held) > MOST_SIZED:
            return sizes
        for right in range(len(self.held)):
            other_mw = self.held.mw.copy()
            other_mw[right] = 0
            room = self.grid.room - self.grid.loading(self._routed, other_mw)
            sizes[right] = most_of(self.grid, room, self.held[right : right + 1])
        return sizes

    def auction(self) -> Award:
        """Sell the capacity that the held rights leave."""
        value = self._tables["rights_bids"].price.to_numpy()
        if not len(value):
            return Award(mw=value, price=value)
        if not self.explicit:
            room = self.grid.room - self.taken
            return GridRightsAuction(self.grid, room, self.grid.routed(self.bids), value).award()
        ends = np.vstack([self.right_ends.zones_of(self._tables[name]) for name in ("rights_bids", "rights")])
        mw = np.append(self.bids.mw, self.held.mw)
        between_zones = (ends >= 0).all(axis=1)
        return sell_explicitly(self._setup, self._snapshots, ends[between_zones], mw[between_zones], value)

    def _is_auction_explicit(self) -> bool:
        """Unless the settings say, it is explicit where every bid runs between two of the market's zones."""
        if not len(self.bids):
            return False
        setup = self._setup
        asked = setup.system.settings.rights.auction
        between_zones = (self.right_ends.zones_of(self._tables["rights_bids"]) >= 0).all(axis=1)
        if asked is None:
            return len(setup.zones) > 1 and bool(between_zones.all())
        if asked == "explicit" and not between_zones.all():
            where = contents(setup.system.case).rows["rights_bids"][int(between_zones.argmin())]
            raise InputError(
                f"{where}: rights.auction=explicit needs a zone at each end. "
                f"The zones are {some(setup.zones.names, 9)}."
            )
        return asked == "explicit"

    def _lost_branches(self, limits: Ints) -> "np.ndarray":
        """For each limit, the name of the branch after whose loss it holds, or "" for the intact grid."""
        system = self._setup.system
        network = system.network
        # The AC branches have a limit in the intact grid, and then one in each contingency. The links come last.
        names = np.array(["", *system.branches.index[network.contingencies], ""], dtype=object)
        is_ac = limits < len(network.loop_flows)
        return names[np.where(is_ac, limits // max(network.branch_count, 1), 0)]


def most_of(grid: Headroom, room: Floats, right: RightsTable) -> float:
    """The MW of one right that fit: infinite if nothing limits it, and NaN if no size is feasible."""
    unlimited = replace(right, mw=np.array([AMPLE_MW]))
    try:
        sale = GridRightsAuction(grid, room, grid.routed(unlimited), np.ones(1))
        mw = float(sale.point(settled=False)[0])
    except InfeasibleError:
        return np.nan
    return mw if mw < AMPLE_MW / 2 else np.inf
