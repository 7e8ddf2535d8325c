"""Sensor health: each day's statistics, and the noise and biases that the residuals show."""

import warnings
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_datetime, to_utc_days
from catalog.estimation.sensor_errors import ErrorSummary, summarise
from catalog.jit.arrays import FloatArray
from catalog.measurements.noise import SHARED_ERRORS, TIME, Calibration, base_sigmas, stated_sigmas
from catalog.measurements.observables import RANGE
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

MEMORY_S = 5 * DAY_S  # the residuals that a calibration rests on, and the tracklets that it redoes
MOST_RESIDUALS = 4000
# Applying a calibration means reducing and fitting again, so it must be both sure and worth it.
SURE_SIGMAS = 5.0
# A mean residual is worth a trial when it is this sure, and this share of a typical sigma.
SUSPICIOUS_SIGMAS, SUSPICIOUS_SHARE = 3.0, 0.15
WORTHWHILE_BIAS_SIGMAS = 0.4  # of a typical residual's sigma
WORTHWHILE_RATIO = 1.35
FLAGGED_TIME_BIAS_S = 0.005  # 35 m along a low orbit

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


def _summaries(found: Columns, rows: Any = slice(None)) -> tuple[ErrorSummary, FloatArray]:
    """The residuals' statistics, each field an array over the kinds of error; and the scatter."""
    kinds = zip(found["residuals"][rows].T, found["residual_sigmas"][rows].T, strict=True)
    with warnings.catch_warnings(action="ignore"):  # an observable may never have been measured
        scatter = np.nanmedian(found["scatter"][rows], axis=0)
    return ErrorSummary(*np.array([summarise(*kind) for kind in kinds]).T), scatter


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


def _recalibrated(
    sensor: Sensor, old: Calibration, errors: Any, scatter: FloatArray
) -> Calibration:
    noise = base_sigmas(sensor, old)[0]
    off = np.isnan(stated_sigmas(sensor)) & (
        np.maximum(scatter / noise, noise / scatter) > WORTHWHILE_RATIO
    )
    gap = np.abs(errors.mean - old.biases)
    moved = (gap > SURE_SIGMAS * errors.mean_sigma) & (
        gap > WORTHWHILE_BIAS_SIGMAS * errors.typical_sigma
    )
    # The spread's own relative error is about twice that of the mean over a typical sigma.
    doubt = 1 + SURE_SIGMAS * errors.mean_sigma / (
        errors.typical_sigma * np.maximum(errors.spread, 1.0)
    )
    wrong = np.maximum(errors.spread, 1 / errors.spread) > np.maximum(WORTHWHILE_RATIO, doubt)
    wrong[TIME] = False  # the drag's errors look just like those of a clock
    shared = np.sqrt(np.fmax(old.shared_sigmas**2 + errors.excess_variance, 0.0))
    return Calibration(
        np.where(off, scatter, old.detection_sigmas),
        np.where(wrong, shared, old.shared_sigmas),
        np.where(moved, errors.mean, old.biases),
    )


def _flags(sensor: Sensor, calibration: Calibration, errors: Any) -> list[str]:
    sure = np.abs(errors.mean) > SURE_SIGMAS * errors.mean_sigma
    flags = []
    if sure[RANGE] and abs(errors.mean[RANGE]) > base_sigmas(sensor, calibration)[0][RANGE]:
        flags.append(f"range bias of {1e3 * errors.mean[RANGE]:+.0f} m")
    if sure[TIME] and abs(errors.mean[TIME]) > FLAGGED_TIME_BIAS_S:
        flags.append(f"time bias of {1e3 * errors.mean[TIME]:+.1f} ms")
    return flags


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
    summaries: dict[str, Any] = {
        key: _summaries(found) for key, found in recent.items() if len(found["start_s"])
    }
    applied = {key: load_calibration(connection, key) for key in summaries}
    # Orbits absorb an error that all clocks share, so one that needs no correction sets the time.
    reference = min(
        summaries,
        key=lambda key: (abs(applied[key].biases[TIME]), -len(recent[key]["start_s"])),
        default=None,
    )
    for key, (errors, scatter) in summaries.items():
        _record_days(connection, sensors[key], window.start_s, window.end_s)
        old = applied[key]
        if key == reference:
            errors.mean[TIME] = old.biases[TIME]
        for kind in (RANGE, TIME):
            least = max(
                SUSPICIOUS_SIGMAS * errors.mean_sigma[kind],
                SUSPICIOUS_SHARE * errors.typical_sigma[kind],
            )
            if abs(errors.mean[kind] - old.biases[kind]) > least:
                errors.mean[kind], errors.mean_sigma[kind] = _bias(
                    connection, window, key, kind, old
                )
        new = _recalibrated(sensors[key], old, errors, scatter)
        estimates = {
            "estimated_biases": errors.mean,
            "bias_sigmas": errors.mean_sigma,
            "flags": _flags(sensors[key], new, errors),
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
