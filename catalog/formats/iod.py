"""IOD: the fixed columns in which amateur observers report positions."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import erfa
import numpy as np

from catalog.astro.time import J2000_JD, from_utc_days, tt_days
from catalog.formats.angles import rotate_angles, to_sensor_angles
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import as_catalogue_number, as_designator
from catalog.formats.identity_labels import one_satellite_to_a_label
from catalog.formats.records import NO_NUMBER, Detections
from catalog.formats.reference_frames import to_gcrf
from catalog.formats.sensors_toml import require_sensor
from catalog.formats.text import Text
from catalog.formats.times import MJD_ORDINAL, check_day, seconds_of_day
from catalog.jit.arrays import FloatArray
from catalog.measurements.sensors import Sensor

_IN_COLUMNS = re.compile(r"[\w ?]{5} [\w ?-]{9} \w{4} [A-Z ] [12]\d{7}[\d ]{0,9}(?: |$)", re.ASCII)
# Mail and web pages quote a line, indent it, or collapse its runs of spaces.
_LOOSE = (
    r"[> \t]*(?:(?P<number>\w{5})[ \t]+)?(?:(?P<designator>\d\d[ -]?\d{3}[A-Z]{0,3})[ \t]+)?"
    r"(?P<station>\w{4})[ \t]+(?:(?P<sky>[A-Z])[ \t]+)?(?P<time>[12]\d{7,16})[ \t]+"
    r"(?P<timing>\d\d)[ \t]+(?P<form>[1-7][0-6]?)[ \t]+"
    r"(?P<first>\d{3,7}) *(?P<second>[-+]\d{2,6})(?P<rest>(?:[ \t].*)?)$"
)
IOD_LINE = re.compile(rf"^(?:{_IN_COLUMNS.pattern}|{_LOOSE})", re.MULTILINE | re.ASCII)
_LIKE_A_RECORD = re.compile(r"\d{10}|\d{5}[-+]\d{4}")
# The behaviour's letter, the magnitude in tenths, its uncertainty and the flash period.
_LIGHT = re.compile(r"[A-Z ](?:([-+ ][\d ]{3})(?: [\d ]{0,9})?)?(?= |$)", re.ASCII)
_POSITION_END = 61
# For each form: its two angles, where small letters are decimals, and its uncertainty's degrees.
_FORMS = {
    "1": ("HHMMSSs", "DDMMSS", 1 / 3600),
    "2": ("HHMMmmm", "DDMMmm", 1 / 60),
    "3": ("HHMMmmm", "DDdddd", 1.0),
    "4": ("DDDMMSS", "DDMMSS", 1 / 3600),
    "5": ("DDDMMmm", "DDMMmm", 1 / 60),
    "6": ("DDDdddd", "DDdddd", 1.0),
    "7": ("HHMMSSs", "DDdddd", 1.0),
}
_HORIZON = "horizon"  # in place of an equinox code, for azimuth and elevation
_BESSELIAN_YEARS = {"1": 1855.0, "2": 1875.0, "3": 1900.0, "4": 1950.0}
_JULIAN_YEARS = {"5": 2000.0, "6": 2050.0}
_OF_DATE = "0 "
_DIGITS = re.compile(r"\d+ *", re.ASCII)  # blanks stand for the digits that were not measured
_UNKNOWN_OBJECT = 99_999
_WIDTH = 80


class _Report(NamedTuple):
    line: int
    label: str
    number: int
    mjd: int
    seconds: float
    equinox: str
    angles_deg: tuple[float, float]
    details: tuple[float, float, float, float]


def read_iod(text: Text, sensors: Mapping[str, Sensor]) -> Iterator[Detections]:
    """A file's detections, by station."""
    by_station: dict[str, list[_Report]] = {}
    numbered = list(text.numbered_lines())
    for number, line in numbered:
        if line.startswith("#"):
            continue
        is_unended = number == numbered[-1][0] and not text.ends_in_line_break
        try:
            if not (line := _in_columns(line, number, text) or ""):
                continue
            if not line[46:_POSITION_END].strip() and not (is_unended and line[44:]):
                text.note("lines with no position, on brightness or the station's sky, are skipped")
                continue
            if is_unended and len(line) < _POSITION_END:
                raise FormatError("the file ends inside the position: it seems cut short", number)
            report = _read_report(line.ljust(_WIDTH), number, text)
        except FormatError as fault:
            text.skip_record(fault)
        else:
            by_station.setdefault(line[16:20], []).append(report)
    text.refuse_if_mostly_bad(sum(map(len, by_station.values())))
    for station, reports in by_station.items():
        columns = dict(zip(_Report._fields, map(np.array, zip(*reports, strict=True)), strict=True))
        lines, labels = columns["line"], columns["label"].tolist()
        sensor = require_sensor(sensors, station, lines[0])
        time_s = from_utc_days(columns["mjd"], columns["seconds"])
        angles = np.radians(columns["angles_deg"])
        horizon, sky = np.full((2, len(lines), 2), np.nan)
        for equinox in set(columns["equinox"].tolist()):
            rows = columns["equinox"] == equinox
            if equinox == _HORIZON:
                horizon[rows] = angles[rows]
            else:
                sky[rows] = _ra_dec_gcrf(equinox, time_s[rows], angles[rows])
        pairs = to_sensor_angles(sensor, time_s, horizon, sky, lines)
        found = Detections(
            sensor,
            lines,
            labels,
            time_s,
            np.column_stack([np.full_like(pairs, np.nan), pairs]),
            columns["details"],
            columns["number"],
            labels_name_objects=True,
            designators={label: label for label in labels if as_designator(label)},
        )
        yield from one_satellite_to_a_label(found, text)


