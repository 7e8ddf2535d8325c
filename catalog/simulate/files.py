"""A simulation on disk: `input` for orbcat to read, and apart from it the `truth`."""

import csv
import gzip
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sgp4.exporter import export_tle

from catalog.astro.constants import ARCSEC_RAD, DAY_S
from catalog.astro.numerical import DEFAULT_FORCES, Forces
from catalog.astro.sgp4 import sgp4_records
from catalog.astro.time import to_utc, to_utc_strings
from catalog.errors import OperatorError
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor
from catalog.simulate.known_objects import KnownObjects
from catalog.simulate.objects import NO_PARENT, Objects, states_at
from catalog.simulate.tracks import FALSE_ALARM, Tracks

_DEGREE = 180 / math.pi
_COLUMNS = {  # the observable of each, and its decimals
    "radar": {
        "range_km": (RANGE, 4),
        "range_rate_km_s": (RANGE_RATE, 6),
        "azimuth_deg": (FIRST_ANGLE, 5),
        "elevation_deg": (SECOND_ANGLE, 5),
    },
    "optical": {"ra_deg": (FIRST_ANGLE, 7), "dec_deg": (SECOND_ANGLE, 7)},
}
_OBJECT_COLUMNS = "object,role,catalogue_number,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
_GZIP_LEVEL = 4  # the default takes thrice as long to save a twentieth


class _Detections(NamedTuple):
    sensor: NDArray[np.object_]
    number: IntArray  # of the track
    day: IntArray  # on which the track starts
    time_s: FloatArray
    values: FloatArray


def require_room(folder: Path) -> None:
    """Refuse to mix a simulation with what is there already."""
    for part in folder / "input", folder / "truth":
        if part.exists() and (not part.is_dir() or any(part.iterdir())):
            raise OperatorError(f"{part} already exists. Remove it, or choose another folder.")


