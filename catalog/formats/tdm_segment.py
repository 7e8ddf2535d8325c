"""What the numbers in one segment of a Tracking Data Message mean."""

import re
from collections.abc import Mapping

import numpy as np

from catalog.astro.constants import ASTRONOMICAL_UNIT_KM, LIGHT_KM_S
from catalog.formats.angles import check_angles, rotate_angles, to_sensor_angles
from catalog.formats.ccsds import Block, Field
from catalog.formats.errors import FormatError, UndescribedSensorError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.records import DETAILS, NO_NUMBER, Detections
from catalog.formats.reference_frames import frame_of, to_gcrf
from catalog.formats.sensors_toml import find_sensor, require_sensor
from catalog.formats.text import Text
from catalog.formats.times import read_times
from catalog.formats.zones import read_zone
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.aberration import correct_annual_aberration
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
)
from catalog.measurements.sensors import Sensor

# Each keyword's column, and the keyword of its correction.
MEASURED_KEYS = {
    "RANGE": (RANGE, "CORRECTION_RANGE"),
    "DOPPLER_INSTANTANEOUS": (RANGE_RATE, "CORRECTION_DOPPLER"),
    "DOPPLER_INTEGRATED": (RANGE_RATE, "CORRECTION_DOPPLER"),
    "ANGLE_1": (FIRST_ANGLE, "CORRECTION_ANGLE_1"),
    "ANGLE_2": (SECOND_ANGLE, "CORRECTION_ANGLE_2"),
}
DETAIL_KEYS = {"RCS": (OBSERVABLES, "CORRECTION_RCS"), "MAG": (OBSERVABLES + 1, "CORRECTION_MAG")}
_COLUMNS = MEASURED_KEYS | DETAIL_KEYS
_RECORD = re.compile(r"(\S+?(?: \d\d:\S+?)?)(?:,\s*|\s+)([^\s[,]+)(?:\s*\[([^][]*)\])?")
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONGEST_INTEGRATION_S = 10.0  # over this, a low object's mean rate is metres a second off
_USUAL_MAX_RANGE_KM = 50_000.0  # beyond the geostationary ring
_YEARLY_ABERRATION_DEG = 0.006  # its constant, 20.5 arcseconds, rounded up


def read_segment(
    metadata: Block, records: list[Field], sensors: Mapping[str, Sensor], text: Text
) -> tuple[Detections, str]:
    """A segment's detections, not yet labelled, and its name for the object."""
    keys = {record.key for record in records}
    ranged, angled = "RANGE" in keys, bool(keys & {"ANGLE_1", "ANGLE_2"})
    metadata.choice("MODE", ("SEQUENTIAL",), "SEQUENTIAL")
    angle_type = metadata.choice("ANGLE_TYPE", ("AZEL", "RADEC")) if angled else None
    range_units = metadata.choice("RANGE_UNITS", ("KM", "S", "M"), "KM") if ranged else "KM"
    station, target, two_way = _participants(metadata, sensors, keys, text)
    time_s, lines, table = _table(metadata, records, range_units)
    values, details = table[:, :OBSERVABLES], table[:, OBSERVABLES:]
    name = f"PARTICIPANT_{station}"
    sensor = require_sensor(sensors, _name(metadata, station), metadata.line_of(name))
    if metadata.text("DATA_QUALITY", "").upper() == "DEGRADED":
        text.note("some segments are marked DEGRADED, and are used like the others")

    if ranged:
        values[:, RANGE] = _range_km(metadata, sensor, values[:, RANGE], range_units, target)
    if not np.isnan(values[:, RANGE_RATE]).all():
        values[:, RANGE_RATE] *= _doppler_factor(metadata, sensor, two_way)
    time_s = _reception_s(metadata, station, time_s, values[:, RANGE], two_way)
    angles, absent = np.radians(values[:, FIRST_ANGLE:]), np.full((len(time_s), 2), np.nan)
    if angle_type == "RADEC":
        pairs = absent, _ra_dec_gcrf(metadata, time_s, angles, lines)
    else:
        pairs = angles, absent
    values[:, FIRST_ANGLE:] = to_sensor_angles(sensor, time_s, *pairs, lines)
    found = Detections(sensor, lines, [], time_s, values, details, np.full(len(lines), NO_NUMBER))
    stated = angle_type == "RADEC" and "CORRECTION_ABERRATION_YEARLY" in metadata
    return found._replace(states_aberration=stated), _name(metadata, target)


