"""A simulation on disk: `input` for orbcat to read, and apart from it the `truth`."""

import csv
import gzip
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sgp4.exporter import export_tle

from catalog.astro.constants import DAY_S
from catalog.astro.numerical import DEFAULT_FORCES, Forces
from catalog.astro.sgp4 import sgp4_records
from catalog.astro.time import to_utc, to_utc_strings
from catalog.errors import OperatorError
from catalog.observe.measurements import LATITUDE, LONGITUDE
from catalog.observe.sensors import Sensor
from catalog.simulate.detections import Tracks
from catalog.simulate.known_objects import KnownObjects
from catalog.simulate.objects import NO_PARENT, Objects, states_at

_DETECTION_COLUMNS = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg"
_OBJECT_COLUMNS = "object,role,catalogue_number,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
_GZIP_LEVEL = 4  # the default takes thrice as long to save a twentieth


class _Track(NamedTuple):
    start_s: float
    radar: int
    row: int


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
) -> None:
    """Write `input` and `truth`. The object in row k is named O(k+1).

    A track lies whole in the file of the day on which it starts. True states are those one day
    after the end, and are NaN for an object that has fallen by then.
    """
    require_room(folder)
    inputs, truth = folder / "input", folder / "truth"
    inputs.mkdir(parents=True, exist_ok=True)
    truth.mkdir(exist_ok=True)
    descriptions = "\n".join(_sensor_table(one.radar.sensor) for one in tracks)
    (inputs / "sensors.toml").write_text(descriptions, encoding="utf-8")
    if known and len(known.object):
        records = sgp4_records(known.sets, known.catalogue_number)
        lines = (line for record in records for line in export_tle(record))
        (inputs / "catalogue.tle").write_text("\n".join(lines) + "\n", encoding="ascii")

    in_order = sorted(
        _Track(first_s, radar, row)
        for radar, (_, (starts, time_s, _values), _objects) in enumerate(tracks)
        for row, first_s in enumerate(time_s[starts[:-1]].tolist())
    )
    labelled = [(f"T{number}", track) for number, track in enumerate(in_order, 1)]
    by_day: dict[int, list[tuple[str, _Track]]] = {}
    for label, track in labelled:
        by_day.setdefault(max(0, int((track.start_s - start_s) // DAY_S)), []).append(
            (label, track)
        )
    for day, today in by_day.items():
        rows = (row for label, t in today for row in _detection_rows(tracks[t.radar], t.row, label))
        _write_csv(inputs / f"day{day + 1:02}-radar.csv.gz", _DETECTION_COLUMNS, rows)

    starts = to_utc_strings(np.array([track.start_s for track in in_order]))
    origins = (
        (tracks[t.radar].radar.sensor.id, label, f"O{tracks[t.radar].object[t.row] + 1}", start)
        for (label, t), start in zip(labelled, starts, strict=True)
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


def _detection_rows(tracks: Tracks, row: int, label: str) -> Iterator[tuple[str, ...]]:
    starts, time_s, values = tracks.measurements
    part, sensor = slice(starts[row], starts[row + 1]), tracks.radar.sensor.id
    shown = values[part].copy()
    shown[:, LONGITUDE : LATITUDE + 1] *= 180 / math.pi
    for time, numbers in zip(to_utc_strings(time_s[part]), shown.tolist(), strict=True):
        range_km, rate_km_s, azimuth_deg, elevation_deg = numbers
        rate = "" if math.isnan(rate_km_s) else f"{rate_km_s:.6f}"
        angles = f"{azimuth_deg:.5f}", f"{elevation_deg:.5f}"
        yield time, sensor, label, f"{range_km:.4f}", rate, *angles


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
    degree = 180 / math.pi
    numbers = (
        ("latitude_deg", sensor.latitude_rad, degree),
        ("longitude_deg", sensor.longitude_rad, degree),
        ("altitude_m", sensor.altitude_km, 1000),
        ("sigma_range_m", sensor.sigma_range_km, 1000),
        ("sigma_range_rate_m_s", sensor.sigma_range_rate_km_s, 1000),
        ("sigma_angle_deg", sensor.sigma_angle_rad, degree),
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
    lines = ["[[sensor]]", f"id = {json.dumps(sensor.id, ensure_ascii=False)}", 'kind = "radar"']
    for key, value, scale in numbers:
        if value is not None:
            lines.append(f"{key} = {np.round(np.array(value) * scale, 10).tolist()}")
    return "\n".join(lines) + "\n"
