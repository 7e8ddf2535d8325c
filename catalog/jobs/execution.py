"""Running one job so that it takes effect once, and narrowing a failure down to its id."""

import logging
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import sqlalchemy as sa

from catalog.jobs.records import IS_OPEN, NOW, SKIP_FLUSH, Ticket, queue
from catalog.jobs.trouble import first_line, is_outside_trouble, lost_a_race
from catalog.pipeline.step import Step
from catalog.store.earth_orientation import follow_orientation
from catalog.store.tables.jobs import jobs

# Splitting a batch costs little. Setting work aside needs an operator, so it takes more evidence:
# a worker may also have been killed for reasons that are not its job's.
ATTEMPTS_BEFORE_SPLIT = 2
ATTEMPTS_BEFORE_SET_ASIDE = 4
RECONNECT_S = 30.0  # how long a worker tries to record an interruption
WORKER_DIED = "The worker died while it ran this job, perhaps for lack of memory."

# Built once: a run has thousands of small jobs.
_JOB = sa.bindparam("job", type_=sa.BigInteger)
_RELEASE = sa.select(sa.func.pg_advisory_unlock_all())
_CHANGE = jobs.update().where(jobs.c.id == _JOB, IS_OPEN)
_FINISH = _CHANGE.values(finished_at=NOW)
# Takes the job's lock, counts the attempt, and returns the row as it was before.
_TAKEN = sa.select(sa.func.pg_try_advisory_lock(_JOB), SKIP_FLUSH).subquery().c[0]
_BEFORE = (
    sa.select(jobs)
    .where(jobs.c.id == _JOB, IS_OPEN, sa.select(_TAKEN).scalar_subquery())
    .with_for_update()
    .subquery()
)
_START = (
    jobs.update()
    .where(jobs.c.id == _BEFORE.c.id)
    .values(state="running", attempts=jobs.c.attempts + 1, started_at=NOW)
    .returning(*_BEFORE.c)
)
# From here to the commit, the lock on the row keeps other workers and the sweep away.
# A crash that loses the commit leaves the job's rows pending, so it need not wait for the disk.
_DONE = _FINISH.values(state="done").returning(sa.func.pg_advisory_unlock(_JOB), SKIP_FLUSH)

log = logging.getLogger(__name__)


def execute(engine: sa.Engine, steps: Sequence[Step], job_id: int) -> list[Ticket]:
    """Run the job, unless it is finished or another worker has it. Returns jobs to send next.

    The attempt is counted beforehand in a transaction of its own, or else a job that kills its
    worker would leave no trace. A session lock on the job's id spans both transactions, and
    tells the sweep that the worker lives.
    """
    with engine.connect() as connection:
        done = False
        try:
            follow_ups = _attempt(connection, steps, job_id)
            done = follow_ups is None
            return follow_ups or []
        finally:
            if not done:
                with suppress(sa.exc.SQLAlchemyError):
                    connection.rollback()
                    connection.execute(_RELEASE)
                    connection.commit()


def _attempt(connection: sa.Connection, steps: Sequence[Step], job_id: int) -> list[Ticket] | None:
    """None if the job is now done and its lock is free; otherwise the jobs to send next."""
    this = {"job": job_id}
    job = connection.execute(_START, this).first()
    if job is None:
        return []
    step = next((step for step in steps if step.name == job.step), None)
    if step is None:  # planned by another version; what is pending will be planned afresh
        connection.execute(_FINISH.values(state="retried", attempts=job.attempts), this)
        connection.commit()
        return []
    divisible = step.batch_size is not None and len(job.ids) > 1
    if job.attempts >= (ATTEMPTS_BEFORE_SPLIT if divisible else ATTEMPTS_BEFORE_SET_ASIDE):
        return _give_up(connection, job, divisible)
    connection.commit()

    start = time.perf_counter()
    try:
        follow_orientation(connection)
        step.run(connection, job.ids)
        if not connection.scalar(_DONE, this | {"seconds": time.perf_counter() - start}):
            return []  # it was closed meanwhile, so this work is rolled back
        connection.commit()
    except Exception as error:
        failure = this | {"state": "queued", "error": _storable(traceback.format_exc())}
        if is_outside_trouble(error):
            log.warning(
                "%s job %d was interrupted: %s", job.step, job_id, _storable(first_line(error))
            )
            forgiven = failure | {"attempts": job.attempts, "interruptions": job.interruptions + 1}
            _record(connection, forgiven, RECONNECT_S)
            return [Ticket(job_id, job.step)] if lost_a_race(error) else []
        if job.attempts == 0:
            log.warning("%s job %d failed: %s", job.step, job_id, _storable(first_line(error)))
        _record(connection, failure, RECONNECT_S)
        return [Ticket(job_id, job.step)]
    except (KeyboardInterrupt, SystemExit):
        with suppress(sa.exc.SQLAlchemyError):
            connection.invalidate()  # it may be in the middle of a statement
            _record(connection, this | {"state": "queued", "attempts": job.attempts}, 0.0)
        raise
    return None


def _give_up(connection: sa.Connection, job: sa.Row[Any], divisible: bool) -> list[Ticket]:
    """Put two halves in the job's place, or set it aside if it cannot be divided."""
    error = WORKER_DIED if job.state == "running" else job.error
    state = "split" if divisible else "set_aside"
    connection.execute(
        _FINISH.values(state=state, error=error, attempts=job.attempts), {"job": job.id}
    )
    tickets = []
    if divisible:
        halves = job.ids[: len(job.ids) // 2], job.ids[len(job.ids) // 2 :]
        inherited = {"backlog_digest": job.backlog_digest, "repeats": job.repeats}
        tickets = queue(connection, job.step, halves, **inherited)
    connection.commit()
    return tickets


def _record(connection: sa.Connection, outcome: Mapping[str, object], patience_s: float) -> None:
    """Undo the step's work and note how it ended, waiting for a database that is restarting."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            connection.rollback()
            connection.execute(_CHANGE, outcome)
            connection.commit()
            return
        except sa.exc.DBAPIError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.2)


def _storable(text: str) -> str:
    """PostgreSQL's text cannot hold a NUL or half a surrogate pair, but a bad file can."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()
