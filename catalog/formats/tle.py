"""Two-line element sets, with or without a line for the name."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.time import to_utc_days
from catalog.formats.ascii_names import printable
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import alpha_5, as_designator, catalogue_number, full_year
from catalog.formats.records import ElementSet
from catalog.formats.text import Text
from catalog.formats.times import MJD_ORDINAL, check_day, day_of_year_mjd, from_days
from catalog.formats.tle_lines import LINE_CHARACTERS, in_columns, tle_lines

REVOLUTION_PER_DAY_RAD_S = TWO_PI / DAY_S
_MAX_REVOLUTIONS_PER_DAY = 18.0  # a circular orbit at the surface makes 17.0
_CHECKSUM_VALUES = bytes(
    int(chr(code)) if chr(code) in "0123456789" else code == ord("-") for code in range(256)
)
_EXPONENTIAL = r"[-+ ][ \d]{5}[-+ \d][ \d]"
_FIRST = re.compile(
    r"1 (?P<number>.{5})[A-Z ] (?P<designator>.{8}) (?P<year>[ \d]\d)(?P<day>[ \d]{3})"
    rf"(?P<fraction>\.\d{{8}}) (?P<rate>[-+ 0][ .\d]{{9}}) {_EXPONENTIAL} "
    rf"(?P<bstar>{_EXPONENTIAL})(?: (?P<theory>[ \w])(?: [ \d]{{0,5}})?)?",
    re.ASCII,
)
_ANGLE = r"([ \d]{3}\.[ \d]{4})"
_SECOND = re.compile(
    rf"2 (.{{5}}) {_ANGLE} {_ANGLE} ([ \d]{{7}}) {_ANGLE} {_ANGLE} ([ \d]\d\.\d{{8}})[ \d]{{0,6}}",
    re.ASCII,
)
ELEMENT_LINE = re.compile(
    r"^[ \t]*(?:1 +\w{1,5}[A-Z ] .*\d{3}\.\d{8}|2 +\w{1,5} +\d+\.\d{4} )", re.M
)
_SGP4_THEORIES = " 023"
_OTHER_THEORIES = {"1": "the older SGP", "4": "SGP4-XP", "6": "special perturbations"}
_LONGEST_NAME = 60  # anything longer is an element line, or prose

_Line = tuple[int, str]


def read_tle(text: Text) -> list[ElementSet]:
    """The element sets of a file. Bad ones, and the text around them, are skipped."""
    sets, days, lines = [], [], []
    for name, first, second in _records(text):
        try:
            elements, day = _read_set(name, first, second)
        except FormatError as fault:
            text.skip_record(fault)
        else:
            sets.append(elements)
            days.append(day)
            lines.append(first[0])
    text.refuse_if_mostly_bad(len(sets))
    if not sets:
        raise FormatError("the file holds no element set")
    mjd, seconds = np.array(days).T
    epochs_s = from_days(mjd.astype(np.int64), seconds, lines).tolist()
    return [one._replace(epoch_s=epoch_s) for one, epoch_s in zip(sets, epochs_s, strict=True)]


def _records(text: Text) -> Iterator[tuple[str | None, _Line, _Line]]:
    """Each line 1, with the name before it and the line 2 after it, which may be empty."""
    words: _Line | None = None
    first: _Line | None = None
    for number, line in [*tle_lines(text), (0, "")]:
        is_element = len(line) > _LONGEST_NAME and line[2:7].strip().isalnum()
        which = line[:2] if is_element or ELEMENT_LINE.match(line) else ""
        if first:
            second = (number, line) if which == "2 " else (first[0], "")
            yield _name(words, first[0], second[0] - first[0], text), first, second
            words = first = None
            if which == "2 ":
                continue
        if which == "1 ":
            first = number, line
            continue
        if which == "2 ":
            text.skip_record(
                FormatError("line 2 of an element set has no line 1 before it", number)
            )
        if words:
            text.skip_text(*words, "has no element set after it")
        words = None if which == "2 " else (number, line)


def _name(words: _Line | None, first_line: int, spacing: int, text: Text) -> str | None:
    """The text before a set, unless it reads as a title or a sentence."""
    if words is None:
        return None
    number, line = words
    stands_off = first_line - number > max(spacing, 1) and line != line.upper()
    if not line.startswith("0 ") and (stands_off or line[-1] == ":" or len(line) > _LONGEST_NAME):
        text.skip_text(number, line, "is not a name")
        return None
    return line.removeprefix("0 ").strip()


def check_elements(elements: ElementSet, line: int | None) -> ElementSet:
    """Refuse mean elements that no Earth orbit has."""
    revolutions = elements.mean_motion_rad_s / REVOLUTION_PER_DAY_RAD_S
    if not 0 < revolutions < _MAX_REVOLUTIONS_PER_DAY:
        raise FormatError(f"no Earth orbit makes {revolutions:.6g} revolutions a day", line)
    if not 0 <= elements.eccentricity < 1:
        raise FormatError(f"the eccentricity {elements.eccentricity:g} is not from 0 to 1", line)
    if not 0 <= elements.inclination_rad <= math.pi:
        raise FormatError("the inclination is not from 0 to 180 degrees", line)
    if max(map(abs, (elements.node_rad, elements.perigee_rad, elements.mean_anomaly_rad))) > TWO_PI:
        raise FormatError("the node, perigee or mean anomaly is over 360 degrees", line)
    return elements


def _checksum(line: str) -> str:
    return str(sum(line[:68].encode("ascii", "replace").translate(_CHECKSUM_VALUES)) % 10)


def _matched(pattern: re.Pattern[str], which: int, number: int, line: str) -> re.Match[str]:
    match = pattern.fullmatch(line)
    # A short line may be in its columns and lack its checksum, or may have lost some spaces.
    restored = in_columns(line) if len(line) != LINE_CHARACTERS or not match else None
    if restored and (not match or restored[-1] == _checksum(restored)):
        line, match = restored, pattern.fullmatch(restored)
    if not match:
        raise FormatError(
            f"expected line {which} of an element set, with each field in its columns, "
            f"but found {quoted(line) if line else 'none'}",
            number,
        )
    if len(line) == LINE_CHARACTERS and line[68] != _checksum(line):
        raise FormatError(
            f"the checksum is {line[68]} but the line adds up to {_checksum(line)}: it was "
            "damaged or edited. Get it again, or drop its last digit if the edit was meant",
            number,
        )
    return match


def _read_set(
    name: str | None, first: tuple[int, str], second: tuple[int, str]
) -> tuple[ElementSet, tuple[int, float]]:
    """An element set, and apart from it the UTC day and seconds of its epoch."""
    one, two = _matched(_FIRST, 1, *first), _matched(_SECOND, 2, *second)
    number = catalogue_number(one["number"], first[0])
    if number != catalogue_number(two[1], second[0]):
        raise FormatError("lines 1 and 2 have different catalogue numbers", second[0])
    if (one["theory"] or " ") not in _SGP4_THEORIES:
        theory = _OTHER_THEORIES.get(one["theory"], "an unknown theory")
        raise FormatError(f"ephemeris type {one['theory']} is {theory}, not SGP4", first[0])
    try:
        mjd = day_of_year_mjd(full_year(int(one["year"])), int(one["day"]))
        check_day(mjd, first[0])
        bstar = one["bstar"].replace(" ", "0")
        elements = ElementSet(
            catalogue_number=number,
            name=name,
            designator=as_designator(one["designator"]),
            epoch_s=math.nan,
            mean_motion_rad_s=float(two[7]) * REVOLUTION_PER_DAY_RAD_S,
            eccentricity=float("." + two[4].replace(" ", "0")),
            inclination_rad=math.radians(float(two[2])),
            node_rad=math.radians(float(two[3])),
            perigee_rad=math.radians(float(two[5])),
            mean_anomaly_rad=math.radians(float(two[6])),
            bstar=float(f"{bstar[0]}.{bstar[1:6]}e{bstar[6:]}"),
            mean_motion_rate_rad_s2=2 * float(one["rate"]) * REVOLUTION_PER_DAY_RAD_S / DAY_S,
        )
    except ValueError as error:
        raise FormatError(f"the element set is damaged: {error}", first[0]) from None
    return check_elements(elements, second[0]), (mjd, float(one["fraction"]) * DAY_S)


def write_tle(sets: Sequence[ElementSet], *, names: bool = True) -> str:
    """Element sets, each under a line with its name unless `names` is off.

    A number above 339,999 has no Alpha-5 form and raises ValueError.
    """
    mjd, seconds = to_utc_days(np.array([one.epoch_s for one in sets], float))
    lines = []
    for one, day, second in zip(sets, mjd.tolist(), seconds.tolist(), strict=True):
        number = alpha_5(one.catalogue_number or 0)
        designator = one.designator[2:].replace("-", "") if one.designator else ""
        half_rate = one.mean_motion_rate_rad_s2 / 2 * DAY_S / REVOLUTION_PER_DAY_RAD_S
        rate = f"{min(abs(half_rate), 0.99999999):.8f}"[1:]
        node, perigee, anomaly = (
            f"{round(math.degrees(angle), 4) % 360:8.4f}"
            for angle in (one.node_rad, one.perigee_rad, one.mean_anomaly_rad)
        )
        first = (
            f"1 {number}U {designator:8} {_write_epoch(day, second)} "
            f"{'-' if half_rate < 0 else ' '}{rate}  00000-0 {_write_exponential(one.bstar)} 0  999"
        )
        second_line = (
            f"2 {number} {math.degrees(one.inclination_rad):8.4f} {node} "
            f"{min(round(one.eccentricity * 1e7), 9_999_999):07d} {perigee} {anomaly} "
            f"{one.mean_motion_rad_s / REVOLUTION_PER_DAY_RAD_S:11.8f}    0"
        )
        if names:
            lines.append(f"0 {printable(one.name or '') or number}")
        lines += [first + _checksum(first), second_line + _checksum(second_line)]
    return "".join(f"{line}\n" for line in lines)


def _write_epoch(mjd: int, seconds: float) -> str:
    days, fraction = divmod(round(seconds / DAY_S * 10**8), 10**8)
    day = date.fromordinal(mjd + days + MJD_ORDINAL)
    if full_year(day.year % 100) != day.year:
        raise ValueError(f"the year {day.year} does not fit a two-line set: use OMM")
    return f"{day:%y%j}.{fraction:08d}"


def _write_exponential(value: float) -> str:
    """-0.000012345 as -12345-4."""
    digits, _, power = f"{abs(value):.4e}".replace(".", "").partition("e")
    exponent = int(power) + 1
    if value == 0 or exponent < -9:
        return " 00000-0"
    if exponent > 9:
        raise ValueError(f"B* of {value:g} does not fit a two-line set")
    return f"{'-' if value < 0 else ' '}{digits}{'+' if exponent > 0 else '-'}{abs(exponent)}"
