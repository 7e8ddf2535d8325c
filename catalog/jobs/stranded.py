"""Work that nothing will do until an operator acts."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from catalog.jobs.records import IS_OPEN, set_aside
from catalog.pipeline.step import Step
from catalog.store.invariants import Breach
from catalog.store.tables.jobs import jobs


def find_stranded(
    connection: sa.Connection, steps: Sequence[Step], *, attended: bool
) -> Iterator[Breach]:
    """What is set aside, and, unless a worker `attended`, whatever else is left to do."""
    aside: dict[str, set[int]] = {}
    for job in set_aside(connection):
        aside.setdefault(job.step, set()).update(job.ids)
    for name, ids in aside.items():
        yield Breach(f"rows set aside by {name} (see `orbcat status --errors`)", sorted(ids))
    if attended:
        return
    remedy = "with no worker (run `orbcat process`)"
    if open_ids := sorted(connection.scalars(sa.select(jobs.c.id).where(IS_OPEN))):
        yield Breach(f"open jobs {remedy}", open_ids)
    for step in steps:
        if waiting := set(step.pending(connection)) - aside.get(step.name, set()):
            yield Breach(f"rows that wait for {step.name} {remedy}", sorted(waiting))
