"""Sensors that have stopped reporting, each judged by its own habits."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.store.ownership import clock_s
from catalog.store.present import IS_LIVE, present_s
from catalog.store.tables.inputs import files, sensors
from catalog.store.tables.tracklets import tracklets

SHORTEST_SILENCE_S = 3 * HOUR_S
# For a telescope, since cloud closes it for nights on end; and for a sensor with no habits yet.
LONG_SILENCE_S = 3 * DAY_S
FEWEST_TRACKLETS, MOST_TRACKLETS = 20, 5000  # from which habits are learnt
HABIT_SPAN_S = 14 * DAY_S
USUAL_PAUSES = 2.0  # a silence lasts this many times the sensor's longest pause


class Silence(NamedTuple):
    sensor_id: str
    since_s: float
    lasted_s: float


def _longest_pause_s(
    connection: sa.Connection, sensor_id: str, last_s: float, file_id: int
) -> float:
    """Between its recent tracklets, or between its last two files: a daily file leaves a day."""
    own = sa.select(tracklets.c.end_s).where(tracklets.c.sensor_id == sensor_id)
    recent = own.where(tracklets.c.end_s > last_s - HABIT_SPAN_S).order_by(tracklets.c.end_s.desc())
    ends_s = np.array(connection.scalars(recent.limit(MOST_TRACKLETS)).all())
    if len(ends_s) < FEWEST_TRACKLETS:
        return LONG_SILENCE_S / USUAL_PAUSES
    earlier_s = connection.scalar(recent.where(tracklets.c.file_id != file_id).limit(1))
    if earlier_s is None:
        earlier_s = connection.scalar(recent.order_by(None).order_by(tracklets.c.end_s).limit(1))
    return max(float(-np.diff(ends_s).min()), last_s - float(earlier_s or last_s))


def silent_sensors(connection: sa.Connection) -> list[Silence]:
    """In a live catalogue, by the wall's clock. In one of the past, by the others' data."""
    now_s, wall, silences = present_s(connection), datetime.now(UTC), []
    is_live = connection.scalar(sa.select(IS_LIVE))
    if not is_live:
        now_s = clock_s(connection) or now_s
    last = (
        sa.select(*tracklets.c["end_s", "file_id"])
        .where(tracklets.c.sensor_id == sensors.c.id, tracklets.c.end_s <= now_s + DAY_S)
        .order_by(tracklets.c.end_s.desc())
        .limit(1)
        .lateral()
    )
    query = (
        sa.select(sensors.c.id, sensors.c.description["kind"].astext, last, files.c.received_at)
        .join_from(sensors, last, sa.true())
        .join(files, files.c.id == last.c.file_id)
    )
    for sensor_id, kind, last_s, file_id, received_at in connection.execute(query).all():
        lasted_s = now_s - last_s
        delay_s = lasted_s - (wall - received_at).total_seconds()
        # A live sensor whose data come hours late is silent from when its last file came.
        quiet_s = lasted_s - max(delay_s, 0.0) if is_live else lasted_s
        if quiet_s <= (LONG_SILENCE_S if kind == "optical" else SHORTEST_SILENCE_S):
            continue
        if quiet_s > USUAL_PAUSES * _longest_pause_s(connection, sensor_id, last_s, file_id):
            silences.append(Silence(sensor_id, last_s, lasted_s))
    return silences
