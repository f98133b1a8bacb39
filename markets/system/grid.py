"""A case's branches and links, with their ratings in any snapshot, and the network that they form."""

from collections.abc import Iterable

import numpy as np

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import Case
from incdec.cases.errors import InputError, suggestion
from incdec.markets.system.columns import CaseArrays, stacked
from incdec.markets.system.network import Network
from incdec.markets.system.phase_shifters import PhaseShifters


class Grid(CaseArrays):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.branches = stacked(line=case.lines, transformer=case.transformers, link=case.links)
        self.shifters = PhaseShifters(case)
        ends = np.column_stack([self._positions(self.branches[end]) for end in ("bus0", "bus1")])
        # A phase shifter counts as a link from a bus to itself, since the operator sets it and it delivers nothing.
        self.ends: Ints = np.vstack([ends, ends[self.shifters.branches][:, [0, 0]]])
        self.network = self.network_without(np.zeros(len(self.branches), dtype=bool))
        self._added = np.zeros(len(self.branches))
        for name, mw in self.settings.grid.upgrades.items():
            self._added[self.named_branches([name], "grid.upgrades")] += mw

    def network_without(self, outages: Flags) -> Network:
        lines, transformers = self.case.lines, self.case.transformers
        start = self.buses.loc[lines.bus0]
        ohms = np.where(start.carrier == "DC", lines.r, lines.x)
        susceptance = np.r_[start.v_nom**2 / ohms, transformers.s_nom / transformers.x / transformers.tap_ratio]
        shift = np.r_[np.zeros(len(lines)), np.radians(self.shifters.set_point)]
        susceptance[outages[: len(shift)]] = 0
        secured, kind = self.settings.grid.contingencies, self.branches.kind.to_numpy()
        if isinstance(secured, list):
            at_risk = self.named_branches(secured, "grid.contingencies")
            if (kind[at_risk] == "link").any():
                raise InputError(
                    "grid.contingencies: only lines and transformers can be secured against, not links."
                )
        else:
            at_risk = np.isin(kind, {"none": [], "lines": ["line"], "all": ["line", "transformer"]}[secured])
        branches, links = np.split(self.ends, [len(shift)])
        return Network(
            len(self.buses), branches, susceptance, shift, links, np.flatnonzero(at_risk), self.shifters.branches
        )

    def named_branches(self, names: Iterable[str], setting: str) -> Flags:
        branches, chosen = self.branches, np.zeros(len(self.branches), dtype=bool)
        qualified = branches.kind + ":" + branches.name
        for name in names:
            found = ((branches.name == name) | (qualified == name)).to_numpy()
            if found.sum() != 1:
                labels = " or ".join(f"'{label}'" for label in branches.index[found])
                cause = f"could be {labels}." if labels else f"is no branch.{suggestion(name, branches.index)}"
                raise InputError(f"{setting}: '{name}' {cause}")
            chosen |= found
        return chosen

    def ratings(self, snapshots: range) -> tuple[Floats, Floats, Floats]:
        """Of the branches, and the least and most setting of the links and phase shifters."""
        ratings = [self._in_mw(name, "s_max_pu", "s_nom", snapshots) for name in ("lines", "transformers")]
        lower, upper = (self._in_mw("links", end, "p_nom", snapshots) for end in ("p_min_pu", "p_max_pu"))
        rating = np.hstack(ratings) * self.settings.scale.lines
        if self.settings.grid.upgrades:
            on_branches, on_links = np.split(self._added, [rating.shape[1]])
            rating += on_branches
            lower, upper = lower - on_links * (lower < 0), upper + on_links * (upper > 0)
        if self.shifters.branches.size:
            turns = (np.tile(end, (len(snapshots), 1)) for end in self.shifters.range)
            lower, upper = map(np.hstack, zip((lower, upper), turns, strict=True))
        return rating, lower, upper
