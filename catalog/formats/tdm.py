"""CCSDS Tracking Data Messages (503.0-B-1 and B-2): whose tracks they hold, and writing them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from catalog.astro.time import to_utc
from catalog.formats.ascii_names import ascii_ids
from catalog.formats.ccsds import header, kvn
from catalog.formats.errors import FormatError
from catalog.formats.identities import as_catalogue_number, as_designator
from catalog.formats.records import NO_NUMBER, Detections, join_detections
from catalog.formats.tdm_blocks import OTHER_DATA, TROPOSPHERE_COMMENTS, segments
from catalog.formats.tdm_segment import MEASURED_KEYS, read_segment
from catalog.formats.text import Text
from catalog.formats.times import write_times
from catalog.jit.arrays import FloatArray
from catalog.measurements.sensors import Sensor

_NO_NAME = re.compile(
    r"|(UNK|UNKNOWN|UNIDENTIFIED|UCT|TBD|N/?A|SAT|SATELLITE|TARGET|OBJECT|0+|9{5,})"
)
_IS_DELAYED = {comment: delayed for delayed, comment in TROPOSPHERE_COMMENTS.items()}
_REMEDIES = {
    "range_doubled": 'set tdm_range = "round-trip", or else tdm_doppler = "one-way"',
    "rate_doubled": 'set tdm_doppler = "round-trip", or else tdm_range = "one-way"',
    "escaping": 'set tdm_range = "round-trip" in sensors.toml',
    "escaping_rate": 'set tdm_doppler = "round-trip" in sensors.toml',
    "doppler_sign": "reverse its doppler_positive in sensors.toml",
    "metres": "give RANGE in its RANGE_UNITS",
    "metres_per_second": "give Doppler in km/s",
    "radians": "give angles in degrees",
    "hours": "give angles in degrees",
}


class TdmTrack(NamedTuple):
    """One segment to write."""

    sensor: Sensor
    label: str
    target: str  # the object's catalogue number, designator or name
    time_s: FloatArray
    values: FloatArray  # (n, 4), as in `Measurements`
    tropospheric_delay: bool | None = None  # whether the ranges carry it, if their file said


def read_tdm(text: Text, sensors: Mapping[str, Sensor]) -> Iterator[Detections]:
    """The detections of every segment, by sensor."""
    parts = []
    # Our own exports spell the sensors' ids in ASCII.
    sensors = {name: sensors[one] for one, name in ascii_ids(sensors).items()} | dict(sensors)
    unnamed: Counter[str] = Counter()
    for metadata, records in segments(text):
        if not any(record.key in MEASURED_KEYS for record in records):
            continue
        found, target = read_segment(metadata, records, sensors, text)
        named = not _NO_NAME.fullmatch(target.upper())
        number = as_catalogue_number(target) if named else None
        designator = as_designator(target)
        label = metadata.text("TRACK_ID", "")
        if not label and not named:  # nothing joins it to any other segment
            label = f"{target}@{to_utc(float(found.time_s.min()))}"
            unnamed[found.sensor.id + label] += 1
            if (count := unnamed[found.sensor.id + label]) > 1:
                label += f"#{count}"
        key = label or str(number or designator or target)
        parts.append(
            found._replace(
                label=[key] * len(found.line),
                claimed_number=np.full(len(found.line), number or NO_NUMBER),
                labels_name_objects=not label,
                designators={key: designator} if designator else {},
                remedies=_REMEDIES,
                tropospheric_delay=_IS_DELAYED.get(metadata.text("COMMENT", "")),
            )
        )
    if not parts:
        held = ", ".join(key for key in text.skipped if OTHER_DATA.fullmatch(key))
        raise FormatError(
            "the message has no RANGE, DOPPLER_INSTANTANEOUS, DOPPLER_INTEGRATED or ANGLE records"
            + (f", only {held}" if held else "")
        )
    yield from join_detections(parts)


def write_tdm(
    tracks: Iterable[TdmTrack], originator: str = "ORBCAT", created: datetime | None = None
) -> str:
    """KVN with a segment for each track.

    Range and Doppler follow the sensor's TDM settings, so that they read back the same. Where it
    has none they are one-way and positive when receding. A comment in each segment says which.
    """
    return kvn(header("TDM", originator, created)) + "".join(map(write_segment, tracks))


def write_segment(track: TdmTrack) -> str:
    """One more track for the end of a message."""
    sensor = track.sensor
    radar = sensor.kind == "radar"
    ranging = sensor.tdm_range or "one-way"
    doppler = sensor.tdm_doppler or "one-way"
    positive = sensor.doppler_positive or "receding"
    factors = (
        2 if ranging == "round-trip" else 1,
        (2 if doppler == "round-trip" else 1) * (1 if positive == "receding" else -1),
        *np.degrees([1.0, 1.0]),
    )
    metadata = {
        "TRACK_ID": track.label,
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": sensor.id,
        "PARTICIPANT_2": track.target or "UNKNOWN",
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1" if radar else "2,1",
        "TIMETAG_REF": "RECEIVE",
    }
    if radar:
        metadata |= {"RANGE_UNITS": "km", "ANGLE_TYPE": "AZEL"}
    else:
        metadata |= {"ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "ICRF"}
        # Or else a sensor whose angles carry aberration would have it corrected a second time.
        metadata |= {"CORRECTION_ABERRATION_YEARLY": "0.0", "CORRECTIONS_APPLIED": "YES"}
    comment = f"COMMENT Range is {ranging}; Doppler is {doppler}, positive when {positive}\n"
    if track.tropospheric_delay is not None:
        comment += f"COMMENT {TROPOSPHERE_COMMENTS[track.tropospheric_delay]}\n"
    keys = ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2")
    values = np.round(track.values * factors, 9)
    values[:, 2] %= 360
    records = "".join(
        f"{key} = {time} {value:.9f}\n"
        for time, row in zip(write_times(track.time_s), values.tolist(), strict=True)
        for key, value in zip(keys, row, strict=True)
        if not np.isnan(value)
    )
    return (
        f"META_START\n{comment if radar else ''}{kvn(metadata)}META_STOP\n"
        f"DATA_START\n{records}DATA_STOP\n"
    )
