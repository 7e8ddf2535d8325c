"""Predict re-entries, and retire the objects whose windows have passed."""

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.astro.time import to_utc
from catalog.maintenance.decay import HIGHEST_PERIGEE_KM, Reentries, predict_reentries
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import TRACKED, clock_s, re_enter, record_event
from catalog.store.reentries import store_reentries
from catalog.store.tables.atmosphere import reentries, reentry_progress
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.weather import load_weather

_DONE_ID = sa.select(
    sa.func.coalesce(sa.func.max(reentry_progress.c.orbit_id), 0)
).scalar_subquery()
_NEWEST_ID = sa.select(sa.func.max(orbits.c.id)).scalar_subquery()
PERIGEE_KM = orbits.c.semi_major_axis_km * (1 - orbits.c.eccentricity) - EARTH_RADIUS_KM


def _refresh(connection: sa.Connection, versions: Versions, now_s: float) -> Reentries:
    found = predict_reentries(versions.last, now_s, load_weather(connection))
    store_reentries(connection, versions, found)
    return found


def retire_decayed(connection: sa.Connection, versions: Versions, now_s: float) -> None:
    """Predict again for objects that were not seen, and retire those that are surely down."""
    found = _refresh(connection, versions, now_s)
    lock_ownership(connection)
    for row in np.flatnonzero(found.latest_s < now_s).tolist():
        object_id, time_s = int(versions.object_ids[row]), float(found.time_s[row])
        earliest, latest = to_utc(found.earliest_s[row]), to_utc(found.latest_s[row])
        window = " and ".join(text[:16].replace("T", " ") for text in (earliest, latest))
        noticed, reason = to_utc(now_s), f"its orbit decayed between {window}"
        re_enter(connection, object_id, reason)
        record_event(
            connection,
            "re-entered",
            object_id,
            time_s,
            f"Re-entered: {reason}; noticed at {noticed[:16].replace('T', ' ')}",
            orbit_epoch_s=float(versions.last.epoch_s[row]),
            earliest=earliest,
            latest=latest,
            noticed=noticed,
            noticed_s=now_s,
        )


def predict(connection: sa.Connection, ids: list[int]) -> None:
    """Predict from the orbits that are new since the last time. `ids` holds the newest."""
    listed = sa.exists().where(reentries.c.object_id == objects.c.id)
    wanted = (PERIGEE_KM < HIGHEST_PERIGEE_KM) | listed
    versions = load_current(connection, TRACKED, orbits.c.id > _DONE_ID, wanted)
    if len(versions.object_ids):
        now_s = clock_s(connection)
        _refresh(connection, versions, versions.last.epoch_s.max() if now_s is None else now_s)
    connection.execute(sa.delete(reentry_progress))
    connection.execute(sa.insert(reentry_progress).values(orbit_id=max(ids)))


PREDICT_REENTRIES = Step(
    "reentries", PendingQuery(sa.select(_NEWEST_ID).where(_NEWEST_ID > _DONE_ID)), predict
)
