from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from incdec.cases.readers.dates import DateError, parse_moments


@given(st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1, max_size=3))
def test_the_usual_spelling_gives_the_same_moments_as_another(moments):
    usual = parse_moments([f"{moment:%Y-%m-%d %H:%M:%S}" for moment in moments])
    assert usual == parse_moments([f"{moment:%d.%m.%Y %H:%M:%S}" for moment in moments])
    assert usual == [moment.replace(microsecond=0) for moment in moments]


def test_the_usual_spelling_may_end_a_day_at_24_and_names_the_row_of_a_wrong_date():
    assert parse_moments(["2025-02-28 24:00"]) == [datetime(2025, 3, 1)]
    with pytest.raises(DateError, match="no date in the calendar") as raised:
        parse_moments(["2025-02-28 23:00", "2025-02-29 00:00"])
    assert raised.value.row == 1
