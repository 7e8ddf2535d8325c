"""Reading and tidying the table of jobs. Nothing here needs the steps themselves."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.store.bulk import among
from catalog.store.tables.jobs import job_totals, jobs

IS_OPEN = jobs.c.finished_at.is_(None)
IS_SET_ASIDE = jobs.c.state == sa.literal_column("'set_aside'")
NOW = sa.func.clock_timestamp()
# A transaction that selects this does not wait for the disk. For bookkeeping that a crash may lose.
SKIP_FLUSH = sa.func.set_config("synchronous_commit", "off", True)
_ADD = jobs.insert().returning(jobs.c.id)
_AGE_S = sa.cast(sa.extract("epoch", NOW - sa.func.min(jobs.c.created_at)), sa.Double)
_BACKLOG = sa.select(
    sa.func.min(jobs.c.step),
    sa.func.count(),
    sa.func.coalesce(sa.func.sum(sa.func.cardinality(jobs.c.ids)), 0),
    sa.func.coalesce(_AGE_S, 0.0),
    sa.func.coalesce(sa.func.max(jobs.c.interruptions), 0),
).where(IS_OPEN)


class Ticket(NamedTuple):
    """All that a worker is told of a job."""

    id: int
    step: str


class Backlog(NamedTuple):
    """The open jobs. They are all of one step."""

    step: str | None
    jobs: int
    ids: int
    age_s: float
    interruptions: int  # the most that any of them has had


def queue(
    connection: sa.Connection, step: str, batches: Iterable[list[int]], **columns: Any
) -> list[Ticket]:
    """Add a job for each batch. Send the tickets only after the transaction commits."""
    rows = [{"step": step, "ids": batch, **columns} for batch in batches]
    added = connection.scalars(_ADD, rows)
    return [Ticket(job_id, step) for job_id in sorted(added)]


def backlog(connection: sa.Connection) -> Backlog:
    return Backlog(*connection.execute(_BACKLOG).one())


def set_aside(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """The jobs whose ids are left out of planning until an operator retries them."""
    return connection.execute(sa.select(jobs).where(IS_SET_ASIDE).order_by(jobs.c.id)).all()


def retry(connection: sa.Connection, job_ids: Iterable[int] | None = None) -> int:
    """Let the ids of these set-aside jobs, or of all, be planned again. Returns how many jobs."""
    chosen = sa.true() if job_ids is None else among(jobs.c.id, job_ids)
    release = jobs.update().where(IS_SET_ASIDE, chosen).values(state="retried")
    return connection.execute(release).rowcount


def _totals_of(rows: sa.FromClause) -> sa.Select[*tuple[Any, ...]]:
    done = rows.c.state == "done"
    return (
        sa.select(
            rows.c.step,
            sa.func.count().filter(done).label("jobs"),
            sa.func.coalesce(sa.func.sum(sa.func.cardinality(rows.c.ids)).filter(done), 0).label(
                "ids"
            ),
            sa.func.coalesce(sa.func.sum(rows.c.seconds), 0.0).label("seconds"),
            sa.func.sum(rows.c.attempts - sa.cast(done, sa.Integer)).label("failures"),
        )
        .where(rows.c.finished_at.is_not(None))
        .group_by(rows.c.step)
    )


def totals(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """For each `step`, over all time: `jobs` and `ids` done, `seconds` taken and `failures`."""
    parts = sa.union_all(_totals_of(jobs), sa.select(job_totals)).subquery()
    sums = [sa.cast(sa.func.sum(parts.c[c.name]), c.type).label(c.name) for c in job_totals.c[1:]]
    query = sa.select(parts.c.step, *sums).group_by(parts.c.step).order_by(parts.c.step)
    return connection.execute(query).all()


def prune(connection: sa.Connection, keep: timedelta) -> None:
    """Fold jobs that finished more than `keep` ago into the totals. Those set aside stay."""
    old = jobs.delete().where(jobs.c.finished_at < sa.func.now() - keep, ~IS_SET_ASIDE)
    folded = insert(job_totals).from_select(
        job_totals.c.keys(), _totals_of(old.returning(jobs).cte("pruned"))
    )
    sums = {column.name: column + folded.excluded[column.name] for column in job_totals.c[1:]}
    connection.execute(folded.on_conflict_do_update(index_elements=["step"], set_=sums))


def last_error_line(job: sa.Row[Any]) -> str:
    """The line of a job's traceback that names the exception."""
    lines = (job.error or "").splitlines()
    frames = [k for k, line in enumerate(lines) if line.startswith("  File ")]
    return next((line for line in lines[max(frames, default=0) :] if line[:1].strip()), "")
