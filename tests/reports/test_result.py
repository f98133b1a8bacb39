import pytest
from grids import CHECKOUT, solved

from incdec.reports.results.base import table_of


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
    assert phrase in solved("two-node", **options).headline


def test_the_docs_define_every_column_and_key():
    page = "".join((CHECKOUT / "docs" / name).read_text("utf-8") for name in ("results.md", "equilibria.md"))
    result = solved("two-node")
    summary = result.to_dict()
    names = {*summary, *summary["designs"]["gaming"], *summary["designs"]["gaming"]["equilibrium"]}
    names |= {column for table in set(summary["tables"]) - {"bids"} for column in table_of(result, table).columns}
    assert [name for name in sorted(names) if f"`{name}`" not in page] == []
