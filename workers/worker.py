"""A Celery worker and its tasks: one for each step, the sweep, and the pruning of old jobs."""

import logging
import os
import signal
import socket
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import wraps
from typing import Any, NoReturn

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
    in_task = signal.signal(signal.SIGTERM, _end_at_once)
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
        send(app, execute(engine, STEPS, job_id))
        carry_on()

    def sweep() -> None:
        send(app, lost_jobs(engine))
        carry_on()

    def prune() -> None:
        with engine.begin() as connection:
            records.prune(connection, timedelta(seconds=settings.keep_jobs_s))
            fold_tallies(connection)

    tasks: dict[str, Callable[..., None]] = {step_task(step.name): run_job for step in STEPS}
    for name, task in (tasks | {SWEEP: sweep, PRUNE: prune}).items():
        app.task(_guarded(task, in_task), name=name, shared=False)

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


def _end_at_once(*_: object) -> NoReturn:
    """Between tasks there is no job to give back, and Celery would take an exit for a crash."""
    os._exit(0)


def _guarded(task: Callable[..., None], on_sigterm: Any) -> Callable[..., None]:
    """The task, from which no exception reaches Celery. Only within it does SIGTERM raise one."""

    @wraps(task)
    def guarded(*arguments: object) -> None:
        try:
            signal.signal(signal.SIGTERM, on_sigterm)
            with tolerating_outages():  # a later sweep finds what is left undone
                task(*arguments)
            if signal.signal(signal.SIGTERM, _end_at_once) is not on_sigterm:
                _end_at_once()  # it was told to stop, and a library swallowed the exit
        except SystemExit:
            _end_at_once()
        except Exception:
            # A step's failure is recorded with its job, so this one is the engine's own. Carrying
            # on would repeat it for ever, while deaths are counted and end a run.
            log.exception("A worker failed outside any job")
            os._exit(1)

    return guarded
