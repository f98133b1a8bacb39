"""Compare two results to the last digit."""

import pandas as pd


def assert_same(one, other):
    assert one.to_dict() == other.to_dict()
    for name, table in one._tables.items():
        pd.testing.assert_frame_equal(table, other._tables[name], check_exact=True)
