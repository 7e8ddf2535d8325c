"""Screening goes in short rounds, since no other step is planned while a job is open."""

import sqlalchemy as sa

from catalog.pipeline.step import PendingQuery
from catalog.store.tables.jobs import jobs

JOBS_IN_A_ROUND = 2


def next_round(
    step: str, table: sa.Table, waits: sa.ColumnElement[bool], batch_size: int
) -> PendingQuery:
    """The first few rows that wait. Those set aside are skipped, or they would fill every round."""
    is_set_aside = jobs.c.state == "set_aside", jobs.c.step == step
    set_aside = sa.select(sa.func.unnest(jobs.c.ids)).where(*is_set_aside)
    query = sa.select(table.c.id).where(waits, table.c.id.not_in(set_aside)).order_by(table.c.id)
    return PendingQuery(query.limit(JOBS_IN_A_ROUND * batch_size))
