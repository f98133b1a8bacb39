"""Check the boundaries, and the branches whose flows each of them sums."""

from collections import defaultdict

import numpy as np
import pandas as pd

from incdec.cases.draft import Draft
from incdec.cases.errors import some, suggestion
from incdec.cases.sub_networks import is_grid_link

BRANCH_TABLES = {"line": "lines", "transformer": "transformers", "link": "links"}


def check_boundaries(draft: Draft) -> None:
    """Each member's branch is rewritten as `kind:name`. Members that are out of service are dropped."""
    boundaries = draft.frames["boundaries"]
    members = draft.frames["boundary_branches"]
    if boundaries.empty and members.empty:
        return
    draft.refuse_unknown("boundary_branches", "boundary", boundaries.index, "boundary")
    draft.refuse(
        "boundaries",
        boundaries.index.to_series().isin(members.boundary).eq(False),
        "name",
        lambda _: (
            "it has no row in boundary_branches. Add one for each of its branches, with a boundary and a branch."
        ),
    )
    _check_limits(draft)

    branch = _qualified_branches(draft)
    draft.refuse(
        "boundary_branches",
        members.assign(branch=branch).duplicated(["boundary", "branch"]) & (branch != ""),
        "branch",
        lambda row: f"it is already part of the boundary '{members.boundary.iloc[row]}'. Keep one row.",
    )
    links = draft.frames["links"]
    draft.refuse(
        "boundary_branches",
        branch.isin("link:" + links.index[~is_grid_link(draft.frames)]),
        "branch",
        lambda _: "this link does not join just two electricity buses, so it is no part of the grid.",
    )
    draft.refuse(
        "boundary_branches",
        members.weight == 0,
        "weight",
        lambda _: "it is 0. Write 1 for the flow from bus0 to bus1, or -1 for the other way.",
    )

    in_service = [
        f"{kind}:{name}"
        for kind, table in BRANCH_TABLES.items()
        for name in draft.frames[table].query("active").index
    ]
    counts = branch.isin(in_service) & members.boundary.isin(boundaries.index[boundaries.active])
    draft.frames["boundary_branches"] = members.assign(branch=branch)[counts]
    if empty := list(boundaries.index[boundaries.active & ~boundaries.index.isin(members.boundary[counts])]):
        boundaries.loc[empty, "active"] = False
        draft.findings.warnings.append(
            f"{draft.tables['boundaries'].source}: no branch of {some(empty)} is in service, so it limits nothing."
        )


def _check_limits(draft: Draft) -> None:
    boundaries = draft.frames["boundaries"]
    least = _by_snapshot(draft, "p_min")
    most = _by_snapshot(draft, "p_max")
    is_endless = least.eq(-np.inf).all() & most.eq(np.inf).all()
    if endless := list(boundaries.index[boundaries.active & is_endless]):
        draft.findings.leave_out(
            f"{draft.tables['boundaries'].source}: {some(endless)} limits nothing, without a p_min or a p_max."
        )
    crossed = least > most

    def first_crossing(row: int) -> str:
        at = int(crossed.iloc[:, row].argmax())
        when = f" in snapshot '{crossed.index[at]}'" if len(crossed) > 1 else ""
        p_min, p_max = (limit.to_numpy()[at, row] for limit in (least, most))
        return f"p_min ({p_min}) is above p_max ({p_max}){when}. Both are in MW."

    draft.refuse("boundaries", crossed.any(), "p_min", first_crossing)
    draft.refuse("boundaries", (least == np.inf).any(), "p_min", lambda _: "for no limit, write -inf.")
    draft.refuse("boundaries", (most == -np.inf).any(), "p_max", lambda _: "for no limit, write inf.")
    if unlimited := list(boundaries.index[boundaries.active & ((least == -np.inf) & (most == np.inf)).all()]):
        draft.findings.warnings.append(
            f"{draft.tables['boundaries'].source}: there is no p_min or p_max for {some(unlimited)}, "
            "so its flow is reported and not limited."
        )


def _by_snapshot(draft: Draft, column: str) -> pd.DataFrame:
    static = draft.frames["boundaries"][column]
    snapshots = draft.timeline.weights.index
    series = draft.series.get(("boundaries", column), pd.DataFrame(index=snapshots))
    return series.reindex(columns=static.index).fillna(static)


def _qualified_branches(draft: Draft) -> "pd.Series[str]":
    """Each member's branch as `kind:name`, or "" where its name is refused."""
    meanings: defaultdict[str, list[str]] = defaultdict(list)
    for kind, table in BRANCH_TABLES.items():
        for name in draft.frames[table].index:
            meanings[name].append(f"{kind}:{name}")
    # A name with its kind goes first, so that every branch has one name that is not in doubt.
    known = meanings | {qualified: [qualified] for each in meanings.values() for qualified in each}
    given = draft.frames["boundary_branches"].branch
    found = [known.get(name, []) for name in given]

    def cause(row: int) -> str:
        name = given.iloc[row]
        if found[row]:
            return f"'{name}' could be " + " or ".join(f"'{each}'" for each in found[row]) + ". Write one of them."
        return f"'{name}' is no line, transformer or link.{suggestion(name, known)}"

    branch = pd.Series([each[0] if len(each) == 1 else "" for each in found], given.index, dtype=str)
    draft.refuse("boundary_branches", (branch == "") & (given != ""), "branch", cause)
    return branch
