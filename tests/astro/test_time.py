from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.astro.time import (
    J2000_JD,
    from_utc,
    from_utc_days,
    to_datetime,
    to_utc,
    to_utc_days,
    to_utc_strings,
)


@pytest.mark.parametrize(
    "moment", [(1975, 3, 1, 0, 0, 0), (1996, 12, 24, 5, 6, 7), (2016, 12, 31, 23, 59, 60)]
)
def test_instants_agree_with_erfa(moment):
    day, fraction = erfa.utctai(*erfa.dtf2d("UTC", *moment))
    text = "{}-{:02}-{:02}T{:02}:{:02}:{:02}Z".format(*moment)
    assert from_utc(text) == pytest.approx((day - J2000_JD + fraction) * 86400, abs=1e-6)


def test_a_leap_second_is_a_second_like_any_other():
    time_s = from_utc("2016-12-31T23:59:59.5Z") + np.arange(3)
    assert to_utc_strings(time_s) == [
        "2016-12-31T23:59:59.500Z",
        "2016-12-31T23:59:60.500Z",
        "2017-01-01T00:00:00.500Z",
    ]
    assert to_utc_days(time_s)[1].tolist() == [86399.5, 86400.5, 0.5]
    assert to_datetime(time_s[1]) == datetime(2016, 12, 31, 23, 59, 59, 999999, UTC)


def test_rounding_carries_into_the_next_day():
    assert to_utc(from_utc("2025-08-31T23:59:59.9996Z")) == "2025-09-01T00:00:00.000Z"


@pytest.mark.parametrize(
    "text",
    ["2025-09-01", "2025-244T00:00:00", "2025-09-01 02:00+02:00", "2025-08-31T19:00:00-0500"],
)
def test_one_instant_has_many_spellings(text):
    assert from_utc(text) == from_utc("2025-09-01T00:00:00.000Z")


@pytest.mark.parametrize(
    "text", ["", "soon", "2025-13-01", "2025-366", "2025-06-30T23:59:60Z", "2016-12-31T12:00:60Z"]
)
def test_a_time_that_never_was_is_refused(text):
    with pytest.raises(ValueError, match="not a UTC time"):
        from_utc(text)


@settings(derandomize=True, deadline=None)
@given(st.integers(-1_300_000_000_000, 2_000_000_000_000))
def test_every_millisecond_survives_text_and_days(milliseconds):
    time_s = milliseconds / 1000
    assert from_utc(to_utc(time_s)) == pytest.approx(time_s, abs=1e-6)
    assert from_utc_days(*to_utc_days(np.array([time_s])))[0] == pytest.approx(time_s, abs=1e-6)
