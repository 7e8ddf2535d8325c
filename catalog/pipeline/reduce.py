"""Reduce tracklets to attributables and normal points, and set their outliers aside."""

import numpy as np
from sqlalchemy import Connection, case, delete, select, update

from catalog.astro.arrays import BoolArray, IntArray
from catalog.astro.medium import medium_at
from catalog.estimate.tracklets import lone_orbits
from catalog.observe.attributables import radar_attributables
from catalog.observe.measurements import OBSERVABLES, Measurements
from catalog.observe.normal_points import reduce_tracklets
from catalog.observe.sensors import Sensor
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import Column, among, copy_rows
from catalog.store.calibrations import load_calibration
from catalog.store.locks import lock_ownership
from catalog.store.orbits import readable_elements
from catalog.store.ownership import recount
from catalog.store.sensors import load_sensors
from catalog.store.tables.inputs import measurements
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import load_measurements, pack_reductions
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather

_PENDING = (tracklets.c.state == "new", tracklets.c.window_id.is_not(None))


def _set_aside(
    connection: Connection, ids: IntArray, found: Measurements, outliers: BoolArray
) -> None:
    marked = (among(measurements.c.tracklet_id, ids), measurements.c.set_aside != 0)
    connection.execute(update(measurements).where(*marked).values(set_aside=0))
    bits = (1 << np.arange(OBSERVABLES)) @ outliers
    rows = np.flatnonzero(bits)
    owners = np.repeat(ids, np.diff(found.starts))
    columns: dict[str, Column] = {
        "tracklet_id": owners[rows],
        "time_s": found.time_s[rows],
        "set_aside": bits[rows],
    }
    update_rows(connection, measurements, columns, keys=("tracklet_id", "time_s"))


def _reduce_for(connection: Connection, sensor: Sensor, wanted: list[int]) -> None:
    ids, found = load_measurements(connection, wanted)
    if not len(ids):
        return
    calibration = load_calibration(connection, sensor.id)
    points, states, scatter, outliers = reduce_tracklets(sensor, calibration, found)
    lone = lone_orbits(points, states, medium_at(points.epoch_s[0], load_weather(connection)))
    sound = found._replace(values=np.where(outliers.T, np.nan, found.values))
    attributable = radar_attributables(sensor, sound)
    columns: dict[str, Column] = {
        "tracklet_id": ids,
        "epoch_s": points.epoch_s,
        "position_cirs_km": attributable.position_cirs_km,
        "position_covariance_km2": attributable.position_covariance_km2.reshape(-1, 9),
        "range_rate_km_s": attributable.range_rate_km_s,
        "range_rate_sigma_km_s": np.sqrt(attributable.range_rate_variance_km2_s2),
        "scatter": scatter,
        "biases": np.tile(calibration.biases, (len(ids), 1)),
        "reduction": pack_reductions(points, lone),
    }
    copy_rows(connection, attributables, {**columns, **readable_elements(lone.elements)})
    _set_aside(connection, ids, found, outliers)


def reduce(connection: Connection, ids: list[int]) -> None:
    """Reduce new tracklets, and those whose measurements or sensor have changed."""
    query = select(tracklets.c.id, tracklets.c.sensor_id).where(
        among(tracklets.c.id, ids), *_PENDING
    )
    rows = connection.execute(query.order_by(tracklets.c.id).with_for_update(key_share=True)).all()
    ids, sensors = [row.id for row in rows], load_sensors(connection)
    connection.execute(delete(attributables).where(among(attributables.c.tracklet_id, ids)))
    for sensor_id in sorted({row.sensor_id for row in rows}):
        _reduce_for(
            connection, sensors[sensor_id], [row.id for row in rows if row.sensor_id == sensor_id]
        )

    stage = case((tracklets.c.linked_s.is_(None), "enlist"))
    state = case((tracklets.c.detections > 0, "admitted"), else_="unusable")
    done = (
        update(tracklets)
        .where(among(tracklets.c.id, ids))
        .values(state=state, stage=stage, chi2=None)
    )
    if owners := set(connection.scalars(done.returning(tracklets.c.object_id))) - {None}:
        lock_ownership(connection)
        recount(connection, owners, to_fit=True)


REDUCE = Step(
    "reduce", rows_where(tracklets, *_PENDING, order=[tracklets.c.start_s]), reduce, 4000, 200
)
