"""The Unified Data Library's optical (EOObservation) and radar observations, as CSV or JSON.

Its units are fixed: degrees, km and km/s. A record also holds what the provider computed from an
orbit, such as a telescope's range, and none of that is a measurement.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from catalog.formats.angles import rotate_angles, to_sensor_angles
from catalog.formats.errors import FormatError, UndescribedSensorError, quoted
from catalog.formats.identities import as_catalogue_number
from catalog.formats.json_records import Record, is_json, is_real, json_records, numbered
from catalog.formats.numerals import read_number
from catalog.formats.records import NO_NUMBER, Detections
from catalog.formats.reference_frames import frame_named, to_gcrf
from catalog.formats.sensors_toml import find_sensor, require_sensor
from catalog.formats.table import Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, read_times
from catalog.measurements.sensors import Sensor

_JSON_KEY = re.compile(r'"ob_?time"\s*:', re.IGNORECASE)
_SENSOR_KEYS = ("idsensor", "origsensorid")
_MEASURED = ("range", "rangerate", "azimuth", "elevation", "ra", "declination")
_USED = frozenset(
    (
        *("obtime", *_SENSOR_KEYS, "satno", "trackid", "uct", "referenceframe", "datamode"),
        *("rcs", "mag", *_MEASURED, *(f"{key}measured" for key in _MEASURED)),
    )
)
_NOTHING = ("", "null", "nan", "none")
_LONGEST_LABEL = 200
_ROWS_AT_ONCE = 20_000


class _Observation(NamedTuple):
    line: int
    label: str
    number: int
    time_s: float
    frame: str
    measured: tuple[float, ...]  # in the order of `_MEASURED`
    details: tuple[float, ...]


def is_udl(head: str) -> bool:
    """Whether a text has the library's names."""
    return bool(_JSON_KEY.search(head) if is_json(head) else _find_header(head))


def read_udl(
    text: Text, sensors: Mapping[str, Sensor], date_order: DateOrder | None = None
) -> Iterator[Detections]:
    """A file's detections, by sensor, some tens of thousands at a time."""
    waiting: dict[str, list[_Observation]] = {}
    good, in_json = 0, is_json(text.head())
    for count, record in enumerate(_records(text), 1):
        values = {
            k.replace("_", ""): v for k, v in record.values.items() if v.lower() not in _NOTHING
        }
        text.skipped |= dict.fromkeys(key for key in values if key.isalnum() and key not in _USED)
        try:
            sensor = _sensor(values, sensors, record.line)
            one = _observation(values, sensor, record.line, date_order, text)
        except UndescribedSensorError:
            raise
        except FormatError as fault:
            text.skip_record(numbered(fault, record, count) if in_json else fault)
            continue
        good += 1
        waiting.setdefault(sensor.id, []).append(one)
        if len(waiting[sensor.id]) >= _ROWS_AT_ONCE:
            yield _detections(sensor, waiting.pop(sensor.id))
    text.refuse_if_mostly_bad(good)
    for name, observations in waiting.items():
        yield _detections(sensors[name], observations)


def _find_header(head: str) -> Header | None:
    def is_header(names: list[str]) -> bool:
        bare = {name.replace("_", "") for name in names}
        return "obtime" in bare and bool(bare.intersection(_SENSOR_KEYS))

    return find_header(head, is_header)


def _records(text: Text) -> Iterator[Record]:
    header = None if is_json(text.head()) else _find_header(text.head())
    if header is None:
        telling = {"obtime", "ob_time", "declination", "azimuth"}
        yield from json_records(text, lambda values: not telling.isdisjoint(values))
        return
    numeric = {*_MEASURED, "rcs", "mag"}
    names = [name.replace("_", "") for name in header.names]
    for chunk in read_chunks(text.lines(), header, text):
        for line, *cells in zip(chunk.lines.tolist(), *chunk.columns, strict=True):
            pairs = zip(names, map(str.strip, cells), strict=True)
            record = Record(line, {k: v.replace(",", ".") if k in numeric else v for k, v in pairs})
            if is_real(record, text):
                yield record


def _sensor(values: dict[str, str], sensors: Mapping[str, Sensor], line: int) -> Sensor:
    """The library's own id for it, or else the provider's."""
    names = [values[key] for key in _SENSOR_KEYS if key in values]
    described = [name for name in names if find_sensor(sensors, name)]
    return require_sensor(sensors, next(iter(described + names), ""), line)


def _observation(
    values: dict[str, str], sensor: Sensor, line: int, date_order: DateOrder | None, text: Text
) -> _Observation:
    def number(key: str) -> float:
        is_computed = values.get(f"{key}measured", "").lower() == "false"
        return (
            read_number(values[key], key, line) if key in values and not is_computed else math.nan
        )

    if "obtime" not in values:
        raise FormatError("obTime is missing", line)
    ranging, horizon, sky = ([number(key) for key in _MEASURED[k : k + 2]] for k in (0, 2, 4))
    nothing = [math.nan, math.nan]
    if sensor.kind == "optical":
        if not all(map(math.isnan, ranging)):
            text.note("a telescope's range and range rate are computed, and are not used")
        ranging = nothing
    horizon, sky = (nothing if math.isnan(sum(pair)) else pair for pair in (horizon, sky))
    measured = (*ranging, *horizon, *sky)
    if all(map(math.isnan, measured)):
        raise FormatError(f"nothing is measured that sensor {quoted(sensor.id)} could give", line)
    if ranging[0] <= 0 or any(abs(a) > 360 or abs(b) > 90 for a, b in (horizon, sky)):
        raise FormatError("the range is not above zero, or an angle is beyond its bounds", line)

    frame = frame_named(values.get("referenceframe", "J2000"))
    if frame is None:
        raise FormatError(f"the frame {quoted(values['referenceframe'])} is not read", line)
    label = values.get("trackid", "")
    if len(label) > _LONGEST_LABEL:
        raise FormatError(f"trackId is over the limit of {_LONGEST_LABEL} characters", line)
    is_claimed = values.get("uct", "").lower() not in ("true", "1")
    claim = as_catalogue_number(values.get("satno", "")) if is_claimed else None
    time_s = float(read_times([values["obtime"]], [line], date_order=date_order)[0])
    details = number("rcs"), number("mag"), math.nan, math.nan
    return _Observation(line, label, claim or NO_NUMBER, time_s, frame, measured, details)


def _detections(sensor: Sensor, observations: list[_Observation]) -> Detections:
    lines, labels, numbers, time_s, frames, measured, details = map(
        np.array, zip(*observations, strict=True)
    )
    horizon, sky = np.radians(measured[:, 2:4]), np.radians(measured[:, 4:])
    for frame in set(frames.tolist()):
        rows = (frames == frame) & ~np.isnan(sky[:, 0])
        if rows.any():
            sky[rows] = rotate_angles(to_gcrf(frame, time_s[rows]), sky[rows])
    angles = to_sensor_angles(sensor, time_s, horizon, sky, lines)
    values = np.column_stack([measured[:, :2], angles])
    return Detections(sensor, lines, labels.tolist(), time_s, values, details, numbers)
