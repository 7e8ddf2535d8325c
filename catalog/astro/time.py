"""Conversions between UTC and `time_s`: TAI seconds since 2000-01-01T12:00:00 TAI.

TAI - UTC is held at 10 s before 1972, and at its last value after the leap-second table ends.
"""

import re
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE

from catalog.astro.constants import DAY_S
from catalog.jit.arrays import FloatArray, IntArray

TT_MINUS_TAI_S = 32.184
GPS_MINUS_TAI_S = -19.0
J2000_MJD = 51544.5
J2000_JD = 2451545.0

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_LAST_MINUTE = 1439
_ISO = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))"
    r"(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?(?:Z|([+-])([01]\d|2[0-3]):?([0-5]\d))?)?",
    re.ASCII,
)


@cache
def _leap_table() -> tuple[IntArray, FloatArray]:
    """The days on which TAI - UTC changed, and its value from each of them on."""
    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="utf-8").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    days = np.array([int(float(row[0])) for row in rows], dtype=np.int64)
    return days, np.array([float(row[4]) for row in rows])


def tai_minus_utc_s(mjd: IntArray) -> FloatArray:
    """TAI - UTC throughout each UTC day."""
    days, offsets_s = _leap_table()
    return offsets_s[np.searchsorted(days[1:], mjd, side="right")]


def from_utc_days(mjd: IntArray, seconds_of_day: FloatArray) -> FloatArray:
    """The instants at these seconds into these UTC days; a leap day has 86401 seconds."""
    return (np.asarray(mjd) - J2000_MJD) * DAY_S + tai_minus_utc_s(mjd) + seconds_of_day


def to_utc_days(time_s: FloatArray) -> tuple[IntArray, FloatArray]:
    """The UTC day of each instant, and the seconds into it."""
    time_s = np.asarray(time_s, dtype=np.float64)
    tai_day = np.floor(time_s / DAY_S + J2000_MJD).astype(np.int64)
    midnight = np.zeros(time_s.shape)
    mjd = tai_day - (time_s < from_utc_days(tai_day, midnight))
    return mjd, time_s - from_utc_days(mjd, midnight)


def from_utc(text: str) -> float:
    """Read an ISO 8601 date or time, with a calendar date or a day of the year."""
    try:
        mjd, seconds = _parse(text.strip())
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{text!r} is not a UTC time ({error}); write it like 2025-09-01T12:30:00Z"
        ) from None
    return float(from_utc_days(np.array([mjd]), np.array([seconds]))[0])


def _parse(text: str) -> tuple[int, float]:
    match = _ISO.fullmatch(text)
    if not match:
        raise ValueError("it is not in ISO 8601 form")
    year, month, day, day_of_year, hour, minute, second, sign, zone_h, zone_min = match.groups()
    if day_of_year:
        calendar = date(int(year), 1, 1) + timedelta(int(day_of_year) - 1)
        if calendar.year != int(year):
            raise ValueError("the year has no such day")
    else:
        calendar = date(int(year), int(month), int(day))
    clock = datetime(
        calendar.year, calendar.month, calendar.day, int(hour or 0), int(minute or 0), tzinfo=UTC
    )
    if sign:
        clock -= int(sign + "1") * timedelta(hours=int(zone_h), minutes=int(zone_min))
    since = clock - _MJD_ZERO
    today_s, tomorrow_s = tai_minus_utc_s(np.array([since.days, since.days + 1]))
    leap_s = tomorrow_s - today_s if since.seconds == 60 * _LAST_MINUTE else 0.0
    if float(second or 0) >= 60 + leap_s:
        raise ValueError("the minute has no such second")
    return since.days, since.seconds + float(second or 0)


def to_utc_strings(time_s: FloatArray) -> list[str]:
    """ISO 8601 texts to the millisecond, such as 2016-12-31T23:59:60.500Z."""
    mjd, seconds = to_utc_days(np.round(time_s, 3))
    milliseconds = np.rint(seconds * 1000).astype(np.int64)
    in_leap_second = milliseconds >= 86_400_000
    since_zero = mjd * 86_400_000 + milliseconds - 1000 * in_leap_second
    stamps = np.datetime64("1858-11-17", "ms") + since_zero.astype("timedelta64[ms]")
    texts: list[str] = np.datetime_as_string(stamps, timezone="UTC").tolist()
    for k in np.flatnonzero(in_leap_second):
        texts[k] = texts[k].replace(":59.", ":60.")
    return texts


def to_utc(time_s: float) -> str:
    """One instant as ISO 8601 text, to the millisecond."""
    return to_utc_strings(np.array([time_s]))[0]


def to_datetime(time_s: float) -> datetime:
    """The instant in UTC. A leap second, which `datetime` lacks, is held at the end of its day."""
    mjd, seconds = to_utc_days(np.array([time_s]))
    return _MJD_ZERO + timedelta(days=int(mjd[0]), seconds=min(float(seconds[0]), DAY_S - 1e-6))


def tt_days(time_s: FloatArray) -> FloatArray:
    """Days of Terrestrial Time since J2000, as ERFA takes them after `J2000_JD`."""
    return (time_s + TT_MINUS_TAI_S) / DAY_S
