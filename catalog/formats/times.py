"""The spellings of an instant."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from catalog.astro.constants import DAY_S
from catalog.astro.time import GPS_MINUS_TAI_S, TT_MINUS_TAI_S, from_utc_days, to_utc_days
from catalog.formats.cells import Cells
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import full_year
from catalog.formats.zones import ZONE_WORDS, read_zone
from catalog.jit.arrays import FloatArray, IntArray

DateOrder = Literal["dmy", "mdy", "ymd"]

MJD_ORDINAL = date(1858, 11, 17).toordinal()
_UNIX_MJD = 40_587
_J2000_MJD = 51_544.5
_FIRST_MJD, _LAST_MJD = 36_115, 88_069  # from the first launch to the year 2100
_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": TT_MINUS_TAI_S, "GPS": GPS_MINUS_TAI_S}
TIME_SYSTEMS = ("UTC", *_AHEAD_OF_TAI_S)
# Day counts: the least and greatest value of each, and its value at MJD 0.
_DAY_COUNTS = {
    "mjd": (_FIRST_MJD, _LAST_MJD, 0.0),
    "jd": (_FIRST_MJD + 2_400_000.5, _LAST_MJD + 2_400_000.5, 2_400_000.5),
}
_UNIX_SECONDS = (1e8, 4.1e9)
_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september",
           "october", "november", "december")  # fmt: skip

_PLAIN = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)*+", re.ASCII)
_NUMBER = re.compile(r"(\d{5,10})(?:[.,](\d*))?", re.ASCII)
_NAMED_ZONE = re.compile(rf"(?<=[\dM])(?: +|(?=\[))[(\[]?({ZONE_WORDS})[)\]]?$", re.IGNORECASE)
_ZONE = r"\s*(?P<utc>Z|UTC?|GMT)?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>[0-5]\d))?)?"
_STAMP = re.compile(
    r"(?P<date>.{5,40}?)(?:T|_|,?\s+)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d*)?))?"
    r"\s*(?P<half>[AP]M)?" + _ZONE,
    re.ASCII,
)
_COMPACT = re.compile(
    r"(?P<date>\d{8})[T _]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d(?:[.,]\d*)?)(?P<half>)" + _ZONE,
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/: ](\d{3})", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.ASCII)
_WEEKDAY = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,?\s+")


def read_times(
    texts: Sequence[str],
    lines: Sequence[int | None] | IntArray,
    *,
    system: str = "UTC",
    date_order: DateOrder | None = None,
    count: str | None = None,
    zone: tzinfo | None = None,
) -> FloatArray:
    """Instants from text. `count` is "mjd", "jd" or "unix" where bare numbers are known as such.

    `zone` is that of the dates and times that state none.
    """
    days = None if zone else _read_plain(texts)
    if days is None:
        parts = []
        for text, line in zip(texts, lines, strict=True):
            try:
                parts.append(_read_one(text.strip().upper(), date_order, count, zone))
            except FormatError as error:
                raise FormatError(error.message, line) from None
            except (ValueError, OverflowError):
                raise FormatError(
                    f"{quoted(text)} is not a date and time: write it as 2025-09-01T12:30:05.250Z",
                    line,
                ) from None
        table = np.array(parts).reshape(-1, 2)
        days = table[:, 0].astype(np.int64), table[:, 1]
    return from_days(*days, lines, system)


def read_date(text: str, line: int, date_order: DateOrder | None = None) -> date:
    """A day, in any of the spellings that an instant's date may have."""
    try:
        day = re.sub(r"[T ]0?0:00(:00)?Z?$", "", text.upper())
        return date.fromordinal(_read_date(day, date_order) + MJD_ORDINAL)
    except FormatError as error:
        raise FormatError(error.message, line) from None
    except (ValueError, OverflowError):
        raise FormatError(f"{quoted(text)} is not a date: write it as 2025-09-01", line) from None