def _name(metadata: Block, participant: str) -> str:
    return metadata.text(f"PARTICIPANT_{participant}", "").strip("'\"‘’“” ")


def _participants(
    metadata: Block, sensors: Mapping[str, Sensor], keys: set[str], text: Text
) -> tuple[str, str, bool]:
    """The numbers of the sensor and of the object, and whether the signal goes out and back."""
    if "PATH" not in metadata:
        second = find_sensor(sensors, _name(metadata, "2"))
        swapped = second and not find_sensor(sensors, _name(metadata, "1"))
        return ("2", "1", True) if swapped else ("1", "2", True)
    match metadata.text("PATH").replace(" ", "").split(","):
        case [first, target, last] if first == last != target:
            return last, target, True
        case [target, station] if target != station and "RANGE" not in keys:
            if find_sensor(sensors, _name(metadata, target)) and not find_sensor(
                sensors, _name(metadata, station)
            ):
                # Angles can only have been measured at the sensor. Doppler could be the uplink's.
                if text.strict or any(key.startswith("DOPPLER") for key in keys):
                    raise metadata.error(
                        "PATH", f"but a path starts at the object's light: write {station},{target}"
                    )
                text.note("PATH names the sensor first, and was read as from the object to it")
                return target, station, False
            return station, target, False
    raise metadata.error(
        "PATH",
        "but only a path from the sensor to the object and back can be read, or for angles and "
        "Doppler one from the object to the sensor",
    )


def _unapplied(metadata: Block, key: str) -> float:
    """What a correction still has to add."""
    value = metadata.number(key, default=0.0)
    return value if value and metadata.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO" else 0.0


