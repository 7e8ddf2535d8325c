"""Faults that syntax cannot show: wrong units, paths, signs and sites.

Real data has outliers, so a fault is named only when much of a sensor's data in a file shows it.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import erfa
import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.formats.angles import gcrf_to_horizon, rotate_angles
from catalog.formats.errors import FormatError, quoted
from catalog.formats.passes import Passes
from catalog.formats.records import Detections
from catalog.formats.text import Text
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor

_SAMPLE_ROWS = 2000  # from each batch: plenty for a verdict
_FARTHEST_KM = 150_000.0  # the range in metres of the lowest object overhead
_SITE_SPEED_KM_S = 0.5
_FASTEST_KM_S = 11.2 + _SITE_SPEED_KM_S  # escape speed at the surface, seen from a moving site
_HORIZON_RAD = math.radians(-3.0)  # refraction and a mountain's dip allow this much
_USUAL_SIGMA_RAD = math.radians(0.3)  # a coarse radar, for one whose noise is not given
_BASELINE_S = 20.0  # long against the noise, and short against the curve of a pass
_LONGEST_BASELINE_S = 120.0
_LEAST_CHANGE_KM = 0.5  # a smaller change of range is mostly noise
_RATIO_TOLERANCE = 0.2


class _Fault(NamedTuple):
    share: float  # of the rows or pairs of rows that could show it
    least: int
    cause: str
    remedy: str


_HALVE_RANGE = "give half the round trip"
# In the order in which they are looked for: the more telling come first.
_FAULTS = {
    "metres": _Fault(
        0.5, 1, "the ranges seem to be metres given as km",
        "name the column range_m, or raise the sensor's max_range_km if they are right",
    ),
    "metres_per_second": _Fault(
        0.5, 1, "the range rates seem to be m/s given as km/s", "name the column range_rate_m_s"
    ),
    "doppler_sign": _Fault(
        0.7, 2, "the range rates have the opposite sign to the change of range",
        "make them positive when receding",
    ),
    "range_doubled": _Fault(
        0.7, 2, "the ranges change twice as fast as the range rates say, so they seem to be "
        "round trips", _HALVE_RANGE,
    ),
    "rate_doubled": _Fault(
        0.7, 2, "the range rates are twice the change of range, so they seem to be those of the "
        "round trip", "halve them",
    ),
    "radians": _Fault(
        0.99, 3, "the angles seem to be radians given as degrees", "end the columns' names in _rad"
    ),
    "escaping": _Fault(
        0.5, 2, "the objects would be above escape speed, so the ranges seem to be round trips",
        _HALVE_RANGE,
    ),
    "escaping_rate": _Fault(
        0.3, 2, "the range rates are above escape speed, so they seem to be those of the round "
        "trip", "halve them",
    ),
    "below_horizon": _Fault(
        0.2, 1, "the objects would be below the horizon",
        "check its latitude_deg and longitude_deg, the order of the angles, and that times are UTC",
    ),
}  # fmt: skip
# Other readings of a telescope's file. One that lifts every object above the horizon is the cause.
_READINGS = {
    "radians": (_FAULTS["radians"].cause, _FAULTS["radians"].remedy),
    "hours": ("right ascension seems to be hours given as degrees", "name the column ra_hours"),
    "longitude": (
        "its longitude seems to have the wrong sign",
        "make longitude_deg in sensors.toml positive to the east",
    ),
}


class PhysicalCheck:
    """Gathers the evidence of one file, batch by batch."""

    def __init__(self) -> None:
        self._tried: Counter[tuple[str, str]] = Counter()
        self._shown: Counter[tuple[str, str]] = Counter()
        self._lines: dict[tuple[str, str], int] = {}
        self._remedies: dict[str, dict[str, str]] = {}

    def add(self, passes: Passes) -> None:
        """Look at some passes. A value that nothing could have measured is refused at once."""
        found = passes.detections
        check_values(found)
        self._remedies[found.sensor.id] = dict(found.remedies)
        rows = np.arange(0, len(found.line), max(1, len(found.line) // _SAMPLE_ROWS))
        self._add_rows(found, rows)
        if found.sensor.kind == "radar":
            self._add_pairs(found, *_pairs(passes, rows))
        else:
            self._add_sky(found, rows[~np.isnan(found.values[rows, FIRST_ANGLE:]).any(axis=1)])

    def conclude(self, text: Text) -> None:
        """Refuse the file if a sensor's data shows a fault."""
        for sensor, remedies in self._remedies.items():
            for name, (share, least, cause, remedy) in _FAULTS.items():
                shown, tried = self._shown[sensor, name], self._tried[sensor, name]
                if shown < least or shown <= share * tried:
                    continue
                line = self._lines[sensor, name]
                if name == "below_horizon" and (reading := self._better_reading(sensor)):
                    name, remedy = reading, _READINGS[reading][1]
                    cause = f"{cause}: {_READINGS[reading][0]}"
                remedy = remedies.get(name, remedy)
                raise FormatError(f"sensor {quoted(sensor)}: {cause}. To mend it, {remedy}", line)
            if self._better_reading(sensor) == "radians":
                text.note(f"sensor {quoted(sensor)}: the angles are small enough to be radians")

    def _better_reading(self, sensor: str) -> str | None:
        for name in _READINGS:
            if 0 < 0.98 * self._tried[sensor, f"as {name}"] <= self._shown[sensor, f"as {name}"]:
                return name
        return None

    def _count(
        self, found: Detections, name: str, rows: IntArray, shown: BoolArray, tried: BoolArray
    ) -> None:
        key = found.sensor.id, name
        self._tried[key] += int(tried.sum())
        self._shown[key] += int((shown & tried).sum())
        if (shown & tried).any():
            self._lines.setdefault(key, int(found.line[rows[shown & tried]].min()))

    def _add_rows(self, found: Detections, rows: IntArray) -> None:
        values = found.values[rows]
        known = ~np.isnan(values)
        farthest_km = max(_FARTHEST_KM, 1.1 * (found.sensor.max_range_km or 0))
        self._count(found, "metres", rows, values[:, RANGE] > farthest_km, known[:, RANGE])
        speed = np.abs(values[:, RANGE_RATE])
        rated = known[:, RANGE_RATE]
        self._count(found, "metres_per_second", rows, speed > 2 * _FASTEST_KM_S, rated)
        self._count(found, "escaping_rate", rows, speed > _FASTEST_KM_S, rated)
        if found.sensor.kind == "radar":
            angled = known[:, SECOND_ANGLE]
            self._count(found, "radians", rows, _could_be_radians(values[:, FIRST_ANGLE:]), angled)
            self._count(
                found, "below_horizon", rows, values[:, SECOND_ANGLE] < _HORIZON_RAD, angled
            )

    def _add_pairs(self, found: Detections, first: IntArray, second: IntArray) -> None:
        early, late = found.values[first], found.values[second]
        span_s = found.time_s[second] - found.time_s[first]
        change_km = late[:, RANGE] - early[:, RANGE]
        expected_km = (early[:, RANGE_RATE] + late[:, RANGE_RATE]) / 2 * span_s
        steady = np.abs(late - early)[:, RANGE_RATE] * span_s < np.abs(expected_km)
        telling = steady & (np.abs(change_km) > _LEAST_CHANGE_KM)
        ratio = np.divide(change_km, expected_km, out=np.zeros(len(first)), where=telling)
        self._count(found, "doppler_sign", first, ratio < 0, telling)
        for name, factor in (("range_doubled", 2.0), ("rate_doubled", 0.5)):
            self._count(found, name, first, np.abs(ratio / factor - 1) < _RATIO_TOLERANCE, telling)

        ends = [
            erfa.s2c(*np.nan_to_num(one[:, FIRST_ANGLE:]).T) * one[:, :1] for one in (early, late)
        ]
        angled = ~np.isnan(early + late)[:, FIRST_ANGLE:].any(axis=1)
        noise_km = 3 * (found.sensor.sigma_angle_rad or _USUAL_SIGMA_RAD) * early[:, RANGE]
        chord_km = np.where(angled, np.linalg.norm(ends[1] - ends[0], axis=1) - noise_km, 0.0)
        moved_km = np.maximum(chord_km, np.abs(change_km) - _LEAST_CHANGE_KM)
        up_km = np.where(angled, np.minimum(ends[0][:, 2], ends[1][:, 2]), 0.0)
        escape_km_s = np.sqrt(2 * MU_KM3_S2 / (EARTH_RADIUS_KM + np.maximum(up_km, 0.0)))
        turning_km_s = _SITE_SPEED_KM_S * (1 + early[:, RANGE] / EARTH_RADIUS_KM)
        escaping = moved_km > (escape_km_s + turning_km_s) * span_s
        self._count(found, "escaping", first, escaping, ~np.isnan(change_km))

    def _add_sky(self, found: Detections, rows: IntArray) -> None:
        if not len(rows):
            return
        sensor, time_s, angles = found.sensor, found.time_s[rows], found.values[rows, FIRST_ANGLE:]
        every = np.ones(len(rows), bool)
        self._count(found, "below_horizon", rows, ~_visible(sensor, time_s, angles), every)
        signed = np.column_stack([(angles[:, 0] + math.pi) % TWO_PI - math.pi, angles[:, 1]])
        mirrored = replace(sensor, longitude_rad=-sensor.longitude_rad)
        readings = {
            "radians": _could_be_radians(angles) & _visible(sensor, time_s, np.degrees(signed)),
            "hours": (angles[:, 0] < TWO_PI / 15) & _visible(sensor, time_s, angles * [15, 1]),
            "longitude": _visible(mirrored, time_s, angles),
        }
        for name, fits in readings.items():
            self._count(found, f"as {name}", rows, fits, every)


