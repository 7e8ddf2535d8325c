"""Each day's counts and residuals of a sensor."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_datetime, to_utc_days
from catalog.estimation.calibration_schedule import LOOK_BACK_S, MOST_RESIDUALS, evenly
from catalog.estimation.sensor_errors import summarise_kinds, typical_scatter
from catalog.measurements.noise import SHARED_ERRORS
from catalog.store.bulk import among, fetch_arrays
from catalog.store.calibrations import upsert
from catalog.store.clutter import IS_SINGLE_DETECTION, IS_WORKED
from catalog.store.tables.catalogue import events
from catalog.store.tables.health import sensor_days
from catalog.store.tables.tracklets import attributables, tracklets

Columns = dict[str, Any]


def list_tracklets(connection: Connection, sensor_id: str, from_s: float, to_s: float) -> Columns:
    """The sensor's reduced tracklets of the days that a window touches, and of the day before."""
    query = sa.select(*tracklets.c["id", "start_s", "linked_s"]).where(
        tracklets.c.sensor_id == sensor_id,
        tracklets.c.end_s.between(from_s - 2 * DAY_S, to_s + DAY_S),
        IS_WORKED,
        ~IS_SINGLE_DETECTION,
    )
    return fetch_arrays(connection, query.order_by(tracklets.c.end_s, tracklets.c.id))


def load_residuals(connection: Connection, listed: Columns, from_s: float, to_s: float) -> Columns:
    """Of the window's tracklets and of the others; from a busy sensor, of a sample of each."""
    inside = (listed["start_s"] >= from_s) & (listed["start_s"] <= to_s)
    ids = np.concatenate([evenly(listed["id"][k], MOST_RESIDUALS) for k in (inside, ~inside)])
    unknown = sa.literal([np.nan] * SHARED_ERRORS, tracklets.c.residuals.type)
    checked = tracklets.c.linked_s.is_not(None) & tracklets.c.checked
    residuals = (
        sa.func.coalesce(sa.case((checked, tracklets.c[name])), unknown).label(name)
        for name in ("residuals", "residual_sigmas")
    )
    burnt = sa.exists().where(
        events.c.object_id == tracklets.c.object_id,
        events.c.kind == "manoeuvred",
        events.c.time_s.between(tracklets.c.start_s - LOOK_BACK_S, tracklets.c.end_s),
    )
    query = sa.select(
        (tracklets.c.linked_s.is_not(None) & ~burnt).label("expected"),
        sa.func.coalesce(sa.case((checked, tracklets.c.object_id)), 0).label("object_id"),
        tracklets.c.start_s,
        *attributables.c["scatter", "biases"],
        *residuals,
    ).join_from(tracklets, attributables)
    return fetch_arrays(connection, query.where(among(tracklets.c.id, ids)))


def record_days(
    connection: Connection,
    sensor_id: str,
    listed: Columns,
    found: Columns,
    from_s: float,
    to_s: float,
) -> None:
    """Store the days of a window, with residuals that include the biases taken off."""
    days, listed_days = (to_utc_days(each["start_s"])[0] for each in (found, listed))
    first, last = to_utc_days(np.array([from_s - DAY_S, to_s]))[0]
    for day in np.unique(days[(days >= first) & (days <= last)]):
        own = {name: column[days == day] for name, column in found.items()}
        errors = summarise_kinds(own["residuals"] + own["biases"], own["residual_sigmas"])
        key = {"sensor_id": sensor_id, "day": to_datetime(own["start_s"][0]).date()}
        linked = np.isfinite(listed["linked_s"][listed_days == day])
        values = {
            "tracklets": len(linked),
            "linked": int(linked.sum()),
            "mean_residuals": errors.mean,
            "mean_sigmas": errors.mean_sigma,
            "spread": errors.spread,
            "scatter": typical_scatter(own["scatter"]),
        }
        upsert(connection, sensor_days, key, values)
