"""A case's branches, boundaries and links, with their limits in any snapshot, and the network that they form."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from incdec.cases.arrays import Flags, Floats, Ints
from incdec.cases.case import contents
from incdec.cases.electricity.parts import ElectricityCase
from incdec.cases.errors import InputError, suggestion
from incdec.markets.system.branch_list import branch_list, intact_network
from incdec.markets.system.columns import CaseArrays
from incdec.markets.system.grid_limits import GridLimits, scaled_ratings
from incdec.markets.system.network import Network


class Grid(CaseArrays):
    """`branches` lists the lines, transformers, boundaries and links.

    `ends` has their buses, and then the phase shifters'.
    """

    def __init__(self, case: ElectricityCase) -> None:
        super().__init__(case)
        listed = branch_list(contents(case))
        self._branch_list = listed
        self.branch_table = listed.table
        self.shifters = listed.shifters
        self.is_boundary = listed.is_boundary
        self.ends = listed.ends
        self._secured = np.flatnonzero(self._contingencies())
        self.network = intact_network(contents(case), self._secured)
        self._upgrade_mw = np.zeros(len(self.branch_table))
        for name, mw in self.settings.grid.upgrades.items():
            self._upgrade_mw[self.named_branches([name], "grid.upgrades")] += mw

    @property
    def branches(self) -> pd.DataFrame:
        """All of `branch_table` in pandas. Runs share it, so nothing may change it."""
        return self.branch_table.frame

    def network_without(self, outages: Flags) -> Network:
        return self._branch_list.network(outages, self._secured)

    def ends_along(self, branch: int) -> Ints:
        """The buses from and to which its flow counts. For a boundary, those of its branch of the most weight."""
        member, weight = self._branch_list.main_member(branch) if self.is_boundary[branch] else (branch, 1.0)
        ends: Ints = self.ends[member]
        return ends if weight > 0 else ends[::-1]

    def named_branches(self, names: Iterable[str], setting: str) -> Flags:
        """Each name may be plain or `kind:name`. `setting` is where the user gave them."""
        branches = self.branch_table
        kinds = branches.column("kind")
        own_names = branches.column("name")
        chosen = np.zeros(len(branches), dtype=bool)
        for name in names:
            kind, _, plain_name = name.partition(":")
            found = (own_names == name) | ((kinds == kind) & (own_names == plain_name))
            if not found.any():
                raise InputError(f"{setting}: '{name}' is no branch.{suggestion(name, branches.labels)}")
            if found.sum() > 1:
                labels = " or ".join(f"'{label}'" for label in branches.labels[found])
                raise InputError(f"{setting}: '{name}' could be {labels}.")
            chosen |= found
        return chosen

    def ratings(self, snapshots: range) -> tuple[Floats, Floats, Floats]:
        """One rating to report for each branch, and the least and most setting of the links and phase shifters.

        Where a branch's two directions differ, it is the larger of those that are limited.
        """
        rating, back_rating, link_lower, link_upper, _ = self.grid_limits(snapshots)
        if back_rating is not rating:
            larger = np.nan_to_num([rating, back_rating], posinf=-1).max(axis=0)
            rating = np.where(larger < 0, np.inf, larger)
        return rating, link_lower, link_upper

    def grid_limits(self, snapshots: range) -> GridLimits:
        rating, back_rating = self._branch_ratings(snapshots)
        lower = self._in_mw("links", "p_min_pu", "p_nom", snapshots)
        upper = self._in_mw("links", "p_max_pu", "p_nom", snapshots)
        cost = self._by_snapshot("links", "marginal_cost", snapshots)
        if self.settings.grid.upgrades:
            on_branches, on_links = np.split(self._upgrade_mw, [rating.shape[1]])
            rating = rating + on_branches
            back_rating = back_rating + on_branches
            # A link grows only in the directions in which it can already carry power.
            lower = np.where(lower < 0, lower - on_links, lower)
            upper = np.where(upper > 0, upper + on_links, upper)
        if self.shifters.branches.size:
            least_turn, most_turn = self.shifters.range
            lower = np.hstack([lower, np.tile(least_turn, (len(snapshots), 1))])
            upper = np.hstack([upper, np.tile(most_turn, (len(snapshots), 1))])
            cost = np.pad(cost, ((0, 0), (0, len(least_turn))))
        return GridLimits(rating, back_rating, link_lower=lower, link_upper=upper, link_cost=cost)

    def _branch_ratings(self, snapshots: range) -> tuple[Floats, Floats]:
        """The most MW forward and backward, which are one array unless an angle limit or a boundary parts them."""
        scale = self.settings.scale.lines
        of_lines = self._in_mw("lines", "s_max_pu", "s_nom", snapshots)
        of_transformers = self._in_mw("transformers", "s_max_pu", "s_nom", snapshots)
        rating = back_rating = np.hstack([of_lines, of_transformers]) * scale

        forward, backward = self._angle_ratings
        if (np.minimum(forward, backward) < rating).any():
            rating, back_rating = np.minimum(rating, forward), np.minimum(rating, backward)
            self._require_room(rating + back_rating, snapshots)
        if self.is_boundary.any():
            of_boundaries = self._branch_list.boundaries.ratings(self._by_snapshot, snapshots)
            forward, backward = scaled_ratings(*of_boundaries, scale)
            rating, back_rating = np.hstack([rating, forward]), np.hstack([back_rating, backward])
        return rating, back_rating

    @cached_property
    def _angle_ratings(self) -> tuple[Floats, Floats]:
        """The most MW forward and backward that the angle limits allow. A phase shifter's are a boundary."""
        least, most = np.array(self._branch_list.impedances.flows_within_angles)
        least[self.shifters.branches] = -np.inf
        most[self.shifters.branches] = np.inf
        return scaled_ratings(most, -least, self.settings.scale.lines)

    def _require_room(self, room: Floats, snapshots: range) -> None:
        if (room < 0).any():
            t, branch = np.argwhere(room < 0)[0]
            raise InputError(
                f"In snapshot '{self.snapshot_names[snapshots[t]]}', the angle limits of "
                f"'{self.branches.index[branch]}' force more flow than its rating allows. "
                "Check its v_ang_min and v_ang_max against its phase shift."
            )

    def _contingencies(self) -> Flags:
        """The branches whose loss the grid must withstand."""
        chosen = self.settings.grid.contingencies
        kind = self.branch_table.column("kind")
        if not isinstance(chosen, list):
            secures_lines = chosen in ("lines", "all")
            secured: Flags = ((kind == "line") & secures_lines) | ((kind == "transformer") & (chosen == "all"))
            return secured
        named = self.named_branches(chosen, "grid.contingencies")
        if np.isin(kind[named], ["link", "boundary"]).any():
            raise InputError(
                "grid.contingencies: only lines and transformers can be secured against, not links or boundaries."
            )
        return named
