"""A Celery worker and its tasks: one for each step, the sweep, and the pruning of old jobs."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import celery.app.trace
import celery.worker.consumer  # loaded before the fork, for all workers to share

from catalog.jobs import records
from catalog.jobs.execution import execute
from catalog.jobs.planning import plan
from catalog.jobs.sweep import lost_jobs
from catalog.jobs.trouble import tolerating_outages
from catalog.pipeline.step import Step
from catalog.pipeline.steps import STEPS
from catalog.settings import Settings
from catalog.store.census import fold_tallies
from catalog.store.database import connect
from workers.broker import PRUNE, SWEEP, create_app, send, step_task
from workers.presence import WORKER, Presence

# A worker that plans a step does its first job itself, with warm caches and without a trip through
# the broker. After this long it goes back to the broker, where periodic tasks may be waiting.
LONGEST_TURN_S = 5.0

log = logging.getLogger(__name__)


def worker_parts(
    settings: Settings, planned: Sequence[Step] = STEPS
) -> dict[str, Callable[[], None]]:
    """What a `Supervisor` needs to run the workers. They do any job, but plan only `planned`."""
    return {f"worker-{k + 1}": lambda: _work(settings, planned) for k in range(settings.workers)}


def _work(settings: Settings, planned: Sequence[Step]) -> None:
    engine = connect(str(settings.database_url))
    presence = Presence(str(settings.database_url), WORKER)
    app = create_app(settings)

    def carry_on() -> None:
        end = time.monotonic() + LONGEST_TURN_S
        while tickets := plan(engine, planned, max(settings.workers, presence.peers)):
            if time.monotonic() > end:
                return send(app, tickets)
            send(app, tickets[1:])
            send(app, execute(engine, STEPS, tickets[0].id))

    def run_job(job_id: int) -> None:
        with _task_scope():
            send(app, execute(engine, STEPS, job_id))
            carry_on()

    def sweep() -> None:
        with _task_scope():
            send(app, lost_jobs(engine))
            carry_on()

    def prune() -> None:
        with _task_scope(), engine.begin() as connection:
            records.prune(connection, timedelta(seconds=settings.keep_jobs_s))
            fold_tallies(connection)

    for step in STEPS:
        app.task(run_job, name=step_task(step.name), shared=False)
    app.task(sweep, name=SWEEP, shared=False)
    app.task(prune, name=PRUNE, shared=False)

    # A process takes one task at a time, straight from the broker. Celery's own pool would add a
    # hop to every task, and the supervisor already replaces a process that dies.
    hostname = f"orbcat-{os.getpid()}@{socket.gethostname()}"
    app.set_current()
    celery.app.trace.setup_worker_optimizations(app, hostname)
    app.WorkController(
        hostname=hostname,
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


@contextmanager
def _task_scope() -> Iterator[None]:
    try:
        with tolerating_outages():  # a later sweep finds what is left undone
            yield
    except SystemExit:
        os._exit(0)  # told to stop; Celery would call that a failed task and carry on
    except Exception:
        # A step's failure is recorded with its job, so this one is the engine's own. Carrying on
        # would repeat it for ever, while deaths are counted and end a run.
        log.exception("A worker failed outside any job")
        os._exit(1)
