import json

import pandas as pd
import pytest
from grids import CHECKOUT

import incdec


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({}, "rises from 10,000 to 15,000 MWh"),
        ({}, "Bidders earn €750,000 more than under cost-based redispatch, and consumers pay €750,000 more."),
        ({"settings": {"scale.load": 0.8}}, "the spot price falls from €40 to €30"),
        ({"settings": {"scale.load": 0.8}}, "€300,000 less"),
        ({"settings": {"scale.lines": 1.5}}, "nothing to game"),
        ({"settings": {"scale.load": 2}}, "45,000 MWh of load is not served"),
        ({"designs": "nodal"}, "Consumers pay €2.1 million in the nodal design."),
    ],
)
def test_the_headline_follows_the_result(options, phrase):
    assert phrase in incdec.run("two-node", **options).headline


def test_saved_files_hold_the_result(tmp_path):
    result = incdec.run("two-node")
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == result.to_dict()
    for name in ("units", "buses", "branches", "snapshots"):
        saved = pd.read_csv(tmp_path / f"{name}.csv", index_col=[0, 1])
        numbers = getattr(result, name).select_dtypes(float)
        pd.testing.assert_frame_equal(saved[numbers.columns], numbers)


def test_new_results_replace_old_ones_and_nothing_else(tmp_path):
    incdec.run("two-node").save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    incdec.run("triangle", designs="nodal").save(tmp_path)
    assert not (tmp_path / "history.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_results_never_overwrite_a_case(tmp_path):
    incdec.write_case(incdec.load_case("two-node"), tmp_path)
    with pytest.raises(incdec.InputError, match="something other than"):
        incdec.run(tmp_path).save(tmp_path)
    assert (tmp_path / "buses.csv").read_text() == "name\nNorth\nSouth\n"


def test_the_docs_define_every_column_and_key():
    page, result = (CHECKOUT / "docs" / "results.md").read_text(encoding="utf-8"), incdec.run("two-node")
    summary = result.to_dict()
    names = {*summary, *summary["designs"]["gaming"], *summary["designs"]["gaming"]["equilibrium"]}
    names |= {column for table in summary["tables"] for column in getattr(result, table).columns}
    assert [name for name in sorted(names) if f"`{name}`" not in page] == []