def write_scenario(
    folder: Path,
    objects: Objects,
    tracks: Sequence[Tracks],
    start_s: float,
    end_s: float,
    known: KnownObjects | None = None,
    forces: Forces = DEFAULT_FORCES,
    *,
    labelled: bool = True,
) -> None:
    """Write `input` and `truth`. The object in row k is named O(k+1).

    A track lies whole in the file of the day on which it starts. True states are those one day
    after the end, and are NaN for an object that has fallen by then. Unless `labelled`, the
    input has no track column, and the same rows with their labels are kept among the truth.
    """
    require_room(folder)
    inputs, truth = folder / "input", folder / "truth"
    inputs.mkdir(parents=True, exist_ok=True)
    truth.mkdir(exist_ok=True)
    descriptions = "\n".join(_sensor_table(one.sensor) for one in tracks)
    (inputs / "sensors.toml").write_text(descriptions, encoding="utf-8")
    if known and len(known.object):
        # The exponent of B* has one digit, and a fit far above the air can give any small value.
        bstar = np.where(np.abs(known.sets.bstar) < 1e-9, 0.0, known.sets.bstar)
        records = sgp4_records(known.sets._replace(bstar=bstar), known.catalogue_number)
        lines = (line for record in records for line in export_tle(record))
        (inputs / "catalogue.tle").write_text("\n".join(lines) + "\n", encoding="ascii")

    sensor, row, first_s = _in_order(tracks)
    numbers = np.arange(1, len(row) + 1)
    day = np.maximum((first_s - start_s) // DAY_S, 0).astype(np.int64)
    place = [np.flatnonzero(sensor == k)[np.argsort(row[sensor == k])] for k in range(len(tracks))]
    for kind in {one.sensor.kind for one in tracks}:
        parts = [
            _detections(one, numbers[place[k]], day[place[k]])
            for k, one in enumerate(tracks)
            if one.sensor.kind == kind
        ]
        detections = _Detections(*map(np.concatenate, zip(*parts, strict=True)))
        if not labelled:
            rows = _detection_rows(detections, kind, np.argsort(detections.number, kind="stable"))
            _write_csv(truth / f"labelled-{kind}.csv.gz", _header(kind), rows)
        _write_days(inputs, detections, kind, start_s, labelled)

    origins = (
        (tracks[k].sensor.id, f"T{number}", f"O{tracks[k].object[j] + 1}", start)
        for k, j, number, start in zip(sensor, row, numbers, to_utc_strings(first_s), strict=True)
        if tracks[k].object[j] != FALSE_ALARM
    )
    _write_csv(truth / "tracks.csv.gz", "sensor,track,object,start", origins)
    states = _object_rows(objects, known, end_s + DAY_S, forces)
    _write_csv(truth / "objects.csv.gz", _OBJECT_COLUMNS, states)
    if fragments := np.flatnonzero(objects.parent != NO_PARENT).tolist():
        births = (
            (f"O{k + 1}", f"O{objects.parent[k] + 1}", to_utc(objects.birth_s[k]))
            for k in fragments
        )
        _write_csv(truth / "fragments.csv.gz", "object,parent,time", births)


def _write_csv(path: Path, columns: str, rows: Iterable[Sequence[object]]) -> None:
    with gzip.open(path, "wt", _GZIP_LEVEL, encoding="utf-8", newline="") as stream:
        stream.write(columns + "\n")
        csv.writer(stream, lineterminator="\n").writerows(rows)


def _in_order(tracks: Sequence[Tracks]) -> tuple[IntArray, IntArray, FloatArray]:
    """The sensor, the row and the start of every track, earliest first."""
    counts = [len(one.object) for one in tracks]
    first_s = np.concatenate([m.time_s[m.starts[:-1]] for _, m, _ in tracks])
    order = np.argsort(first_s, kind="stable")
    rows = np.concatenate([np.arange(count) for count in counts])
    return np.arange(len(tracks)).repeat(counts)[order], rows[order], first_s[order]


def _detections(tracks: Tracks, numbers: IntArray, days: IntArray) -> _Detections:
    starts, time_s, values = tracks.measurements
    counts, names = np.diff(starts), np.full(len(time_s), tracks.sensor.id, dtype=object)
    return _Detections(names, numbers.repeat(counts), days.repeat(counts), time_s, values)


def _write_days(
    inputs: Path, detections: _Detections, kind: str, start_s: float, labelled: bool
) -> None:
    if labelled:
        order, days = np.argsort(detections.number, kind="stable"), detections.day
    else:  # neither the order of the rows nor their file may tell what belongs together
        order = np.lexsort((detections.values[:, SECOND_ANGLE], detections.time_s))
        days = np.maximum((detections.time_s - start_s) // DAY_S, 0).astype(np.int64)
    for day in np.unique(days):
        rows = _detection_rows(detections, kind, order[days[order] == day], labelled)
        _write_csv(inputs / f"day{day + 1:02}-{kind}.csv.gz", _header(kind, labelled), rows)


def _header(kind: str, labelled: bool = True) -> str:
    return ",".join(["time", "sensor", *["track"] * labelled, *_COLUMNS[kind]])


def _detection_rows(
    detections: _Detections, kind: str, rows: IntArray, labelled: bool = True
) -> Iterator[tuple[str, ...]]:
    columns = [to_utc_strings(detections.time_s[rows]), detections.sensor[rows].tolist()]
    if labelled:
        columns.append([f"T{number}" for number in detections.number[rows].tolist()])
    for observable, decimals in _COLUMNS[kind].values():
        shown = detections.values[rows, observable] * (_DEGREE if observable >= FIRST_ANGLE else 1)
        columns.append(["" if math.isnan(x) else f"{x:.{decimals}f}" for x in shown.tolist()])
    return zip(*columns, strict=True)


def _object_rows(
    objects: Objects, known: KnownObjects | None, time_s: float, forces: Forces
) -> Iterator[tuple[object, ...]]:
    count, time = len(objects.epoch_s), to_utc(time_s)
    numbers = dict(zip(known.object, known.catalogue_number, strict=True)) if known else {}
    manoeuvred = {burn.object for burn in objects.burns}
    for k, state in enumerate(states_at(objects, np.arange(count), np.full(count, time_s), forces)):
        role = "new" if k not in numbers else "manoeuvred" if k in manoeuvred else "catalogued"
        position, velocity = (f"{x:.4f}" for x in state[:3]), (f"{v:.7f}" for v in state[3:])
        yield f"O{k + 1}", role, numbers.get(k, ""), time, *position, *velocity


def _sensor_table(sensor: Sensor) -> str:
    """The sensor in sensors.toml, with the keys that the simulation honours."""
    degree, is_radar = _DEGREE, sensor.kind == "radar"
    numbers = (
        ("latitude_deg", sensor.latitude_rad, degree),
        ("longitude_deg", sensor.longitude_rad, degree),
        ("altitude_m", sensor.altitude_km, 1000),
        ("sigma_range_m", sensor.sigma_range_km, 1000),
        ("sigma_range_rate_m_s", sensor.sigma_range_rate_km_s, 1000),
        ("sigma_angle_deg", sensor.sigma_angle_rad if is_radar else None, degree),
        ("sigma_angle_arcsec", None if is_radar else sensor.sigma_angle_rad, 1 / ARCSEC_RAD),
        (
            "sigma_track_bias_arcsec",
            None if is_radar else sensor.sigma_track_bias_rad,
            1 / ARCSEC_RAD,
        ),
        ("sigma_time_s", None if is_radar else sensor.sigma_time_s, 1),
        ("false_alarms_per_s", (is_radar and sensor.false_alarms_per_s) or None, 1),
        ("noise_by_range_km", sensor.noise_by_range_km or None, 1),
        ("scan_interval_s", sensor.scan_interval_s, 1),
        ("max_range_km", sensor.max_range_km, 1),
        ("azimuth_deg", sensor.azimuth_rad, degree),
        ("elevation_deg", sensor.elevation_rad, degree),
        *(
            (f"fence.{name.removesuffix('_rad')}_deg", angle_rad, degree)
            for name, angle_rad in (vars(sensor.fence) if sensor.fence else {}).items()
        ),
    )
    lines = [
        "[[sensor]]",
        f"id = {json.dumps(sensor.id, ensure_ascii=False)}",
        f'kind = "{sensor.kind}"',
    ]
    for key, value, scale in numbers:
        if value is not None:
            lines.append(f"{key} = {np.round(np.array(value) * scale, 10).tolist()}")
    return "\n".join(lines) + "\n"
