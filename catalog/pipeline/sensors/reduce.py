"""Reduce tracklets to attributables and normal points, and set their outliers aside."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, case, delete, func, select, update

from catalog.astro.environment import environment_at
from catalog.estimation.tracklets import ANGLES
from catalog.initiation.single_tracklet_iod import single_tracklet_iods
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.attributables import radar_attributables
from catalog.measurements.corrections import corrected, learnt_on_sky, reduce_calibrated
from catalog.measurements.normal_points import NormalPoints
from catalog.measurements.observables import OBSERVABLES, Measurements
from catalog.measurements.optical import optical_attributables
from catalog.measurements.sensors import Sensor
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import Column, among, copy_rows
from catalog.store.calibrations import load_calibration
from catalog.store.clutter import IS_SINGLE_DETECTION
from catalog.store.locks import lock_ownership
from catalog.store.measurement_blocks import load_measurements, set_aside
from catalog.store.orbits import readable_elements
from catalog.store.ownership import call_on_catalogue, recount
from catalog.store.recall import recall_tracklets
from catalog.store.reduction_layout import pack_reductions
from catalog.store.sensors import load_sensors
from catalog.store.tables.measurements import measurement_details
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.weather import load_weather

_STATED = ("sigma_angle_rad", "sigma_time_s")
_PENDING = (tracklets.c.state == "new", tracklets.c.window_id.is_not(None))


def _radar_columns(sensor: Sensor, found: Measurements) -> dict[str, Column]:
    attributable = radar_attributables(sensor, found)
    return {
        "position_cirs_km": attributable.position_cirs_km,
        "position_covariance_km2": attributable.position_covariance_km2.reshape(-1, 9),
        "range_rate_km_s": attributable.range_rate_km_s,
        "range_rate_sigma_km_s": np.sqrt(attributable.range_rate_variance_km2_s2),
    }


def _optical_columns(
    sensor: Sensor, points: NormalPoints, states: FloatArray, moving: BoolArray
) -> dict[str, Column]:
    if sensor.kind != "optical":
        return {}
    table = np.full((len(moving), 20), np.nan)
    if moving.any():
        some = NormalPoints(*(column[moving] for column in points))
        angles, rates, covariance, _ = optical_attributables(sensor, some, states[moving])
        table[moving] = np.column_stack([angles, rates, covariance.reshape(-1, 16)])
    names = ("angles_rad", "angle_rates_rad_s", "angles_covariance")
    return dict(zip(names, np.split(table, [2, 4], axis=1), strict=True))


def _reduce_for(connection: Connection, sensor: Sensor, wanted: list[int]) -> None:
    recall_tracklets(connection, wanted)
    ids, found = load_measurements(connection, wanted)
    if not len(ids):
        return
    calibration = load_calibration(connection, sensor.id)
    points, states, scatter, outliers, _ = reduce_calibrated(sensor, calibration, found)
    iod = single_tracklet_iods(
        sensor, points, states, environment_at(points.epoch_s[0], load_weather(connection))
    )
    sound = corrected(sensor, calibration, found)
    sound = sound._replace(values=np.where(outliers.T, np.nan, sound.values))
    columns: dict[str, Column] = {
        "tracklet_id": ids,
        "epoch_s": points.epoch_s,
        **_radar_columns(sensor, sound),
        **_optical_columns(sensor, points, states, iod.kind == ANGLES),
        "scatter": scatter,
        "biases": learnt_on_sky(sensor, calibration, found),
        "reduction": pack_reductions(points, iod),
    }
    copy_rows(connection, attributables, {**columns, **readable_elements(iod.elements)})
    set_aside(connection, ids, found, (1 << np.arange(OBSERVABLES)) @ outliers)


def by_sensor(
    connection: Connection, rows: Sequence[Any], sensors: dict[str, Sensor]
) -> dict[Sensor, list[int]]:
    """The tracklets by their sensor, as its description and their files together describe it.

    A file's word on the troposphere overrules the description. Its noise for a pass counts where a
    telescope's description gives none.
    """
    told = select(*tracklets.c["id", "tropospheric_delay"]).where(
        among(tracklets.c.id, [row.id for row in rows]), tracklets.c.tropospheric_delay.is_not(None)
    )
    delays = {row.id: row.tropospheric_delay for row in connection.execute(told)}
    details = measurement_details.c
    unsure = [row.id for row in rows if sensors[row.sensor_id].sigma_angle_rad is None]
    worst = (func.max(func.nullif(details[name], math.nan)) for name in _STATED)
    query = select(details.tracklet_id, *worst).where(among(details.tracklet_id, unsure))
    stated = connection.execute(query.group_by(details.tracklet_id)) if unsure else ()
    noise = {row[0]: dict(zip(_STATED, row[1:], strict=True)) for row in stated if row[1]}
    groups = defaultdict(list)
    for row in rows:
        sensor = sensors[row.sensor_id]
        if given := noise.get(row.id):
            sensor = replace(
                sensor,
                sigma_angle_rad=given["sigma_angle_rad"],
                sigma_time_s=sensor.sigma_time_s or given["sigma_time_s"],
            )
        if row.id in delays:
            sensor = replace(sensor, tropospheric_delay=delays[row.id])
        groups[sensor].append(row.id)
    return groups


def reduce(connection: Connection, ids: list[int]) -> None:
    """Reduce new tracklets, and those whose measurements or sensor have changed."""
    query = select(*tracklets.c["id", "sensor_id"], IS_SINGLE_DETECTION.label("single")).where(
        among(tracklets.c.id, ids), *_PENDING
    )
    rows = connection.execute(
        query.order_by(tracklets.c.id).with_for_update(key_share=True, of=tracklets)
    ).all()
    ids, sensors = [row.id for row in rows], load_sensors(connection)
    connection.execute(delete(attributables).where(among(attributables.c.tracklet_id, ids)))
    kept = [row for row in rows if not row.single]
    for sensor, wanted in by_sensor(connection, kept, sensors).items():
        _reduce_for(connection, sensor, wanted)

    # A single detection has no new-object density to be weighed, and goes straight to the gate.
    stage = case(
        (tracklets.c.linked_s.is_not(None), None), (IS_SINGLE_DETECTION, "gate"), else_="enlist"
    )
    state = case((tracklets.c.detections > 0, "admitted"), else_="unusable")
    done = (
        update(tracklets)
        .where(among(tracklets.c.id, ids))
        .values(state=state, stage=stage, checked=False)
    )
    owners = set(connection.scalars(done.returning(tracklets.c.object_id))) - {None}
    if owners or len(kept) < len(rows):
        lock_ownership(connection)
        recount(connection, owners, to_fit=True)
        call_on_catalogue(connection)


REDUCE = Step(
    "reduce", rows_where(tracklets, *_PENDING, order=[tracklets.c.start_s]), reduce, 4000, 60
)
