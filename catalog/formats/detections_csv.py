"""Detections as CSV: a time, a sensor, what was measured, and perhaps a track."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.astro.constants import ARCSEC_RAD
from catalog.formats.angles import to_sensor_angles
from catalog.formats.cells import runs
from catalog.formats.clocks import TableClocks
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import catalogue_number
from catalog.formats.numerals import DecimalMark, decimal_mark, read_column
from catalog.formats.records import NO_NUMBER, Detections
from catalog.formats.sensors_toml import require_sensor
from catalog.formats.sexagesimal import DEGREE_RAD, HOUR_RAD, is_sexagesimal, read_angles_rad
from catalog.formats.table import Chunk, Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, evident_date_order
from catalog.formats.zones import SYSTEM_WORDS, ZONE_WORDS
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.sensors import Sensor

_ANGLE_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "d", "dms", "dd_mm_ss", "d_m_s"), DEGREE_RAD),
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    "mrad": 1e-3,
    "arcsec": ARCSEC_RAD,
}
_HOUR_UNITS = dict.fromkeys(("h", "hours", "hour", "hms", "hh_mm_ss", "h_m_s"), HOUR_RAD)
_SPEED_UNITS = {"km_s": 1.0, "kms": 1.0, "m_s": 1e-3, "mps": 1e-3}
# Each quantity's other names, and its units. The first unit is the usual one.
_QUANTITIES: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "range_rate": (("rangerate",), _SPEED_UNITS),
    "range": ((), {"km": 1.0, "m": 1e-3, "nmi": 1.852}),
    "azimuth": (("az",), _ANGLE_UNITS),
    "elevation": (("el",), _ANGLE_UNITS),
    "ra": (("right_ascension",), _ANGLE_UNITS | _HOUR_UNITS),
    "dec": (("declination",), _ANGLE_UNITS),
    "rcs": ((), {"m2": 1.0, "dbsm": 1.0}),
    "magnitude": (("mag",), {"": 1.0}),
}
_MEASURED = ("range", "range_rate", "azimuth", "elevation", "ra", "dec")
# Sexagesimal angles need no unit, and their minutes and seconds may have columns of their own.
_SEXAGESIMAL_RAD = {
    "ra": HOUR_RAD,
    "dec": DEGREE_RAD,
    "azimuth": DEGREE_RAD,
    "elevation": DEGREE_RAD,
}
_NO_UNIT = ("", "j2000", "icrf", "icrs")
_PARTS = {
    **dict.fromkeys(("m", "min", "minutes", "arcmin"), "minutes"),
    **dict.fromkeys(("s", "sec", "seconds"), "seconds"),
    "sign": "sign",
}
_LABELS = {
    "sensor": ("sensor", "sensor_id"),
    "track": ("track", "track_id", "tracklet"),
    "catalogue_number": ("catalogue_number", "catalog_number", "norad_cat_id", "norad_id"),
    "date": ("date", "date_utc", "date_local", "local_date"),
}
_TIME = re.compile(
    r"(?=.)(?:time|timestamp|date_?time|epoch)?_?(?P<count>mjd|jd|unix)?_?(?:utc|tai|tt|gps)?"
)
# These name the time only in a table that has none of the above: gps_time, time_local, time_utc_2.
_CLOCK = rf"local|{SYSTEM_WORDS}|{ZONE_WORDS}|\d\d?|(?:africa|america|asia|australia|europe)_\w+"
_OTHER_TIME = re.compile(
    rf"(?:{_CLOCK})_?(?:date_?)?time(?:stamp)?|(?:(?:date_?)?time(?:stamp)?|epoch)(?:_(?:{_CLOCK}))+",
    re.IGNORECASE,
)
_MAX_LABEL_CHARACTERS = 200


class _Column(NamedTuple):
    position: int
    name: str
    unit: str
    line: int  # of the header


def find_detections_header(head: str) -> Header | None:
    """The header of a table of detections, even one that lacks a column."""

    def is_header(names: list[str]) -> bool:
        meanings = {meaning[0] for meaning in map(_meaning, names) if meaning}
        return len(meanings) >= 3

    header = find_header(head, is_header)
    # A title may happen to hold such words, but has no delimiter other than the space.
    if header and header.delimiter == " ":
        below = find_header(
            "\n" * header.line + "\n".join(head.split("\n")[header.line :]), is_header
        )
        return below if below and below.delimiter != " " else header
    return header


def read_detections_csv(
    text: Text, sensors: Mapping[str, Sensor], date_order: DateOrder | None = None
) -> Iterator[Detections]:
    """A file's detections, some tens of thousands at a time."""
    header = find_detections_header(text.head())
    if header is None:
        raise FormatError("no header row with time, sensor, track and what was measured")
    columns, unused = _columns(header, text)
    numeric = [column.position for key, column in columns.items() if key in _QUANTITIES]
    clocks = TableClocks(text, header, columns["time"].position, unused)
    named = _TIME.fullmatch(columns["time"].name)
    mark: DecimalMark | None = None
    for chunk in read_chunks(text.lines(), header, text):
        stamps = _stamps(chunk, columns)
        if date_order is None and stamps and not stamps[0][:4].isdigit():
            date_order = evident_date_order(stamps)
        time_s = clocks.read(chunk, stamps, date_order, named["count"] if named else None)
        if stamps:
            mark = mark or decimal_mark(chain.from_iterable(chunk.columns[k] for k in numeric))
            yield from _by_sensor(chunk, columns, time_s, mark or ".", sensors, text)
    clocks.conclude()
    for position in unused:
        if position not in clocks.used:
            text.skip(header.names[position])


