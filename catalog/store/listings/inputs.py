"""Files and their outcomes, and sensors and their health."""

from datetime import timedelta
from typing import Literal

import sqlalchemy as sa

from catalog.store.listings.records import Filter, Query, instant
from catalog.store.tables.health import calibrations, sensor_days
from catalog.store.tables.inputs import files, sensors
from catalog.store.tables.tracklets import tracklets

RECENT = timedelta(days=60)  # of a sensor's days, in charts

FILES: Query = sa.select(
    *files.c["id", "name", "received_at", "format", "state", "line", "message", "counts", "notes"],
    sa.func.octet_length(files.c.original, type_=sa.Integer).label("bytes"),
    files.c.archive_id,
).order_by(files.c.received_at.desc(), files.c.id.desc())


class FileFilter(Filter):
    state: Literal["pending", "waiting", "ingested", "refused", "withdrawn"] | None = None


def files_query(wanted: FileFilter) -> Query:
    """Latest first."""
    return FILES.where(files.c.state == wanted.state) if wanted.state else FILES


def _total(column: sa.Column[int]) -> sa.Label[int]:
    total = sa.select(sa.func.coalesce(sa.func.sum(column), 0))
    return total.where(sensor_days.c.sensor_id == sensors.c.id).scalar_subquery().label(column.name)


_LAST_REPORT_S = sa.select(sa.func.max(tracklets.c.end_s)).where(
    tracklets.c.sensor_id == sensors.c.id
)
SENSORS: Query = (
    sa.select(
        sensors.c.id,
        instant(_LAST_REPORT_S.scalar_subquery(), "last_report"),
        _total(sensor_days.c.tracklets),
        _total(sensor_days.c.linked),
        *calibrations.c["estimated_biases", "bias_sigmas", "biases", "flags"],
    )
    .outerjoin_from(sensors, calibrations)
    .order_by(sensors.c.id)
)
_LAST_DAY = sa.select(sa.func.max(sensor_days.c.day)).correlate(None).scalar_subquery()
SENSOR_DAYS: Query = (
    sa.select(sensor_days)
    .where(sensor_days.c.day > _LAST_DAY - RECENT)
    .order_by(sensor_days.c.sensor_id, sensor_days.c.day)
)