def from_days(
    mjd: IntArray, seconds: FloatArray, lines: Sequence[int | None] | IntArray, system: str = "UTC"
) -> FloatArray:
    """Instants from days and seconds of the day, which must exist and lie in the space age."""
    for row in np.flatnonzero((mjd < _FIRST_MJD) | (mjd > _LAST_MJD))[:1]:
        check_day(mjd[row], lines[row])
    if system != "UTC":
        return np.asarray((mjd - _J2000_MJD) * DAY_S + seconds - _AHEAD_OF_TAI_S[system])
    time_s = from_utc_days(mjd, seconds)
    leaps = np.flatnonzero(seconds >= DAY_S)
    if len(leaps):
        for row in leaps[to_utc_days(time_s[leaps])[0] != mjd[leaps]][:1]:
            raise FormatError("second 60 on a day that had no leap second", lines[row])
    return time_s


def check_day(mjd: int, line: int | None) -> None:
    """Refuse a day outside the space age."""
    if not _FIRST_MJD <= mjd <= _LAST_MJD:
        raise FormatError("the date is not between October 1957 and 2100", line)


def day_of_year_mjd(year: int, day: int) -> int:
    """The MJD of a day of the year, which must exist."""
    ordinal = date(year, 1, 1).toordinal() + day - 1
    if date.fromordinal(ordinal).year != year:
        raise ValueError(f"{year} has no day {day}")
    return ordinal - MJD_ORDINAL


def seconds_of_day(hour: int, minute: int, second: float) -> float:
    """A time of day. Second 60 is a leap second, or else 59.9996 that was rounded up."""
    if hour > 23 or minute > 59 or (second >= 61 if (hour, minute) == (23, 59) else second > 60):
        raise ValueError("no such time of day")
    return hour * 3600 + minute * 60 + second


def evident_date_order(texts: Sequence[str]) -> DateOrder | None:
    """Day or month first, if a date such as 25/12/2024 among `texts` shows which."""
    for start in {text.lstrip()[:10] for text in texts}:
        match = _YEAR_LAST.match(start)
        if match and len(match[4]) == 4 and max(int(match[1]), int(match[3])) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    return None