def _table(
    metadata: Block, records: list[Field], range_units: str
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Corrected values in the file's units, with a row for each time tag."""
    for key in ("CORRECTION_RECEIVE", "CORRECTION_TRANSMIT"):
        if _unapplied(metadata, key):
            raise metadata.error(key, "but what it corrects is left open: apply it beforehand")
    units = (range_units, "KM/S", "DEG", "DEG", "M**2", "")
    tags, numbers = [], []
    for record in records:
        parts = _RECORD.fullmatch(record.value)
        if not parts:
            raise FormatError(f"{record.key} needs a time and one value", record.line)
        if parts[3] and parts[3].upper() != units[_COLUMNS[record.key][0]]:
            raise FormatError(f"{record.key} cannot be in {quoted(parts[3])}", record.line)
        tags.append(parts[1])
        numbers.append(read_number(parts[2], record.key, record.line))
    lines = np.array([record.line for record in records])
    keys = np.array([record.key for record in records])
    zone = None
    if "TIME_ZONE" in metadata:
        zone = read_zone(metadata.text("TIME_ZONE"), metadata.line_of("TIME_ZONE"))
    evident = "UTC" if zone or all(tag.endswith("Z") for tag in tags) else None
    tag_s = read_times(tags, lines, system=metadata.time_system(evident), zone=zone)
    if (integrated := keys == "DOPPLER_INTEGRATED").any():
        tag_s[integrated] += _to_middle_s(metadata)
    time_s, first, row = np.unique(tag_s, return_index=True, return_inverse=True)
    table = np.full((len(time_s), OBSERVABLES + len(DETAILS)), np.nan)
    for key in dict.fromkeys(keys.tolist()):
        (column, correction), own = _COLUMNS[key], keys == key
        corrected = np.array(numbers)[own] + _unapplied(metadata, correction)
        table[row[own], column] = corrected
        if key in MEASURED_KEYS:
            for line in lines[own][table[row[own], column] != corrected][:1]:
                raise FormatError(f"{key} has two values at this time", line)
    measured = ~np.isnan(table[:, :OBSERVABLES]).all(axis=1)
    return time_s[measured], lines[first][measured], table[measured]


def _to_middle_s(metadata: Block) -> float:
    interval_s = metadata.number("INTEGRATION_INTERVAL", "s")
    if not 0 <= interval_s <= _LONGEST_INTEGRATION_S:
        raise metadata.error(
            "INTEGRATION_INTERVAL",
            f"but Doppler over more than {_LONGEST_INTEGRATION_S:g} s is no range rate",
        )
    return interval_s * _TO_MIDDLE[metadata.choice("INTEGRATION_REF", _TO_MIDDLE)]


def _setting(metadata: Block, sensor: Sensor, key: str, choices: str) -> str:
    value: str | None = getattr(sensor, key)
    if value is None:
        raise UndescribedSensorError(
            f"the TDM standard leaves open what sensor {quoted(sensor.id)} means: "
            f"set its {key} to {choices} in sensors.toml and ingest that",
            metadata.line,
        )
    return value


def _range_km(
    metadata: Block, sensor: Sensor, ranges: FloatArray, units: str, target: str
) -> FloatArray:
    metadata.choice("RANGE_MODE", ("CONSTANT", "COHERENT"), "CONSTANT")
    for key in (f"TRANSMIT_DELAY_{target}", f"RECEIVE_DELAY_{target}"):
        if metadata.number(key, "s", 0.0):
            raise metadata.error(key, "but a transponder's delay must be taken out beforehand")
    round_trip = _setting(metadata, sensor, "tdm_range", '"round-trip" or "one-way"') != "one-way"
    to_km = {"KM": 1.0, "M": 1e-3, "S": LIGHT_KM_S}[units] / (2 if round_trip else 1)
    modulus = metadata.number("RANGE_MODULUS", default=0.0)
    if not modulus:
        return ranges * to_km
    if modulus * to_km < (sensor.max_range_km or _USUAL_MAX_RANGE_KM):
        raise metadata.error(
            "RANGE_MODULUS",
            f"so ranges repeat every {modulus * to_km:.6g} km and are ambiguous: resolve them, "
            "or give the sensor a max_range_km below that if it sees no farther",
        )
    return ranges % modulus * to_km


def _doppler_factor(metadata: Block, sensor: Sensor, two_way: bool) -> float:
    positive = _setting(metadata, sensor, "doppler_positive", '"receding" or "approaching"')
    path = two_way and _setting(metadata, sensor, "tdm_doppler", '"round-trip" or "one-way"')
    return (1 if positive == "receding" else -1) / (2 if path == "round-trip" else 1)


def _reception_s(
    metadata: Block, station: str, tag_s: FloatArray, range_km: FloatArray, two_way: bool
) -> FloatArray:
    """When each signal reached the antenna."""
    reference = metadata.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE")
    delay_s = metadata.number(f"{reference}_DELAY_{station}", "s", 0.0)
    if not 0 <= delay_s < 1:
        raise metadata.error(f"{reference}_DELAY_{station}", "which is not from 0 to 1 s")
    if reference == "RECEIVE":
        return tag_s - delay_s
    known = ~np.isnan(range_km)
    if not (two_way and known.any()):
        raise metadata.error("TIMETAG_REF", "but without RANGE the time of reception is unknown")
    if np.abs(range_km[known]).max() > ASTRONOMICAL_UNIT_KM:
        raise FormatError("RANGE is far beyond any Earth orbit: check RANGE_UNITS", metadata.line)
    flight_s = 2 * np.interp(tag_s, tag_s[known], range_km[known]) / LIGHT_KM_S
    return np.asarray(tag_s + delay_s + flight_s)


def _ra_dec_gcrf(
    metadata: Block, time_s: FloatArray, angles: FloatArray, lines: IntArray
) -> FloatArray:
    check_angles(angles, ("right ascension", "declination"), lines)
    for line in lines[np.isnan(angles).sum(axis=1) == 1][:1]:
        raise FormatError("one angle of a pair is missing", line)
    rows = ~np.isnan(angles[:, 0])
    pairs = rotate_angles(
        to_gcrf(frame_of(metadata, "REFERENCE_FRAME"), time_s[rows]), angles[rows]
    )
    if marker_deg := _unapplied(metadata, "CORRECTION_ABERRATION_YEARLY"):
        if abs(marker_deg) > _YEARLY_ABERRATION_DEG:
            raise metadata.error("CORRECTION_ABERRATION_YEARLY", "which is more than it can be")
        pairs = correct_annual_aberration(time_s[rows], pairs)
    gcrf = angles.copy()
    gcrf[rows] = pairs
    return gcrf