def _meaning(name: str) -> tuple[str, str] | None:
    """What a column holds, and the rest of its name, which should be its unit."""
    if _TIME.fullmatch(name) or _OTHER_TIME.fullmatch(name):
        return "time", ""
    for key, names in _LABELS.items():
        if name in names:
            return key, ""
    for key, (others, _) in _QUANTITIES.items():
        for stem in (key, *others):
            if name == stem or name.startswith(stem + "_"):
                return key, name[len(stem) + 1 :]
    return None


def _columns(header: Header, text: Text) -> tuple[dict[str, _Column], list[int]]:
    """The columns by what they hold, and the positions of the others."""
    columns: dict[str, _Column] = {}
    unused: list[int] = []
    meanings = [_meaning(name) or ("", "") for name in header.names]
    times = [header.names[k] for k, (key, _) in enumerate(meanings) if key == "time"]
    best = min(map(_time_rank, times), default=0)
    with_units = {
        key for key, unit in meanings if key in _QUANTITIES and unit in _QUANTITIES[key][1]
    }
    for position, (name, (key, unit)) in enumerate(zip(header.names, meanings, strict=True)):
        if key in _SEXAGESIMAL_RAD and key in columns and _is_part(key, unit, columns):
            key = f"{key} {_PARTS.get(unit, 'seconds')}"
        elif key in _SEXAGESIMAL_RAD and unit == "sign":
            key = f"{key} sign"
        elif key in _SEXAGESIMAL_RAD and unit in _NO_UNIT and key not in with_units:
            unit = ""
        elif (key in _QUANTITIES and unit not in _QUANTITIES[key][1]) or (
            key == "time" and _time_rank(name) > best
        ):
            key = ""
        if not key:
            unused += [position] if name else []
        elif key in columns:
            raise FormatError(
                f"columns {columns[key].name} and {name} both give the {key}: keep one", header.line
            )
        else:
            columns[key] = _Column(position, name, unit, header.line)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    for position in unused:
        _check_unused(header.names[position], columns, header.line)
    if "track" not in columns and unused:
        text.note("there is no track column, so tracklets are formed from the detections")
    for key in ("time", "sensor"):
        if key not in columns:
            raise FormatError(f"the header has no {key} column", header.line)
    if not columns.keys() & _MEASURED:
        raise FormatError(
            "the header names nothing measured, such as range_km or ra_deg", header.line
        )
    return columns, unused


def _time_rank(name: str) -> int:
    """Of several columns of times, the one with the lowest rank is read."""
    if _TIME.fullmatch(name):
        return 0
    return 1 if re.search(rf"(^|_)({SYSTEM_WORDS})_?(time|date|$)", name, re.IGNORECASE) else 2


def _is_part(key: str, unit: str, columns: Mapping[str, _Column]) -> bool:
    """Whether a column holds the minutes or seconds of an angle that an earlier one began."""
    has_minutes = f"{key} minutes" in columns
    return _PARTS.get(unit) == "minutes" or (has_minutes and (unit in _PARTS or unit == "arcsec"))


def _check_unused(name: str, columns: Mapping[str, _Column], line: int) -> None:
    """Refuse to skip a column that seems meant as a measurement which the table lacks."""
    usual = {key: f"{key}_{next(iter(_QUANTITIES[key][1]))}" for key in _MEASURED}
    key = (_meaning(name) or ("",))[0]
    if key in usual and key not in columns and not re.search("sigma|err|std|rate_rate", name):
        raise _no_unit(key, name, line)
    lacking = [full for key, full in usual.items() if key not in columns]
    lacking += [] if "track" in columns else ["track"]
    for close in get_close_matches(name, lacking, 1, 0.85):
        raise FormatError(f"unknown column {quoted(name)}: did you mean {close}?", line)


def _no_unit(key: str, name: str, line: int) -> FormatError:
    units = list(_QUANTITIES[key][1])
    return FormatError(
        f"column {quoted(name)} names no unit that is known: call it {key}_{units[0]}, or end it "
        f"with one of {', '.join(units)}",
        line,
    )


def _stamps(chunk: Chunk, columns: Mapping[str, _Column]) -> Sequence[str]:
    times = chunk.columns[columns["time"].position]
    if "date" not in columns or not times or not re.match(r"\s*\d\d?:", times[0]):
        return times
    days = (
        re.sub(r"[T ]00:00:00[.0]*$", "", day) for day in chunk.columns[columns["date"].position]
    )
    return tuple(f"{day.strip()} {time.strip()}" for day, time in zip(days, times, strict=True))


