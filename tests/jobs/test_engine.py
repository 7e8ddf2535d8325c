"""The job engine on a real database, with steps that count how often each row was worked."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.jobs import records
from catalog.jobs.execution import ATTEMPTS_BEFORE_SET_ASIDE, execute
from catalog.jobs.planning import cut, plan
from catalog.jobs.sweep import lost_jobs
from catalog.pipeline.step import Step
from catalog.store.tables.jobs import jobs

ROWS = 20


def sql(engine, statement):
    with engine.begin() as connection:
        result = connection.execute(sa.text(statement))
        return result.scalars().all() if result.returns_rows else None


def pending(connection):
    return connection.scalars(sa.text("SELECT id FROM items WHERE worked = 0 ORDER BY id")).all()


def counting(after=lambda connection, ids: None, batch_size=8):
    def run(connection, ids):
        count = sa.text("UPDATE items SET worked = worked + 1 WHERE id = ANY(:ids)")
        connection.execute(count, {"ids": ids})
        after(connection, ids)

    return [Step("count", pending, run, batch_size)]


def poisoned(connection, ids):
    if 13 in ids:
        raise ValueError("unlucky \0 \udcff")


def worked(engine):
    return sql(engine, "SELECT worked FROM items ORDER BY id")


@pytest.fixture
def engine(engine):
    sql(engine, f"CREATE TABLE items AS SELECT generate_series(1, {ROWS}) AS id, 0 AS worked")
    return engine


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 500), st.integers(1, 60), st.integers(1, 30), st.integers(1, 8))
def test_batches_keep_order_and_size_and_feed_every_worker(count, most, least, workers):
    ids = list(range(count, 0, -1))
    batches = cut(ids, Step("any", pending, print, most, least), workers)
    sizes = [len(batch) for batch in batches]
    assert [k for batch in batches for k in batch] == ids
    assert max(sizes) <= min(most, min(sizes) + 1)
    assert len(batches) >= min(workers, count // least)
    assert min(sizes) >= least or len(batches) == -(-count // most)


def test_nothing_is_planned_while_a_job_is_open(engine):
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda _: plan(engine, counting(), 2), range(4)))
    assert sorted(map(len, plans)) == [0, 0, 0, 4]


def test_a_job_delivered_twice_takes_effect_once(engine):
    for ticket in 2 * plan(engine, counting(), 2):
        assert execute(engine, counting(), ticket.id) == []
    assert worked(engine) == [1] * ROWS
    assert plan(engine, counting(), 2) is None


def test_a_running_job_is_neither_run_again_nor_swept(engine):
    inside, release = threading.Event(), threading.Event()
    steps = counting(lambda *_: (inside.set(), release.wait(60)), batch_size=None)
    (ticket,) = plan(engine, steps, 2)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(execute, engine, steps, ticket.id)
        assert inside.wait(60)
        seen = execute(engine, steps, ticket.id), lost_jobs(engine, quiet_s=0)
        release.set()
        first.result()
    assert seen == ([], [])
    assert worked(engine) == [1] * ROWS


def test_the_sweep_finds_lost_messages_once_the_workers_are_quiet(engine):
    tickets = plan(engine, counting(), 2)
    assert lost_jobs(engine, quiet_s=3600) == []
    assert lost_jobs(engine, quiet_s=0) == tickets


def test_the_sweep_finds_a_dead_workers_job_at_once_and_once_only(engine):
    ticket = plan(engine, counting(), 2)[1]
    sql(engine, f"UPDATE jobs SET state = 'running', started_at = now() WHERE id = {ticket.id}")
    assert lost_jobs(engine, quiet_s=3600) == [ticket]
    assert lost_jobs(engine, quiet_s=3600) == []


def test_a_poison_id_is_set_aside_alone_and_can_be_retried(engine, connection, drain):
    drain(engine, counting(poisoned), allow_set_aside=True)
    assert worked(engine) == [int(k != 13) for k in range(1, ROWS + 1)]
    (job,) = records.set_aside(connection)
    assert job.ids == [13]
    assert "in poisoned" in job.error and "ValueError: unlucky" in job.error

    assert records.retry(connection, [job.id]) == 1
    connection.commit()
    drain(engine, counting())
    assert worked(engine) == [1] * ROWS


def test_a_step_that_takes_all_ids_is_set_aside_whole(engine, connection, drain):
    drain(engine, counting(poisoned, batch_size=None), allow_set_aside=True)
    assert [len(job.ids) for job in records.set_aside(connection)] == [ROWS]


def test_a_step_that_leaves_ids_pending_is_reported(engine, connection, drain):
    forgetful = counting(
        lambda c, _: c.execute(sa.text("UPDATE items SET worked = 0 WHERE id = 7"))
    )
    drain(engine, forgetful, allow_set_aside=True)
    (job,) = records.set_aside(connection)
    assert job.ids == [7] and "still pending" in job.error


def raise_in_server(condition):
    return lambda connection: connection.execute(sa.text(f"DO $$ BEGIN RAISE {condition}; END $$"))


def fill_disk(connection):
    raise OSError(errno.ENOSPC, "No space left on device")


def lose_connection(connection):
    connection.execute(sa.text("SELECT pg_terminate_backend(pg_backend_pid())"))


@pytest.mark.parametrize(
    "trouble",
    [
        raise_in_server("deadlock_detected"),
        raise_in_server("disk_full"),
        fill_disk,
        lose_connection,
    ],
)
def test_outside_trouble_is_not_held_against_the_ids(engine, trouble):
    troubled = counting(lambda connection, _: trouble(connection), batch_size=None)
    (ticket,) = plan(engine, troubled, 2)
    for _ in range(ATTEMPTS_BEFORE_SET_ASIDE + 1):
        execute(engine, troubled, ticket.id)
    execute(engine, counting(batch_size=None), ticket.id)
    assert worked(engine) == [1] * ROWS
    assert sql(engine, "SELECT attempts FROM jobs") == [1]


def test_a_worker_that_is_told_to_stop_gives_its_job_back(engine):
    def stop(connection, ids):
        raise SystemExit

    ticket = plan(engine, counting(), 2)[0]
    with pytest.raises(SystemExit):
        execute(engine, counting(stop), ticket.id)
    assert sql(engine, "SELECT DISTINCT state || attempts FROM jobs") == ["queued0"]
    assert worked(engine) == [0] * ROWS


def test_pruning_keeps_the_totals_and_what_is_set_aside(engine, connection, drain):
    drain(engine, counting(poisoned), allow_set_aside=True)
    (before,) = records.totals(connection)
    connection.rollback()
    records.prune(connection, timedelta(0))
    (after,) = records.totals(connection)
    assert before.ids == ROWS - 1 and before.failures > 0
    assert after[1:] == pytest.approx(before[1:])
    assert connection.scalars(sa.select(jobs.c.state)).all() == ["set_aside"]
