"""Finding the open jobs whose message or worker was lost."""

import sqlalchemy as sa

from catalog.jobs.records import IS_OPEN, NOW, SKIP_FLUSH, Ticket
from catalog.store.bulk import among
from catalog.store.tables.jobs import jobs

# An idle worker takes a message within milliseconds. If all have been idle this long while a job
# waits, the broker has lost its message.
QUIET_S = 2.0

_JOBS_IN_HAND = sa.text(
    "SELECT (classid::bigint << 32) | objid::bigint FROM pg_locks"
    " WHERE locktype = 'advisory' AND objsubid = 1 AND granted AND classid::bigint < 2147483648"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


def lost_jobs(engine: sa.Engine, quiet_s: float = QUIET_S) -> list[Ticket]:
    """Mark as sent, and return, the jobs to send again. Sending one too often does no harm."""
    with engine.begin() as connection:
        connection.execute(sa.select(SKIP_FLUSH))
        in_hand = connection.scalars(_JOBS_IN_HAND).all()
        latest = sa.func.greatest(
            sa.select(sa.func.max(jobs.c.sent_at)).where(IS_OPEN).scalar_subquery(),
            sa.select(sa.func.max(jobs.c.finished_at)).scalar_subquery(),
        )
        idle_s = connection.scalar(sa.select(sa.extract("epoch", NOW - latest)))
        quiet = not in_hand and (idle_s or 0) >= quiet_s
        abandoned = (jobs.c.state == "running") & (jobs.c.sent_at < jobs.c.started_at)
        lost = (
            sa.select(jobs.c.id)
            .where(IS_OPEN, ~among(jobs.c.id, in_hand), sa.true() if quiet else abandoned)
            .with_for_update(skip_locked=True)
        )
        marked = jobs.update().where(jobs.c.id.in_(lost)).values(sent_at=NOW)
        rows = connection.execute(marked.returning(jobs.c.id, jobs.c.step))
        return sorted(Ticket(*row) for row in rows)