def _angle_rad(
    key: str, chunk: Chunk, columns: Mapping[str, _Column], mark: DecimalMark
) -> FloatArray:
    column = columns[key]
    cells = chunk.columns[column.position]
    if f"{key} minutes" in columns:
        names = (f"{key} sign", key, f"{key} minutes", f"{key} seconds")
        parts = (chunk.columns[columns[name].position] for name in names if name in columns)
        cells = [" ".join(" ".join(row).split()) for row in zip(*parts, strict=True)]
    elif f"{key} sign" in columns:
        signs = chunk.columns[columns[f"{key} sign"].position]
        cells = [sign.strip() + cell.strip() for sign, cell in zip(signs, cells, strict=True)]
    if not column.unit:
        if any(re.search(r"\d", cell) and not is_sexagesimal(cell) for cell in cells):
            raise _no_unit(key, column.name, column.line)
        return read_angles_rad(cells, _SEXAGESIMAL_RAD[key], mark, column.name, chunk.lines)
    unit_rad = _QUANTITIES[key][1][column.unit]
    try:
        return read_column(cells, mark, column.name, chunk.lines) * unit_rad
    except FormatError:
        return read_angles_rad(cells, unit_rad, mark, column.name, chunk.lines)


def _quantity(
    key: str, chunk: Chunk, columns: Mapping[str, _Column], mark: DecimalMark
) -> FloatArray:
    if (column := columns.get(key)) is None:
        return np.full(len(chunk.lines), np.nan)
    if key in _SEXAGESIMAL_RAD:
        return _angle_rad(key, chunk, columns, mark)
    values = read_column(chunk.columns[column.position], mark, column.name, chunk.lines)
    if column.unit == "dbsm":
        return np.asarray(10 ** (np.minimum(values, 300) / 10))
    return values * _QUANTITIES[key][1][column.unit]


def _claims(chunk: Chunk, column: _Column | None) -> IntArray:
    if column is None:
        return np.full(len(chunk.lines), NO_NUMBER)
    cells, starts = runs(chunk.columns[column.position])
    lines = dict(zip(cells[::-1], chunk.lines[starts[::-1]].tolist(), strict=True))
    numbers = {cell: catalogue_number(cell, line) or NO_NUMBER for cell, line in lines.items()}
    return np.repeat([numbers[cell] for cell in cells], np.diff(starts, append=len(chunk.lines)))


def _labels(chunk: Chunk, column: _Column | None) -> NDArray[np.object_]:
    if column is None:
        return np.full(len(chunk.lines), "", dtype=object)
    cells, starts = runs(chunk.columns[column.position])
    labels = list(map(str.strip, cells))
    longest = max(labels, key=len)
    if len(longest) > _MAX_LABEL_CHARACTERS:
        raise FormatError(
            f"the track's label is over the limit of {_MAX_LABEL_CHARACTERS} characters",
            chunk.lines[starts[labels.index(longest)]],
        )
    return np.array(labels, dtype=object).repeat(np.diff(starts, append=len(chunk.lines)))


def _by_sensor(
    chunk: Chunk,
    columns: Mapping[str, _Column],
    time_s: FloatArray,
    mark: DecimalMark,
    sensors: Mapping[str, Sensor],
    text: Text,
) -> Iterator[Detections]:
    read = {key: _quantity(key, chunk, columns, mark) for key in _QUANTITIES}
    measured = np.column_stack([read[key] for key in _MEASURED])
    details = np.column_stack([read["rcs"], read["magnitude"], np.full((len(time_s), 2), np.nan)])
    labels = _labels(chunk, columns.get("track"))
    claims = _claims(chunk, columns.get("catalogue_number"))
    empty = np.isnan(measured).all(axis=1)
    if empty.any():
        text.note("rows in which nothing is measured are skipped")
    names, starts = runs(chunk.columns[columns["sensor"].position])
    first_lines = dict(zip(names[::-1], chunk.lines[starts[::-1]].tolist(), strict=True))
    named = {
        name: require_sensor(sensors, name.strip(), first_lines[name])
        for name in dict.fromkeys(names)
    }
    present = list(dict.fromkeys(named.values()))
    index = {name: present.index(sensor) for name, sensor in named.items()}
    which = np.repeat([index[name] for name in names], np.diff(starts, append=len(time_s)))
    for k, sensor in enumerate(present):
        rows = np.flatnonzero((which == k) & ~empty)
        if len(rows):
            lines = chunk.lines[rows]
            angles = to_sensor_angles(
                sensor, time_s[rows], measured[rows, 2:4], measured[rows, 4:6], lines
            )
            yield Detections(
                sensor,
                lines,
                labels[rows].tolist(),
                time_s[rows],
                np.column_stack([measured[rows, :2], angles]),
                details[rows],
                claims[rows],
            )
