"""The names of time zones and time systems."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from catalog.formats.errors import FormatError, quoted

_HOURS_AHEAD = {
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "SAST": 2,
    "EEST": 3,
    "MSK": 3,
    "AWST": 8,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "ACST": 9.5,
    "AEST": 10,
    "ACDT": 10.5,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
    "BRT": -3,
    "ZULU": 0,
}
_AMBIGUOUS = ("AST", "BST", "CST", "GST", "IST")  # each is in use for places hours apart
_REGIONS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada"
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([-+−]?) ?(\d\d?)(?::?([0-5]\d)(?::00)?|([.,]\d+))?", re.I)
_SYSTEMS = {
    **dict.fromkeys(("UTC", "UT", "GMT"), "UTC"),
    **dict.fromkeys(("GPS", "GPST"), "GPS"),
    **dict.fromkeys(("TT", "TDT"), "TT"),
    "TAI": "TAI",
}
_UNREAD_SYSTEMS = ("UT1", "TDB", "TCB", "TCG", "BDT", "GLONASST")

# Patterns that find either in running text. An offset comes first, so that UTC+2 is not UTC.
ZONE_WORDS = "|".join(
    (
        r"(?:UTC?|GMT) ?[-+−] ?\d\d?(?::?\d\d|\.\d+)?|[-+−]\d\d?:\d\d(?::00)?|[-+−][01]\d[034][05]",
        rf"(?:{_REGIONS})/[\w/+-]+",
        *_HOURS_AHEAD,
        *_AMBIGUOUS,
    )
)
SYSTEM_WORDS = "|".join((*_UNREAD_SYSTEMS, *_SYSTEMS))
_OWN_ZONE = re.compile(rf"\d:?\d\d(?:[.,]\d*)? ?(?:[AP]M)? ?(?:{ZONE_WORDS}|UTC?|GMT|[-+]\d\d)$")


def fixed_zone(ahead: timedelta) -> tzinfo:
    """The zone that is always so far ahead of UTC."""
    return timezone(ahead)


def states_zone(stamp: str) -> bool:
    """Whether a time tag ends in its zone."""
    return bool(_OWN_ZONE.search(stamp.strip().upper()))


def read_zone(text: str, line: int | None) -> tzinfo:
    """A zone from an offset, an abbreviation, or a name such as Europe/Berlin."""
    word = text.strip().upper()
    if word in _HOURS_AHEAD or _SYSTEMS.get(word) == "UTC":
        return fixed_zone(timedelta(hours=_HOURS_AHEAD.get(word, 0)))
    if offset := _OFFSET.fullmatch(word):
        hours = float(offset[2] + (offset[4] or "").replace(",", ".")) + int(offset[3] or 0) / 60
        if hours <= 14:
            return fixed_zone(timedelta(hours=-hours if offset[1] in ("-", "−") else hours))
    if "/" in word:
        try:
            return ZoneInfo(text.strip())
        except (ZoneInfoNotFoundError, ValueError, OSError):
            for name in available_timezones():
                if name.upper() == word.replace(" ", "_"):
                    return ZoneInfo(name)
    fault = "names several zones" if word in _AMBIGUOUS else "is not a known time zone"
    raise FormatError(
        f"{quoted(text)} {fault}: give an offset such as +02:00, or a name such as Europe/Berlin",
        line,
    )


def read_system(text: str, line: int | None) -> str:
    """The time system that a word names."""
    if system := _SYSTEMS.get(text.strip().upper()):
        return system
    raise FormatError(
        f"the time system {quoted(text)} is not read: give UTC, TAI, TT or GPS time", line
    )