def check_values(found: Detections) -> None:
    """Refuse a value that nothing could have measured."""
    ranges, rates = found.values[:, RANGE], found.values[:, RANGE_RATE]
    for line in np.sort(found.line[ranges <= 0])[:1]:
        raise FormatError("the range is not above zero: leave out what was not measured", line)
    for line in np.sort(found.line[(ranges > 1e12) | (np.abs(rates) > 1e6)])[:1]:
        raise FormatError("the range or its rate is beyond any Earth orbit, in any unit", line)
    if found.sensor.kind == "optical":
        for line in np.sort(found.line[~np.isnan(ranges) | ~np.isnan(rates)])[:1]:
            raise FormatError(
                f"sensor {quoted(found.sensor.id)} is optical, but has a range or range rate: "
                'set its kind to "radar" if it measures them',
                line,
            )


def _pairs(passes: Passes, rows: IntArray) -> tuple[IntArray, IntArray]:
    """Rows, and for each a later row of its pass about a baseline away."""
    time_s, which = passes.detections.time_s, passes.pass_of_row()[rows]
    start, end = passes.starts[which], passes.starts[which + 1]
    spacing_s = (time_s[end - 1] - time_s[start]) / np.maximum(end - start - 1, 1)
    lag = np.minimum(np.ceil(_BASELINE_S / np.maximum(spacing_s, 1e-3)), (end - start) // 2)
    later = rows + lag.astype(np.int64)
    paired = (later > rows) & (later < end)
    rows, later = rows[paired], later[paired]
    close = time_s[later] - time_s[rows] <= _LONGEST_BASELINE_S
    return rows[close], later[close]


def _could_be_radians(angles: FloatArray) -> BoolArray:
    around = np.minimum(angles[:, 0], TWO_PI - angles[:, 0])
    return np.asarray(
        (np.degrees(around) <= TWO_PI) & (np.degrees(abs(angles[:, 1])) <= math.pi / 2)
    )


def _visible(sensor: Sensor, time_s: FloatArray, ra_dec: FloatArray) -> BoolArray:
    return rotate_angles(gcrf_to_horizon(sensor, time_s), ra_dec)[:, 1] > _HORIZON_RAD
