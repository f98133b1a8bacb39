"""Check the tables of rights and of bids for them. Their places are checked by the study, which knows the zones."""

from incdec.cases.draft import Draft
from incdec.cases.errors import suggestion

RIGHTS_TABLES = ("rights", "rights_bids")
KINDS = ("obligation", "option", "flowgate")


def check_rights(draft: Draft, name: str) -> None:
    if not draft.has_rows(name):
        return
    table = draft.frames[name]
    table["kind"] = table.kind.str.lower()
    draft.refuse(
        name,
        ~table.kind.isin(["", *KINDS]),
        "kind",
        lambda row: (
            f"'{table.kind.iloc[row]}' is no kind of right."
            + (suggestion(table.kind.iloc[row], KINDS) or " Write obligation, option or flowgate.")
        ),
    )
    same = (table.source == table.sink) & (table.source != "")
    draft.refuse(name, same, "sink", lambda _: "the source and the sink are the same. Correct one.")
    on_branch = (table.branch != "") & (table.kind != "flowgate")
    draft.refuse(name, on_branch, "branch", lambda _: "only a right of the kind 'flowgate' is on a branch.")
