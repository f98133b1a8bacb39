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
    """`branches` lists the lines, transformers and links. `ends` has their buses, and then the phase shifters'."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.branches = stacked(line=case.lines, transformer=case.transformers, link=case.links)
        self.shifters = PhaseShifters(case)
        ends = np.column_stack([self._positions(self.branches[end]) for end in ("bus0", "bus1")])
        # A phase shifter counts as a link from a bus to itself, since the operator sets it and it delivers nothing.
        self.ends: Ints = np.vstack([ends, ends[self.shifters.branches][:, [0, 0]]])
        self.network = self.network_without(np.zeros(len(self.branches), dtype=bool))
        self._upgrade_mw = np.zeros(len(self.branches))
        for name, mw in self.settings.grid.upgrades.items():
            self._upgrade_mw[self.named_branches([name], "grid.upgrades")] += mw

    def network_without(self, outages: Flags) -> Network:
        lines = self.case.lines
        transformers = self.case.transformers
        branch_count = len(lines) + len(transformers)
        from_bus = self.ends[: len(lines), 0]
        ohms = np.where(self.buses.carrier.to_numpy()[from_bus] == "DC", lines.r.to_numpy(), lines.x.to_numpy())
        of_lines = self.buses.v_nom.to_numpy()[from_bus] ** 2 / ohms
        of_transformers = (
            transformers.s_nom.to_numpy() / transformers.x.to_numpy() / transformers.tap_ratio.to_numpy()
        )
        susceptance = np.r_[of_lines, of_transformers]
        susceptance[outages[:branch_count]] = 0
        return Network(
            bus_count=len(self.buses),
            branch_ends=self.ends[:branch_count],
            susceptance=susceptance,
            shift=np.r_[np.zeros(len(lines)), np.radians(self.shifters.set_point)],
            link_ends=self.ends[branch_count:],
            contingencies=np.flatnonzero(self._contingencies()),
            shifters=self.shifters.branches,
        )

    def named_branches(self, names: Iterable[str], setting: str) -> Flags:
        """Each name may be plain or `kind:name`. `setting` is where the user gave them."""
        branches = self.branches
        qualified = branches.kind + ":" + branches.name
        chosen = np.zeros(len(branches), dtype=bool)
        for name in names:
            found = ((branches.name == name) | (qualified == name)).to_numpy()
            if not found.any():
                raise InputError(f"{setting}: '{name}' is no branch.{suggestion(name, branches.index)}")
            if found.sum() > 1:
                labels = " or ".join(f"'{label}'" for label in branches.index[found])
                raise InputError(f"{setting}: '{name}' could be {labels}.")
            chosen |= found
        return chosen

    def ratings(self, snapshots: range) -> tuple[Floats, Floats, Floats]:
        """The branches' ratings, and the least and most setting of the links and phase shifters."""
        of_lines = self._in_mw("lines", "s_max_pu", "s_nom", snapshots)
        of_transformers = self._in_mw("transformers", "s_max_pu", "s_nom", snapshots)
        rating = np.hstack([of_lines, of_transformers]) * self.settings.scale.lines
        lower = self._in_mw("links", "p_min_pu", "p_nom", snapshots)
        upper = self._in_mw("links", "p_max_pu", "p_nom", snapshots)
        if self.settings.grid.upgrades:
            on_branches, on_links = np.split(self._upgrade_mw, [rating.shape[1]])
            rating += on_branches
            # A link grows only in the directions in which it can already carry power.
            lower = np.where(lower < 0, lower - on_links, lower)
            upper = np.where(upper > 0, upper + on_links, upper)
        if self.shifters.branches.size:
            least_turn, most_turn = self.shifters.range
            lower = np.hstack([lower, np.tile(least_turn, (len(snapshots), 1))])
            upper = np.hstack([upper, np.tile(most_turn, (len(snapshots), 1))])
        return rating, lower, upper

    def _contingencies(self) -> Flags:
        """The branches whose loss the grid must withstand."""
        chosen = self.settings.grid.contingencies
        kind = self.branches.kind.to_numpy()
        if not isinstance(chosen, list):
            kinds = {"none": [], "lines": ["line"], "all": ["line", "transformer"]}
            return np.isin(kind, kinds[chosen])
        named = self.named_branches(chosen, "grid.contingencies")
        if (kind[named] == "link").any():
            raise InputError("grid.contingencies: only lines and transformers can be secured against, not links.")
        return named
