"""Warnings that say the same are joined, and none is lost on the way."""

from hypothesis import given
from hypothesis import strategies as st

import incdec
from incdec.cases.warning_groups import MOST_NAMED, by_cause, grouped, in_reading_order, merged

FORMS = (
    "/my data/{}.csv is not a table of a case and is not read.",
    "grid.nc, table 'links': 'p_nom' is not given for '{}' and 4 more and is taken as 0.",
    "book.xlsx, sheet '{}': PyPSA's export has no such sheet.",
)
words = st.sampled_from(["x1", "x 2", "Küste", "z-3", "y_4", "007", "v1.5"])


@given(st.lists(st.tuples(st.sampled_from(FORMS), words), max_size=MOST_NAMED + 1))
def test_each_sentence_comes_once_with_all_of_its_names(told):
    groups = grouped(form.format(word) for form, word in told)
    forms = list(dict.fromkeys(form for form, _ in told))
    assert len(groups) == len(forms)
    for form, word in told:
        assert word in groups[forms.index(form)]


def test_a_flood_is_counted():
    (warning,) = grouped(f"On the island of '{n}', load exceeds supply by {n},000.5 MW." for n in range(1, 101))
    assert "The same goes for '2' (2,000.5 MW); '3' (3,000.5 MW);" in warning
    assert warning.endswith("'9' (9,000.5 MW); and 91 more.")


def test_what_is_left_out_is_never_joined_with_a_note():
    warnings = ["It rains.", "a.csv is not read.", "b.csv is not read."]
    assert in_reading_order(warnings, left_out=warnings[2:]) == ([warnings[2], *warnings[:2]], warnings[2:])


def test_runs_with_the_same_warning_are_listed_together():
    assert merged({"a": ["Wet."], "b": [], "c": ["Wet.", "Cold."]}) == ["At a; c: Wet.", "At c: Cold."]
    assert by_cause({"a": "Wet.", "b": "Cold.", "c": "Wet."}) == {"Wet.": "a; c", "Cold.": "b"}


def test_a_sweep_tells_of_a_shortage_once():
    result = incdec.sweep("two-node", {"scale.load": [1, 1.2, 1.3, 1.4]}, designs="nodal")
    (warning,) = result.warnings
    # The South has 25 GW and imports 30.
    assert warning.startswith("At scale.load=1.2: 5,000 MWh of load cannot be served.")
    assert warning.endswith("A similar warning holds at scale.load=1.3; scale.load=1.4.")
