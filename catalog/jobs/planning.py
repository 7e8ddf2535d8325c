"""Turning pending rows into jobs, one step at a time."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise

import sqlalchemy as sa

from catalog.jobs.records import IS_OPEN, IS_SET_ASIDE, NOW, SKIP_FLUSH, Ticket, queue
from catalog.pipeline.step import Step
from catalog.store.locks import Lock, lock
from catalog.store.tables.jobs import jobs

# A step may rightly find the same ids pending again a few times, as when each refit of an orbit
# drops one more tracklet. This many times in a row, it is stuck.
MOST_REPEATS = 25

_ANY_OPEN = sa.select(sa.exists().where(IS_OPEN), SKIP_FLUSH)
_SET_ASIDE = sa.select(jobs.c.step, jobs.c.ids).where(IS_SET_ASIDE)
_LATEST = sa.select(jobs.c.backlog_digest, jobs.c.repeats).order_by(jobs.c.id.desc()).limit(1)


def cut(ids: list[int], step: Step, workers: int) -> list[list[int]]:
    """Even batches in the ids' order, as many as keep every worker busy to the end."""
    if step.batch_size is None:
        return [ids]
    fewest = -(-len(ids) // step.batch_size)
    wanted = -(-fewest // workers) * workers
    count = max(fewest, min(wanted, len(ids) // step.least_batch))
    edges = [len(ids) * k // count for k in range(count + 1)]
    return [ids[start:end] for start, end in pairwise(edges)]


def plan(engine: sa.Engine, steps: Sequence[Step], workers: int) -> list[Ticket] | None:
    """Queue jobs for the first step that has pending ids, unless a job is still open.

    Returns the new jobs, which are committed and ready to send, or None if no work is left.
    """
    with engine.begin() as connection:
        lock(connection, Lock.PLANNING)
        if connection.scalar(_ANY_OPEN):
            return []
        excluded: dict[str, set[int]] = {}
        for name, ids in connection.execute(_SET_ASIDE):
            excluded.setdefault(name, set()).update(ids)
        for step in steps:
            left_out = excluded.get(step.name, set())
            ids = [k for k in map(int, step.pending(connection)) if k not in left_out]
            if ids and (tickets := _queue_unless_stuck(connection, step, ids, workers)):
                return tickets
    return None


def _queue_unless_stuck(
    connection: sa.Connection, step: Step, ids: list[int], workers: int
) -> list[Ticket]:
    digest = hashlib.sha256(repr((step.name, sorted(ids))).encode()).hexdigest()[:16]
    latest = connection.execute(_LATEST).first()
    repeats = latest.repeats + 1 if latest and latest.backlog_digest == digest else 0
    if repeats < MOST_REPEATS:
        batches = cut(ids, step, workers)
        return queue(connection, step.name, batches, backlog_digest=digest, repeats=repeats)
    error = f"The step ran {repeats} times in a row, and these ids are still pending."
    stuck = {"step": step.name, "ids": ids, "state": "set_aside", "error": error}
    connection.execute(jobs.insert().values(**stuck, finished_at=NOW))
    return []