def write_times(time_s: FloatArray | Sequence[float]) -> list[str]:
    """UTC to the microsecond, as CCSDS messages spell it."""
    mjd, seconds = to_utc_days(np.asarray(time_s, float) + 0.5e-6)
    texts = []
    for day, micros in zip(mjd.tolist(), (seconds * 1e6).astype(np.int64).tolist(), strict=True):
        minute = min(micros // 60_000_000, 1439)  # a leap second lengthens the last minute
        second = (micros - minute * 60_000_000) / 1e6
        day_text = date.fromordinal(day + MJD_ORDINAL).isoformat()
        texts.append(f"{day_text}T{minute // 60:02d}:{minute % 60:02d}:{second:09.6f}")
    return texts


def _read_plain(texts: Sequence[str]) -> tuple[IntArray, FloatArray] | None:
    """The fast way, for ISO 8601 in UTC throughout."""
    bare = _of_one_form(texts) if isinstance(texts, Cells) else None
    if bare is None:
        joined = _without_zone("\n".join(texts) + "\n")
        bare = np.array(joined.split("\n")[:-1], dtype=object)
        if len(bare) != len(texts) or not _PLAIN.fullmatch(joined):
            return None
    try:
        nanoseconds = np.array(bare.tolist(), "datetime64[ns]").astype(np.int64)
    except ValueError:
        return None
    days, rest = np.divmod(nanoseconds, 86_400 * 10**9)
    return days + _UNIX_MJD, rest / 1e9


def _without_zone(lines: str) -> str:
    return lines.replace("Z\n", "\n").replace("+00:00\n", "\n")


def _of_one_form(cells: Cells) -> NDArray[Any] | None:
    """The times without their zone, if the first is plain and the rest differ only in digits."""
    first = _without_zone(cells[0] + "\n")
    if not _PLAIN.fullmatch(first):
        return None
    table, width = cells.table, len(first) - 1
    is_digit = table - np.uint8(ord("0")) < 10
    free = is_digit[0].copy()
    free[:2] = free[width:] = False  # the century and the zone
    if not ((table == table[0]) | (is_digit & free)).all():
        return None
    return np.ascontiguousarray(table[:, :width]).view(f"S{width}")[:, 0]


def _read_one(
    text: str, order: DateOrder | None, count: str | None, zone: tzinfo | None
) -> tuple[int, float]:
    if number := _NUMBER.fullmatch(text):
        return _read_count(int(number[1]), float(f"0.{number[2] or 0}"), count)
    match = _STAMP.fullmatch(text) or _COMPACT.fullmatch(text)
    if not match and (named := _NAMED_ZONE.search(text)):
        return _read_one(text[: named.start()], order, count, read_zone(named[1], None))
    if not match:
        raise ValueError(text)
    hour, minute = int(match["h"]), int(match["m"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match["half"] == "PM" else 0)
    offset = int(match["zh"] or 0) * 60 + int(match["zm"] or 0)
    if hour > 23 or minute > 59 or offset > 14 * 60:
        raise ValueError(text)
    mjd, ahead = _read_date(match["date"], order), -offset if match["sign"] == "-" else offset
    if zone and not (match["utc"] or match["sign"]):
        ahead = _minutes_ahead(zone, mjd, hour, minute)
    days, minute = divmod(hour * 60 + minute - ahead, 1440)
    second = float((match["s"] or "0").replace(",", "."))
    return mjd + days, seconds_of_day(*divmod(minute, 60), second)


@lru_cache(maxsize=4096)
def _minutes_ahead(zone: tzinfo, mjd: int, hour: int, minute: int) -> int:
    local = datetime.fromordinal(mjd + MJD_ORDINAL).replace(hour=hour, minute=minute)
    first, second = (zone.utcoffset(local.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if first != second:
        raise FormatError(
            f"in {zone} the clocks changed at this time, so it came twice or never: give its offset"
        )
    return round(first.total_seconds() / 60)


def _read_count(whole: int, fraction: float, count: str | None) -> tuple[int, float]:
    if count == "unix" or (count is None and _UNIX_SECONDS[0] < whole < _UNIX_SECONDS[1]):
        if count is None:
            raise FormatError(
                f"the time {whole} counts from an unknown origin: name the column time_unix "
                "if it is seconds since 1970"
            )
        return whole // 86_400 + _UNIX_MJD, whole % 86_400 + fraction
    # Spreadsheets count days from 1900, and reach this value in 2036.
    if count is None and whole < 50_000:
        raise FormatError(
            f"the time {whole} could be an MJD or a spreadsheet's day number: name the column "
            "mjd, or format its cells as dates with seconds"
        )
    for name, (least, greatest, origin) in _DAY_COUNTS.items():
        if count in (None, name) and least <= whole <= greatest:
            days, part = divmod(fraction - origin % 1, 1)
            return whole - int(origin) + int(days), part * DAY_S
    raise ValueError(whole)


@lru_cache(maxsize=4096)
def _read_date(text: str, order: DateOrder | None) -> int:
    text = _WEEKDAY.sub("", text.strip())
    if match := _DAY_OF_YEAR.fullmatch(text):
        return day_of_year_mjd(int(match[1]), int(match[2]))
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        year, month, day = _ordered(match, order)
    else:
        year, month, day = _with_month_name(text, order)
    return date(full_year(year) if year < 100 else year, month, day).toordinal() - MJD_ORDINAL


def _ordered(match: re.Match[str], order: DateOrder | None) -> tuple[int, int, int]:
    first, second, last = int(match[1]), int(match[3]), int(match[4])
    if order is None and len(match[4]) == 4 and (first == second or match[2] == "."):
        order = "dmy"  # nobody puts the month first with full stops
    if order is None:
        raise FormatError(
            f"the date {quoted(match[0])} can be read in more than one way: "
            "give orbcat ingest the option --date-order dmy, mdy or ymd"
        )
    return {"dmy": (last, second, first), "mdy": (last, first, second)}.get(
        order, (first, second, last)
    )


def _with_month_name(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    (name,) = re.findall(r"[a-z]{3,}", text.lower())
    (month,) = (k for k, full in enumerate(_MONTHS, 1) if full.startswith(name))
    first, last = re.findall(r"[0-9]+", text)
    if len(first) == 4 or (order == "ymd" and len(last) != 4):
        return int(first), month, int(last)
    return int(last), month, int(first)
