"""Gather the passes and the arcs on which sensors are calibrated."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.estimation.calibration import PRIOR_SIGMAS, Estimate, Sample, estimate, with_noise_of
from catalog.estimation.calibration_schedule import (
    ARC_PLACES,
    CANDIDATES_PER_OBJECT,
    FEWEST_OBJECTS_OF_SENSOR,
    LOOK_BACK_S,
    MEMORY_S,
    NOISE_DETECTIONS,
    OBJECTS,
    evenly,
    steadiest,
)
from catalog.estimation.orbits import Orbits
from catalog.estimation.sensor_noise import FEWEST_DETECTIONS
from catalog.measurements.noise import SHARED_ERRORS, Calibration
from catalog.measurements.sensors import Sensor
from catalog.pipeline.sensors.reduce import by_sensor
from catalog.store.bulk import among, fetch_arrays
from catalog.store.measurement_blocks import load_measurements
from catalog.store.orbits import load_around, load_before, load_current
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import REDUCED, load_tracklets
from catalog.store.weather import load_weather
from catalog.tracking.loose_association import (
    LEAST_FREE_SHARE,
    MOST_ORBITS,
    MOST_TRACKLETS,
    loose_matches,
)

_ADMITTED = tracklets.c.state == "admitted"
Seen = list[tuple[float, int, int]]  # a time, a tracklet and its object


def _samples(connection: Connection, ids: Any, sensors: dict[str, Sensor]) -> list[Sample]:
    query = sa.select(*tracklets.c["id", "sensor_id"]).where(among(tracklets.c.id, ids))
    groups = by_sensor(connection, connection.execute(query.order_by("sensor_id")).all(), sensors)
    found = (Sample(key, *load_measurements(connection, own)) for key, own in groups.items())
    return [sample for sample in found if len(sample.ids)]


def _with_noise(
    connection: Connection, sensor: Sensor, old: Calibration, end_s: float
) -> Calibration:
    query = sa.select(*tracklets.c["id", "detections"]).where(
        tracklets.c.sensor_id == sensor.id,
        tracklets.c.end_s.between(end_s - MEMORY_S, end_s),
        tracklets.c.detections >= FEWEST_DETECTIONS,
        _ADMITTED,
    )
    latest = query.order_by(tracklets.c.end_s.desc(), tracklets.c.id).limit(NOISE_DETECTIONS)
    found = fetch_arrays(connection, latest)
    ids = found["id"][np.cumsum(found["detections"]) - found["detections"] < NOISE_DETECTIONS]
    samples = _samples(connection, ids, {sensor.id: sensor})
    return with_noise_of(sensor, old, samples) if samples else old


def _loosely_matched(connection: Connection, sensor: Sensor, free: list[int]) -> Seen:
    sharpest = sa.select(objects.c.id).join(orbits, orbits.c.id == objects.c.orbit_id)
    sharpest = sharpest.where(TRACKED).order_by(orbits.c.sigma_position_km).limit(MOST_ORBITS)
    known = load_current(connection, among(objects.c.id, connection.scalars(sharpest).all()))
    wanted = among(tracklets.c.id, evenly(np.array(free), MOST_TRACKLETS))
    pool = load_tracklets(connection, wanted, REDUCED)
    if not (len(known.object_ids) and len(pool.ids)):
        return []
    sigmas = PRIOR_SIGMAS[sensor.kind][:SHARED_ERRORS]
    which, rows = loose_matches(known.last, pool, sigmas, load_weather(connection))
    columns = pool.points.epoch_s[rows], pool.ids[rows], known.object_ids[which]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _seen_lately(connection: Connection, sensor: Sensor, window: Any) -> tuple[Seen, Seen]:
    """The sensor's latest tracklets that objects have, and those that only match one loosely."""
    query = sa.select(*tracklets.c["start_s", "id", "object_id", "linked_s"]).where(
        tracklets.c.sensor_id == sensor.id,
        tracklets.c.end_s.between(window.start_s - LOOK_BACK_S, window.end_s),
        tracklets.c.linked_s.is_not(None) | (tracklets.c.detections > 1),
        _ADMITTED,
    )
    rows = connection.execute(query.order_by(tracklets.c.start_s, tracklets.c.id)).all()
    free = [row.id for row in rows if row.linked_s is None]
    many = len(free) > LEAST_FREE_SHARE * len(rows)
    linked = [(row.start_s, row.id, row.object_id) for row in rows if row.linked_s is not None]
    return linked, _loosely_matched(connection, sensor, free) if many else []


