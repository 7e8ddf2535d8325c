"""B3: the fixed columns in which US radars report."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from catalog.formats.angles import to_sensor_angles
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import catalogue_number, full_year
from catalog.formats.records import DETAILS, NO_NUMBER, Detections, take_rows
from catalog.formats.sensors_toml import require_sensor
from catalog.formats.text import Text
from catalog.formats.times import check_day, day_of_year_mjd, from_days, seconds_of_day
from catalog.measurements.sensors import Sensor

B3_LINE = re.compile(r"^[UCS ][0-9A-Z ]\d{4}\d{3}\d{5}\d{9}", re.MULTILINE | re.ASCII)
_TYPE_COLUMN = 74
_FEWEST_DIGITS = 20  # with fewer, a line is no damaged record, but other text
# What each type of record measures: range, range rate and angles. Type 4 adds rates of its own.
_TYPES = {
    "0": (False, True, False),
    "1": (False, False, True),
    "2": (True, False, True),
    "3": (True, True, True),
    "4": (True, True, True),
    "6": (True, False, False),
}
_OVERPUNCHED = "}JKLMNOPQR"  # a minus sign punched over the digits 0 to 9
_SIGNED = re.compile(r" *([-+]?) *(\d+)", re.ASCII)
_UNKNOWN_OBJECT = 99_999
# Nothing in orbit is this near. Some writers give 904 km as 09.04 with the exponent of 90.4.
_NEAREST_KM = 100.0


def read_b3(text: Text, sensors: Mapping[str, Sensor]) -> Iterator[Detections]:
    """A file's detections, by sensor."""
    by_sensor: dict[str, list[tuple[float, ...]]] = {}
    for number, line in text.numbered_lines():
        if line.startswith("#"):
            continue
        if sum(map(str.isdigit, line[:_TYPE_COLUMN])) < _FEWEST_DIGITS:
            text.skip_text(number, line, "is not a B3 record")
            continue
        try:
            record = _read_record(line, number)
        except FormatError as fault:
            text.skip_record(fault)
        else:
            by_sensor.setdefault(line[6:9], []).append((number, *record))
    text.refuse_if_mostly_bad(sum(map(len, by_sensor.values())))
    for name, rows in by_sensor.items():
        table = np.array(rows)
        lines, objects, mjd = table[:, :3].astype(np.int64).T
        sensor = require_sensor(sensors, name, lines[0])
        if (short := table[:, 4] < _NEAREST_KM).any():
            table[short, 4] *= 10
            text.note(
                f"{short.sum()} ranges under {_NEAREST_KM:g} km, from line {lines[short][0]}, were "
                "taken as ten times that: their exponent ignores a leading zero"
            )
        time_s = from_days(mjd, table[:, 3], lines)
        absent = np.full((len(rows), 2), np.nan)
        angles = to_sensor_angles(sensor, time_s, np.radians(table[:, 6:]), absent, lines)
        known = ~np.isin(objects, (0, _UNKNOWN_OBJECT))
        found = Detections(
            sensor,
            lines,
            np.where(known, objects.astype(str), "").tolist(),
            time_s,
            np.column_stack([table[:, 4:6], angles]),
            np.full((len(rows), len(DETAILS)), np.nan),
            np.where(known, objects, NO_NUMBER),
        )
        # Unknown objects share their number, so their tracklets are formed from the detections.
        for named in set(known.tolist()):
            rows_of_kind = np.flatnonzero(known == named)
            yield take_rows(found, rows_of_kind)._replace(labels_name_objects=named)


def _read_record(line: str, number: int) -> tuple[float, ...]:
    """Object, MJD, seconds, range, range rate, azimuth and elevation."""
    if not B3_LINE.match(line) or len(line) <= _TYPE_COLUMN:
        raise FormatError(f"not a B3 record with its type in column 75: {quoted(line)}", number)
    if line[_TYPE_COLUMN] not in _TYPES:
        raise FormatError(
            f"B3 type {quoted(line[_TYPE_COLUMN])} cannot be read, only those of radars on the "
            f"ground: {', '.join(_TYPES)}",
            number,
        )
    try:
        mjd = day_of_year_mjd(full_year(int(line[9:11])), int(line[11:14]))
        seconds = seconds_of_day(int(line[14:16]), int(line[16:18]), int(line[18:23]) / 1000)
    except ValueError as error:
        raise FormatError(f"the time {line[9:23]} does not exist: {error}", number) from None
    ranged, doppler, angled = _TYPES[line[_TYPE_COLUMN]]
    range_km = rate_km_s = azimuth_deg = elevation_deg = np.nan
    if ranged:
        exponent = _integer(line[45], "range's exponent", number)
        range_km = _integer(line[38:45], "range", number) * 10**exponent / 1e5
    if doppler:
        rate_km_s = _integer(line[47:54], "range rate", number) / 1e5
    if angled:
        azimuth_deg = _integer(line[30:37], "azimuth", number) / 1e4
        elevation_deg = _integer(line[23:29], "elevation", number) / 1e4
    check_day(mjd, number)
    if range_km <= 0 or abs(azimuth_deg) > 360 or abs(elevation_deg) > 90:
        raise FormatError("the range is not above zero, or an angle is beyond its bounds", number)
    identity = catalogue_number(line[1:6], number) or 0
    return identity, mjd, seconds, range_km, rate_km_s, azimuth_deg, elevation_deg


def _integer(field: str, what: str, line: int) -> int:
    digits = f"-{_OVERPUNCHED.index(field[0])}{field[1:]}" if field[0] in _OVERPUNCHED else field
    match = _SIGNED.fullmatch(digits)
    if not match:
        raise FormatError(f"the {what} is {quoted(field)}, which is not a number", line)
    return int(match[1] + match[2])