def _in_columns(line: str, number: int, text: Text) -> str | None:
    """The line with each field in its columns, or None for other text."""
    loose = re.match(_LOOSE, line, re.ASCII)
    if _IN_COLUMNS.match(line) and not (loose and loose.start("first") != 47):
        return line
    if loose:
        part = {name: value or "" for name, value in loose.groupdict().items()}
        layout = "{number:5} {designator:9} {station} {sky:1} {time:17} {timing} {form:2} {first:7}"
        return (layout + "{second:7}{rest}").format_map(part).rstrip()
    if _LIKE_A_RECORD.search(line):
        raise FormatError(
            f"not an IOD line, with each field in its columns: {quoted(line)}", number
        )
    text.skip_text(number, line, "is not an IOD line")
    return None


def _read_report(line: str, number: int, text: Text) -> _Report:
    if line[44] not in _FORMS:
        raise FormatError(f"the angle form in column 45 is {line[44]!r}, not 1 to 7", number)
    first, second, sigma_unit_deg = _FORMS[line[44]]
    equinox = line[45] if first[0] == "H" else _HORIZON
    if equinox not in (*_BESSELIAN_YEARS, *_JULIAN_YEARS, *_OF_DATE, _HORIZON):
        raise FormatError(f"the equinox code in column 46 is {equinox!r}, not 0 to 6", number)
    if line[54] not in "+-":
        raise FormatError("column 55 must hold the sign of the second angle", number)
    try:
        day = date(int(line[23:27]), int(line[27:29]), int(line[29:31]))
        clock = _padded(line[31:40] if line[31:40].strip() else "0" * 9)
        seconds = seconds_of_day(int(clock[:2]), int(clock[2:4]), int(clock[4:]) / 1000)
        sign = -1 if line[54] == "-" else 1
        angles = _angle_deg(line[47:54], first), sign * _angle_deg(line[55:61], second)
        sigma_s = _uncertainty(line[41:43])
    except ValueError as error:
        raise FormatError(f"the IOD line is damaged: {error}", number) from None
    if angles[0] > 360 or abs(angles[1]) > 90:
        raise FormatError(f"the position {quoted(line[47:61])} is beyond the sky's bounds", number)
    mjd = day.toordinal() - MJD_ORDINAL
    check_day(mjd, number)
    sigma, magnitude = _after_position(line, number, text)
    details = math.nan, magnitude, math.radians(sigma * sigma_unit_deg), sigma_s
    identity = as_catalogue_number(line[:5]) or None  # observers also write ????? and UNKNO
    identity = None if identity == _UNKNOWN_OBJECT else identity
    label = str(identity or as_designator(line[6:15]) or line[6:15].strip() or "UNKNOWN")
    return _Report(number, label, identity or NO_NUMBER, mjd, seconds, equinox, angles, details)


def _after_position(line: str, number: int, text: Text) -> tuple[float, float]:
    """The position's uncertainty and the magnitude. A remark may stand in place of either."""
    if line[_POSITION_END] != " ":
        raise FormatError(f"the position runs past column {_POSITION_END}", number)
    sigma, magnitude, place = math.nan, math.nan, _POSITION_END
    if re.fullmatch(r" (\d\d|  ) ", line[place : place + 4], re.ASCII):
        sigma, place = _uncertainty(line[62:64]), 65
        if light := _LIGHT.match(line, place):
            place = light.end()
            if light[1] and light[1][1:].strip():
                magnitude = int(light[1][0].strip() + light[1][1:].replace(" ", "0")) / 10
    if line[place:].strip():
        text.skip_text(number, line[place:], "is a remark; the position before it is used")
    return sigma, magnitude


def _padded(field: str) -> str:
    if not _DIGITS.fullmatch(field):
        raise ValueError(f"{field!r} is not digits")
    return field.replace(" ", "0")


def _angle_deg(field: str, pattern: str) -> float:
    digits = _padded(field)
    angle, scale = 0.0, 1.0
    for part in re.finditer(r"H+|D+|M+|S+|[a-z]+", pattern):
        value = int(digits[part.start() : part.end()])
        if part[0].islower():
            scale /= 10 ** len(part[0])
        elif part[0][0] in "MS":
            scale /= 60
            if value > 60:  # rounding up may leave exactly 60
                raise ValueError(f"{field!r} has over 60 minutes or seconds as {pattern}")
        angle += value * scale
    return angle * (15 if pattern[0] == "H" else 1)


def _uncertainty(field: str) -> float:
    """MX stands for M times ten to the power X - 8."""
    if not field.strip():
        return math.nan
    if not re.fullmatch("[0-9]{2}", field):
        raise ValueError(f"the uncertainty {field!r} is not two digits")
    return int(field[0]) * 10.0 ** (int(field[1]) - 8) or math.nan


def _ra_dec_gcrf(equinox: str, time_s: FloatArray, angles: FloatArray) -> FloatArray:
    if equinox in _OF_DATE:
        return rotate_angles(to_gcrf("MOD", time_s), angles)
    if equinox in _JULIAN_YEARS:
        return rotate_angles(erfa.pmat06(*erfa.epj2jd(_JULIAN_YEARS[equinox])).T, angles)
    # Older atlases are on FK4. Precessing them by the IAU 1976 angles is good to an arcsecond.
    to_1950 = (
        erfa.pmat76(*erfa.epb2jd(1950.0)) @ erfa.pmat76(*erfa.epb2jd(_BESSELIAN_YEARS[equinox])).T
    )
    fk4 = rotate_angles(to_1950, angles)
    return np.column_stack(erfa.fk45z(*fk4.T, erfa.epb(J2000_JD, tt_days(time_s))))
