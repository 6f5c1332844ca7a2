import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mdb.model.findings import MdbError
from mdb.timecodes.scales import SECOND, Instant, epoch_time, format_time, from_unix, parse_time, to_unix

LEAP = parse_time("2016-12-31T23:59:60Z")
times = st.integers(-(2**62), 2**62) | st.integers(LEAP - 2 * SECOND, LEAP + 2 * SECOND)


@pytest.mark.parametrize(
    ("date", "offset"), [("1970-01-01", 0), ("1972-01-01", 10), ("1999-01-01", 32), ("2017-01-01", 37)]
)
def test_tai_is_ahead_of_utc_as_published(date, offset):
    assert parse_time(date) == (int(dt.datetime.fromisoformat(f"{date}T00:00Z").timestamp()) + offset) * SECOND


def test_epochs():
    assert [format_time(epoch_time(name)) for name in ("TAI", "gps", "J2000", "2010-09-01")] == [
        "1958-01-01T00:00:00.000Z",
        "1980-01-06T00:00:00.000Z",
        "2000-01-01T11:58:55.816Z",
        "2010-09-01T00:00:00.000Z",
    ]


def test_second_60():
    instant = Instant(LEAP + SECOND // 2)
    assert (f"{instant}", format_time(LEAP + SECOND)) == ("2016-12-31T23:59:60.500Z", "2017-01-01T00:00:00.000Z")
    assert instant.datetime == dt.datetime(2016, 12, 31, 23, 59, 59, 999_999, dt.UTC)
    assert parse_time("2017-01-01T00:59:60+01:00") == parse_time("2016-366 23:59:60") == LEAP


@given(times | st.integers(-(2**90), 2**90))
def test_text_round_trip(time):
    assert parse_time(format_time(time)) == time


@given(st.datetimes())
def test_the_calendar_agrees_with_datetime(moment):
    assert Instant(parse_time(moment.isoformat())).datetime == moment.replace(tzinfo=dt.UTC)


@given(st.lists(times))
def test_arrays_convert_as_single_times_do(values):
    array = np.array(values, np.int64)
    assert to_unix(array).tolist() == [to_unix(value) for value in values]
    assert from_unix(array).tolist() == [from_unix(value) for value in values]
    assert to_unix(from_unix(array)).tolist() == values


@pytest.mark.parametrize(
    "text", ["", "01/02/2024", "2023-02-29", "2023-366", "2024-01-01T24:00", "2015-12-31T23:59:60Z"]
)
def test_what_is_no_time(text):
    with pytest.raises(MdbError, match="is not a time"):
        parse_time(text)