def _steady_orbits(connection: Connection, seen: Seen, most: int, window: Any) -> dict[int, Orbits]:
    """The best objects among some of those seen. Their orbits are from before a new fault."""
    every = np.array(list(dict.fromkeys(object_id for *_, object_id in sorted(seen))))
    ids = evenly(every, CANDIDATES_PER_OBJECT * most).tolist()
    earlier = load_before(connection, ids, window.start_s - LOOK_BACK_S)
    earlier = earlier.take(np.flatnonzero(earlier.tracklets > 0))
    rest = load_around(connection, list(set(ids) - set(earlier.object_ids)), window.end_s)
    found, known = Orbits.joined(earlier.last, rest.last), [*earlier.object_ids, *rest.object_ids]
    best = steadiest(found, load_weather(connection))[:most]
    return {int(known[row]): found.take(row[None]) for row in best}


def _arcs(connection: Connection, ids: list[int], loose: Seen, end_s: float) -> list[Seen]:
    """The latest tracklets of each object, with those that match it loosely."""
    own = sa.select(*tracklets.c["start_s", "id"]).where(
        tracklets.c.object_id == objects.c.id, tracklets.c.start_s <= end_s, _ADMITTED
    )
    latest = own.order_by(tracklets.c.start_s.desc()).limit(ARC_PLACES).lateral()
    query = sa.select(latest, objects.c.id).join_from(objects, latest, sa.true())
    arcs = defaultdict(list)
    for time_s, tracklet_id, object_id in (
        *connection.execute(query.where(among(objects.c.id, ids))),
        *loose,
    ):
        arcs[object_id].append((time_s, tracklet_id, object_id))
    return [sorted(arcs[object_id])[-ARC_PLACES:] for object_id in ids]


def examine(
    connection: Connection, window: Any, due: list[str], sensors: dict[str, Sensor],
    old: Mapping[str, Calibration],
) -> tuple[dict[str, Estimate], float]:  # fmt: skip
    """Calibrate the sensors that are due, and with them those that see the same objects.

    Also returns how far back the data reach on which that rests.
    """
    chosen: dict[int, Orbits] = {}
    loose: Seen = []
    for name in due:
        linked, matched = _seen_lately(connection, sensors[name], window)
        if linked or matched:
            most = max(OBJECTS // len(due), FEWEST_OBJECTS_OF_SENSOR)
            chosen |= _steady_orbits(connection, linked + matched, most, window)
        loose += matched
    arcs = _arcs(connection, list(chosen), loose, window.end_s)
    member_ids = np.full((len(arcs), ARC_PLACES), -1)
    for row, arc in zip(member_ids, arcs, strict=True):
        row[: len(arc)] = [tracklet_id for _, tracklet_id, _ in arc]
    samples = _samples(connection, member_ids[member_ids >= 0], sensors)
    noisy = {sample.sensor.id: old[sample.sensor.id] for sample in samples}
    noisy |= {name: _with_noise(connection, sensors[name], old[name], window.end_s) for name in due}
    found = {name: Estimate(one, np.full(SHARED_ERRORS, np.nan)) for name, one in noisy.items()}
    if samples:
        start = Orbits.joined(*chosen.values())
        found |= estimate(samples, noisy, member_ids, start, load_weather(connection))
    return found, min([window.end_s - MEMORY_S, *(arc[0][0] for arc in arcs if arc)])
