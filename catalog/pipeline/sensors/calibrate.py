"""Sensor health: each day's statistics, and the noise and biases that the residuals show."""

from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_datetime, to_utc_days
from catalog.estimation.calibration import (
    MEMORY_S,
    MOST_RESIDUALS,
    flags,
    recalibrated,
    suspicious_kinds,
    time_reference,
    typical_scatter,
)
from catalog.estimation.sensor_errors import ErrorSummaries, summarise_kinds
from catalog.jit.arrays import FloatArray
from catalog.measurements.noise import SHARED_ERRORS, TIME, Calibration
from catalog.measurements.sensors import Sensor
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.sensors.bias_trial import try_bias
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.calibrations import load_calibration
from catalog.store.ownership import TRACKED
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects
from catalog.store.tables.health import calibrations, sensor_days
from catalog.store.tables.tracklets import attributables, tracklets, windows

Columns = dict[str, Any]


def _load(
    connection: Connection, sensor: Sensor, from_s: float, to_s: float, most: int | None
) -> Columns:
    """The sensor's latest tracklets, with residuals that include the biases taken off them."""
    unknown = sa.literal([np.nan] * SHARED_ERRORS, tracklets.c.residuals.type)
    checked = tracklets.c.linked_s.is_not(None) & tracklets.c.checked
    residuals = (
        sa.func.coalesce(sa.case((checked, tracklets.c[name])), unknown).label(name)
        for name in ("residuals", "residual_sigmas")
    )
    query = (
        sa.select(
            tracklets.c.start_s,
            tracklets.c.linked_s,
            *attributables.c["scatter", "biases"],
            *residuals,
        )
        .join_from(tracklets, attributables)
        .where(tracklets.c.sensor_id == sensor.id, tracklets.c.end_s.between(from_s, to_s))
    )
    found = fetch_arrays(connection, query.order_by(tracklets.c.end_s.desc()).limit(most))
    found["residuals"] = found["residuals"] + found["biases"]
    return found


def _summaries(found: Columns, rows: Any = slice(None)) -> tuple[ErrorSummaries, FloatArray]:
    """The residuals' statistics, each field an array over the kinds of error; and the scatter."""
    errors = summarise_kinds(found["residuals"][rows], found["residual_sigmas"][rows])
    return errors, typical_scatter(found["scatter"][rows])


def _upsert(connection: Connection, table: sa.Table, key: Columns, values: Columns) -> None:
    row = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }
    connection.execute(
        insert(table).values(key | row).on_conflict_do_update(index_elements=list(key), set_=row)
    )


def _record_days(connection: Connection, sensor: Sensor, from_s: float, to_s: float) -> None:
    found = _load(connection, sensor, from_s - 2 * DAY_S, to_s + DAY_S, None)
    days = to_utc_days(found["start_s"])[0]
    first, last = to_utc_days(np.array([from_s - DAY_S, to_s]))[0]
    for day in np.unique(days[(days >= first) & (days <= last)]):
        rows = days == day
        errors, scatter = _summaries(found, rows)
        key: dict[str, str | date] = {
            "sensor_id": sensor.id,
            "day": to_datetime(found["start_s"][rows][0]).date(),
        }
        counts = {
            "tracklets": int(rows.sum()),
            "linked": int(np.isfinite(found["linked_s"][rows]).sum()),
        }
        statistics = {
            "mean_residuals": errors.mean,
            "mean_sigmas": errors.mean_sigma,
            "spread": errors.spread,
        }
        _upsert(connection, sensor_days, key, counts | statistics | {"scatter": scatter})


def _bias(
    connection: Connection, window: Any, sensor_id: str, kind: int, old: Calibration
) -> tuple[float, float]:
    """A bias and its sigma by trial. Trials are dear, so within a day the last estimate stands."""
    previous_s = connection.scalar(
        sa.select(sa.func.max(windows.c.clock_s)).where(windows.c.id < window.id)
    )
    stored = sa.select(*calibrations.c["estimated_biases", "bias_sigmas"]).where(
        calibrations.c.sensor_id == sensor_id
    )
    if (last := connection.execute(stored).one_or_none()) and (
        previous_s or 0.0
    ) // DAY_S == window.clock_s // DAY_S:
        return last.estimated_biases[kind], last.bias_sigmas[kind]
    left, sigma = try_bias(connection, sensor_id, kind)
    return old.biases[kind] + left, sigma


def calibrate(connection: Connection, ids: list[int]) -> None:
    """Bring each sensor's health up to date, and have the unseen objects looked at."""
    window = connection.execute(sa.select(windows).where(among(windows.c.id, ids))).one()
    sensors, recent_s = load_sensors(connection), window.clock_s - MEMORY_S
    recent = {
        key: _load(connection, sensor, recent_s, window.clock_s, MOST_RESIDUALS)
        for key, sensor in sensors.items()
    }
    summaries = {key: _summaries(found) for key, found in recent.items() if len(found["start_s"])}
    applied = {key: load_calibration(connection, key) for key in summaries}
    reference = time_reference(applied, {key: len(recent[key]["start_s"]) for key in applied})
    for key, (errors, scatter) in summaries.items():
        _record_days(connection, sensors[key], window.start_s, window.end_s)
        old = applied[key]
        if key == reference:
            errors.mean[TIME] = old.biases[TIME]
        for kind in suspicious_kinds(old, errors):
            errors.mean[kind], errors.mean_sigma[kind] = _bias(connection, window, key, kind, old)
        new = recalibrated(sensors[key], old, errors, scatter)
        estimates = {
            "estimated_biases": errors.mean,
            "bias_sigmas": errors.mean_sigma,
            "flags": flags(sensors[key], new, errors),
        }
        _upsert(connection, calibrations, {"sensor_id": key}, estimates | new._asdict())
        if not all(np.array_equal(*pair, equal_nan=True) for pair in zip(old, new, strict=True)):
            redone = (
                tracklets.c.sensor_id == key,
                tracklets.c.end_s > recent_s,
                tracklets.c.state == "admitted",
            )
            connection.execute(sa.update(tracklets).where(*redone).values(state="new"))
    if not window.late:
        unseen = sa.func.coalesce(objects.c.last_seen_s < window.start_s, True)
        connection.execute(sa.update(objects).where(TRACKED, unseen).values(to_watch=True))
    pass_windows(connection, ids, "calibrate")


CALIBRATE = Step("calibrate", windows_at("calibrate"), calibrate)
