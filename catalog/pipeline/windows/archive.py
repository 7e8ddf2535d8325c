"""Archive the days that are older than ORBCAT_KEEP_DAYS, when nothing else waits."""

from datetime import UTC, datetime

import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc
from catalog.pipeline.step import Step
from catalog.settings import Settings
from catalog.store.locks import lock_ownership
from catalog.store.ownership import clock_s
from catalog.store.retention import archive_day, next_day_to_archive


def _due(connection: sa.Connection) -> list[int]:
    """One day at a time, so that new files never wait for more than one."""
    keep_days = Settings.load().keep_days
    if keep_days is None or (now_s := clock_s(connection)) is None:
        return []
    # A file that is dated in the future must not make the present look old.
    today_s = from_utc(datetime.now(UTC).date().isoformat())
    day = next_day_to_archive(connection, min(now_s, today_s) - keep_days * DAY_S)
    return [] if day is None else [day]


def archive(connection: sa.Connection, ids: list[int]) -> None:
    folder = Settings.load().archive
    if folder is None:  # planned by a worker that has other settings
        return
    lock_ownership(connection)
    for day in ids:
        archive_day(connection, day, folder)


ARCHIVE = Step("archive", _due, archive)
