"""Turning pending rows into jobs, one step at a time."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, pairwise
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from catalog.jobs.records import IS_OPEN, IS_SET_ASIDE, NOW, SKIP_FLUSH, Ticket, queue
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.locks import Lock
from catalog.store.tables.jobs import jobs

# A step may rightly find the same ids pending again a few times, as when each refit of an orbit
# drops one more tracklet. This many times in a row, it is stuck.
MOST_REPEATS = 25

# Statistics from when many rows were pending would have whole tables read to find that none is.
_BY_INDEX = sa.func.set_config("enable_seqscan", "off", True)
_TAKE_TURN = sa.select(sa.func.pg_advisory_xact_lock(int(Lock.PLANNING)), SKIP_FLUSH, _BY_INDEX)
_SET_ASIDE = sa.select(jobs.c.step, jobs.c.ids).where(IS_SET_ASIDE)


def cut(ids: list[int], step: Step, workers: int) -> list[list[int]]:
    """Even batches, as many as keep every worker busy to the end."""
    if step.batch_size is None:
        return [ids]
    fewest = -(-len(ids) // step.batch_size)
    wanted = -(-fewest // workers) * workers
    count = max(fewest, min(wanted, len(ids) // step.least_batch))
    if step.dealt:
        return [ids[first::count] for first in range(count)]
    edges = [len(ids) * k // count for k in range(count + 1)]
    return [ids[start:end] for start, end in pairwise(edges)]


def plan(engine: sa.Engine, steps: Sequence[Step], workers: int) -> list[Ticket] | None:
    """Queue jobs for the first step that has pending ids, unless a job is still open.

    Returns the new jobs, which are committed and ready to send, or None if no work is left.
    """
    with engine.begin() as connection:
        connection.execute(_TAKE_TURN)
        found = connection.exec_driver_sql(_survey(tuple(steps))).one()
        if found.any_open:
            return []
        excluded: dict[str, set[int]] = {}
        for name, ids in connection.execute(_SET_ASIDE) if found.any_set_aside else ():
            excluded.setdefault(name, set()).update(ids)
        for step in compress(steps, found.worth_asking):
            left_out = excluded.get(step.name, set())
            ids = [k for k in map(int, step.pending(connection)) if k not in left_out]
            if ids and (tickets := _queue_unless_stuck(connection, step, ids, workers, found)):
                return tickets
    return None


@lru_cache(maxsize=4)
def _survey(steps: tuple[Step, ...]) -> str:
    """All that planning begins with, in one round trip.

    It has no parameters, so the server plans it once, and again when statistics change.
    """
    worth_asking = (
        step.pending.query.order_by(None).exists()
        if isinstance(step.pending, PendingQuery)
        else sa.true()
        for step in steps
    )
    latest = sa.select(jobs).order_by(jobs.c.id.desc()).limit(1)
    any_open, answers = (
        sa.exists().where(IS_OPEN),
        postgresql.array[Any](worth_asking, type_=sa.Boolean()),
    )
    query = sa.select(
        any_open.label("any_open"),
        sa.exists().where(IS_SET_ASIDE).label("any_set_aside"),
        sa.case((~any_open, answers)).label("worth_asking"),
        latest.with_only_columns(jobs.c.backlog_digest).label("backlog_digest"),
        latest.with_only_columns(jobs.c.repeats).label("repeats"),
    )
    dialect = postgresql.psycopg.dialect()  # type: ignore[no-untyped-call]
    return str(query.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))


def _queue_unless_stuck(
    connection: sa.Connection, step: Step, ids: list[int], workers: int, latest: sa.Row[Any]
) -> list[Ticket]:
    digest = hashlib.sha256(repr((step.name, sorted(ids))).encode()).hexdigest()[:16]
    repeats = latest.repeats + 1 if latest.backlog_digest == digest else 0
    if repeats < MOST_REPEATS:
        batches = cut(ids, step, workers)
        return queue(connection, step.name, batches, backlog_digest=digest, repeats=repeats)
    error = f"The step ran {repeats} times in a row, and these ids are still pending."
    stuck = {"step": step.name, "ids": ids, "state": "set_aside", "error": error}
    connection.execute(jobs.insert().values(**stuck, finished_at=NOW))
    return []
