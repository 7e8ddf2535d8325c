"""Detections as CSV: a time, a sensor, what was measured, and perhaps a track."""

import math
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
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import catalogue_number
from catalog.formats.numerals import DecimalMark, decimal_mark, read_column
from catalog.formats.records import NO_NUMBER, Detections
from catalog.formats.sensors_toml import require_sensor
from catalog.formats.table import Chunk, Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, evident_date_order, read_times
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.sensors import Sensor

_DEGREE = math.pi / 180
_ANGLE_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees"), _DEGREE),
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    "mrad": 1e-3,
    "arcsec": ARCSEC_RAD,
}
_SPEED_UNITS = {"km_s": 1.0, "kms": 1.0, "m_s": 1e-3, "mps": 1e-3}
# Each quantity's other names, and its units. The first unit is the usual one.
_QUANTITIES: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "range_rate": (("rangerate",), _SPEED_UNITS),
    "range": ((), {"km": 1.0, "m": 1e-3, "nmi": 1.852}),
    "azimuth": (("az",), _ANGLE_UNITS),
    "elevation": (("el",), _ANGLE_UNITS),
    "ra": (("right_ascension",), _ANGLE_UNITS | dict.fromkeys(("h", "hours"), 15 * _DEGREE)),
    "dec": (("declination",), _ANGLE_UNITS),
    "rcs": ((), {"m2": 1.0, "dbsm": 1.0}),
    "magnitude": (("mag",), {"": 1.0}),
}
_MEASURED = ("range", "range_rate", "azimuth", "elevation", "ra", "dec")
_LABELS = {
    "sensor": ("sensor", "sensor_id"),
    "track": ("track", "track_id", "tracklet"),
    "catalogue_number": ("catalogue_number", "catalog_number", "norad_cat_id", "norad_id"),
    "date": ("date", "date_utc"),
}
_TIME = re.compile(
    r"(?=.)(?:time|timestamp|date_?time|epoch)?_?(?P<count>mjd|jd|unix)?_?(?P<system>utc|tai|tt|gps)?"
)
_MAX_LABEL_CHARACTERS = 200


class _Column(NamedTuple):
    position: int
    name: str
    unit: str = ""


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
    columns = _columns(header, text)
    numeric = [column.position for key, column in columns.items() if key in _QUANTITIES]
    clock = _TIME.fullmatch(columns["time"].name)
    system, count = (clock["system"] or "utc", clock["count"]) if clock else ("utc", None)
    mark: DecimalMark | None = None
    for chunk in read_chunks(text.lines(), header):
        mark = mark or decimal_mark(chain.from_iterable(chunk.columns[k] for k in numeric))
        stamps = _stamps(chunk, columns)
        if date_order is None and not stamps[0][:4].isdigit():
            date_order = evident_date_order(stamps)
        time_s = read_times(
            stamps, chunk.lines, system=system.upper(), date_order=date_order, count=count
        )
        yield from _by_sensor(chunk, columns, time_s, mark or ".", sensors, text)


def _meaning(name: str) -> tuple[str, str] | None:
    """What a column holds, and the rest of its name, which should be its unit."""
    if _TIME.fullmatch(name):
        return "time", ""
    for key, names in _LABELS.items():
        if name in names:
            return key, ""
    for key, (others, _) in _QUANTITIES.items():
        for stem in (key, *others):
            if name == stem or name.startswith(stem + "_"):
                return key, name[len(stem) + 1 :]
    return None


def _columns(header: Header, text: Text) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    unused: list[str] = []
    for position, name in enumerate(header.names):
        key, unit = _meaning(name) or ("", "")
        if not key or (key in _QUANTITIES and unit not in _QUANTITIES[key][1]):
            unused += [name] if name else []
        elif key in columns:
            raise FormatError(
                f"columns {columns[key].name} and {name} both give the {key}: keep one", header.line
            )
        else:
            columns[key] = _Column(position, name, unit)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    for name in unused:
        _check_unused(name, columns, header.line)
        text.skip(name)
    if "track" not in columns and unused:
        text.note("there is no track column, so tracklets are formed from the detections")
    for key in ("time", "sensor"):
        if key not in columns:
            raise FormatError(f"the header has no {key} column", header.line)
    if not columns.keys() & _MEASURED:
        raise FormatError(
            "the header names nothing measured, such as range_km or ra_deg", header.line
        )
    return columns


def _check_unused(name: str, columns: Mapping[str, _Column], line: int) -> None:
    """Refuse to skip a column that seems meant as a measurement which the table lacks."""
    usual = {key: f"{key}_{next(iter(_QUANTITIES[key][1]))}" for key in _MEASURED}
    key = (_meaning(name) or ("",))[0]
    if key in usual and key not in columns and not re.search("sigma|err|std|rate_rate", name):
        raise FormatError(
            f"column {quoted(name)} names no unit that is known: call it {usual[key]}, or end it "
            f"with one of {', '.join(_QUANTITIES[key][1])}",
            line,
        )
    lacking = [full for key, full in usual.items() if key not in columns]
    lacking += [] if "track" in columns else ["track"]
    for close in get_close_matches(name, lacking, 1, 0.85):
        raise FormatError(f"unknown column {quoted(name)}: did you mean {close}?", line)


def _stamps(chunk: Chunk, columns: Mapping[str, _Column]) -> Sequence[str]:
    times = chunk.columns[columns["time"].position]
    if "date" not in columns or not re.match(r"\s*\d\d?:", times[0]):
        return times
    days = chunk.columns[columns["date"].position]
    return tuple(f"{day.strip()} {time.strip()}" for day, time in zip(days, times, strict=True))


def _quantity(key: str, chunk: Chunk, column: _Column | None, mark: DecimalMark) -> FloatArray:
    if column is None:
        return np.full(len(chunk.lines), np.nan)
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
    read = {key: _quantity(key, chunk, columns.get(key), mark) for key in _QUANTITIES}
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
