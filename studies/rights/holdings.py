"""The case's own rights and bids: are they feasible, and what does their auction award?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from incdec.cases.arrays import Floats
from incdec.cases.case import contents
from incdec.cases.errors import InputError, some
from incdec.markets.rights.auction import Award, GridSale
from incdec.markets.rights.explicit import sell_explicitly
from incdec.markets.rights.feasibility import ALLOWED_MW, overload
from incdec.markets.rights.headroom import Headroom
from incdec.markets.rights.table import Places, RightsTable
from incdec.markets.setup import MarketSetup
from incdec.markets.solvers.highs import InfeasibleError

MOST_SIZED = 50  # rights for which the largest feasible size is found, since each takes an LP
AMPLE_MW = 1e8


class Holdings:
    def __init__(self, setup: MarketSetup, snapshots: range) -> None:
        self._setup, self._snapshots, self._tables = setup, snapshots, contents(setup.system.case).tables
        self.places, self.grid = Places(setup, snapshots), Headroom.of_grid(setup.system, snapshots)
        self.held, self.bids = self.places.book("rights"), self.places.book("rights_bids")
        self._routed = self.grid.routed(self.held)
        self._loading = self.grid.loading(self._routed, self.held.mw)
        self._overload = overload(self.grid, self._routed)
        self.taken = self._loading - self._overload  # by side. One that the rights overload is just full.
        self.feasible = bool(self._overload.max(initial=0) <= ALLOWED_MW)

        asked = setup.system.settings.rights.auction
        between_zones = (self.places.zones_of(self._tables["rights_bids"]) >= 0).all(axis=1)
        self.explicit = len(self.bids) > 0 and bool(
            asked == "explicit" or (asked is None and len(setup.zones) > 1 and between_zones.all())
        )
        if self.explicit and not between_zones.all():
            where = contents(setup.system.case).rows["rights_bids"][int(between_zones.argmin())]
            raise InputError(
                f"{where}: rights.auction=explicit needs a zone at each end. "
                f"The zones are {some(setup.zones.names, 9)}."
            )

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if not self.feasible:
            overloads = self.overloads()
            first = overloads.iloc[0]
            when = f" after the loss of '{first.contingency}'" * bool(first.contingency)
            others = f", and also {some(list(overloads.index[1:]))}" * (len(overloads) > 1)
            warnings.append(
                "The rights are not feasible together: "
                f"they overload '{overloads.index[0]}' from '{first.from_bus}' "
                f"to '{first.to_bus}' by {round(first.overload_mw, 3):,.10g} MW{when}{others}."
            )
        if self.explicit and (self._tables["rights_bids"].kind == "obligation").any():
            warnings.append(
                "An explicit auction sells options, so bids for obligations get no credit for counterflow."
            )
        return warnings

    def overloads(self) -> pd.DataFrame:
        """Each overloaded branch at its worst, and the worst first."""
        system, sides = self._setup.system, np.flatnonzero(self._overload > ALLOWED_MW)
        sides = sides[np.argsort(-self._overload[sides].round(6), kind="stable")]
        network, (backward, limit) = system.network, np.divmod(sides, max(self.grid.per_way, 1))
        branches = system.branches.iloc[
            np.append(np.arange(len(system.branches)), network.shifters)[self.grid.branch[sides]]
        ]
        lost = np.array(["", *system.branches.index[network.contingencies], ""], dtype=object)
        case = np.where(limit < len(network.loop_flows), limit // max(network.branch_count, 1), 0)
        table = pd.DataFrame(
            {
                "from_bus": np.where(backward, branches.bus1, branches.bus0),
                "to_bus": np.where(backward, branches.bus0, branches.bus1),
                "contingency": lost[case],
                "overload_mw": self._overload[sides],
            },
            branches.index.rename("branch"),
        )
        return table[~table.index.duplicated()]

    def largest_sizes(self) -> Floats:
        """The most that each right could be beside all others."""
        if len(self.held) > MOST_SIZED:
            return np.full(len(self.held), np.nan)
        rights = np.arange(len(self.held))
        without = (self.grid.loading(self._routed, self.held.mw * (rights != right)) for right in rights)
        return np.array(
            [most_of(self.grid, self.grid.room - used, self.held[i : i + 1]) for i, used in enumerate(without)]
        )

    def auction(self) -> Award:
        """Of what the rights leave."""
        value = self._tables["rights_bids"].price.to_numpy()
        if not len(value):
            return Award(value, value)
        if not self.explicit:
            return GridSale(self.grid, self.grid.room - self.taken, self.grid.routed(self.bids), value).award()
        ends = np.vstack([self.places.zones_of(self._tables[name]) for name in ("rights_bids", "rights")])
        zonal, mw = (ends >= 0).all(axis=1), np.append(self.bids.mw, self.held.mw)
        return sell_explicitly(self._setup, self._snapshots, ends[zonal], mw[zonal], value)


def most_of(grid: Headroom, room: Floats, right: RightsTable) -> float:
    """The MW of one right that fit: infinite if nothing limits it, and NaN if no size is feasible."""
    try:
        mw = float(
            GridSale(grid, room, grid.routed(replace(right, mw=np.array([AMPLE_MW]))), np.ones(1)).point(False)[0]
        )
    except InfeasibleError:
        return np.nan
    return mw if mw < AMPLE_MW / 2 else np.inf
