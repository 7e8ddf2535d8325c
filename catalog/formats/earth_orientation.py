"""The IERS's table of Earth orientation: finals2000A.all, or its shorter .data and .daily."""

import re

import numpy as np

from catalog.astro.earth_orientation import (
    MJD,
    POLE_X,
    POLE_Y,
    UT1_FLAG,
    UT1_MINUS_UTC,
    EarthOrientation,
    from_finals,
)
from catalog.astro.time import to_utc
from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.text import Text

FINALS_LINE = re.compile(r"^[ \d]{6} \d{5}\.00 [IP] [ -]\d?\.\d{6}", re.MULTILINE)
# Each value's name and columns, and a size that it never reaches.
_VALUES = (
    ("x of the pole", POLE_X, 2.0),
    ("y of the pole", POLE_Y, 2.0),
    ("UT1-UTC", UT1_MINUS_UTC, 1.0),
)
_LEAP_S = 0.5  # UT1 - TAI changes by milliseconds in a day


def read_earth_orientation(text: Text) -> EarthOrientation:
    """The days that have values. The file ends with days that have none."""
    rows: list[str] = []
    for number, line in text.numbered_lines():
        if not line[MJD.stop :].strip():
            continue
        if not FINALS_LINE.match(line) or len(line) < UT1_MINUS_UTC.stop:
            raise FormatError(f"this is not a whole line of finals2000A: {quoted(line)}", number)
        for name, columns, limit in _VALUES:
            if abs(value := read_number(line[columns], name, number)) >= limit:
                raise FormatError(f"{name} is never {value:g}", number)
        if rows and float(line[MJD]) != float(rows[-1][MJD]) + 1:
            raise FormatError(f"day {line[MJD]} does not follow day {rows[-1][MJD]}", number)
        rows.append(line)
    if not any(row[UT1_FLAG] == "I" for row in rows):
        raise FormatError("the file holds no measured Earth orientation")
    table = from_finals(rows)
    for time_s in table.time_s[1:][np.abs(np.diff(table.ut1_minus_tai_s)) > _LEAP_S]:
        text.note(
            f"it has a leap second before {to_utc(time_s)[:10]} that orbcat does not know of: "
            "upgrade the package astropy-iers-data"
        )
    return table
