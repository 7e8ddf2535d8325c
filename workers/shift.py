"""Running workers until no work is left."""

import time
from collections.abc import Callable
from datetime import timedelta

import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.jobs import records
from catalog.jobs.planning import plan
from catalog.jobs.sweep import lost_jobs
from catalog.jobs.trouble import first_line, is_outside_trouble
from catalog.pipeline.step import Step
from catalog.pipeline.steps import STEPS
from catalog.store.census import fold_tallies
from catalog.store.outside import require_writing
from catalog.store.servers import Servers
from catalog.store.tables.jobs import jobs
from workers.broker import check_broker, create_app, send
from workers.supervisor import Supervisor
from workers.worker import worker_parts

LOOK_S = 0.1  # how soon the end is noticed; the workers go from step to step without waiting
SWEEP_S = 0.5
STALLED_S = 5.0
OUTAGE_S = 60.0  # how long a server may be away
MOST_INTERRUPTIONS = 20  # of one job: the trouble, such as a full disk, is not passing
MOST_IDLE_DEATHS = 10  # for each worker, with no job finished: they cannot even start
KEPT = "Nothing is lost. Put that right, then go on with `orbcat process`."

Progress = Callable[[sa.Connection, records.Backlog], None]


def work_until_done(servers: Servers, progress: Progress, only: Step | None = None) -> None:
    """Work off all that is pending, or only what is pending for one step."""
    if not servers.embedded_broker:  # which the sweep would start again
        check_broker(servers.settings)
    if not servers.embedded_database:
        servers.transact(require_writing)
    shift = _Shift(servers, progress, only)
    with shift.supervisor, shift.app:
        well = time.monotonic()
        while True:
            try:
                if shift.is_over():
                    return
                well = time.monotonic()
            except _BrokerAway as away:
                if time.monotonic() - well > OUTAGE_S:
                    raise OperatorError(f"{away}\n{KEPT}") from away
            except Exception as error:
                if not is_outside_trouble(error):
                    raise
                if time.monotonic() - well > OUTAGE_S or "No space left" in str(error):
                    cause = first_line(error)
                    raise OperatorError(f"The database failed: {cause}\n{KEPT}") from error
            time.sleep(LOOK_S)


class _BrokerAway(Exception):
    pass


class _Shift:
    def __init__(self, servers: Servers, progress: Progress, only: Step | None) -> None:
        self._servers, self._progress, self._only = servers, progress, only
        self._steps = STEPS if only is None else (only,)
        self._swept = self._advanced = time.monotonic()
        self._begun, self._idle = False, True
        self._last_finished: object = None
        self.app = create_app(servers.settings)
        self.supervisor = Supervisor(worker_parts(servers.settings, self._steps))

    def _begin(self) -> None:
        """Take up the jobs that an earlier command left open, and drop its old ones."""
        with self._servers.engine.begin() as connection:
            records.prune(connection, timedelta(seconds=self._servers.settings.keep_jobs_s))
            fold_tallies(connection)
            troubled = sa.select(jobs.c.id).where(records.IS_OPEN, jobs.c.interruptions > 0)
            free = jobs.c.id.in_(troubled.with_for_update(skip_locked=True))
            connection.execute(jobs.update().where(free).values(interruptions=0))
        send(self.app, lost_jobs(self._servers.engine, quiet_s=0))
        self._begun = True

    def is_over(self) -> bool:
        engine = self._servers.engine
        if time.monotonic() - self._swept > SWEEP_S:
            self._sweep()
            self._swept = time.monotonic()
        if not self._begun:
            self._begin()
        with engine.connect() as connection:
            backlog = records.backlog(connection)
            self._progress(connection, backlog)
            only = self._only
            if only and backlog.step != only.name and len(only.pending(connection)) == 0:
                return True  # whatever else is open is another command's concern
            if backlog.interruptions >= MOST_INTERRUPTIONS:
                worst = sa.select(jobs).where(records.IS_OPEN).order_by(jobs.c.interruptions.desc())
                cause = records.last_error_line(connection.execute(worst.limit(1)).one())
                raise OperatorError(f"The work cannot go on: {cause}\n{KEPT}")
        # A single look may have fallen between two steps, while a worker was planning the next.
        was_idle, self._idle = self._idle, not backlog.jobs
        if self._idle and was_idle:
            tickets = plan(engine, self._steps, self._servers.settings.workers)
            if tickets is None:
                return True
            send(self.app, tickets)
        self.supervisor.tend()
        return False

    def _sweep(self) -> None:
        settings, engine = self._servers.settings, self._servers.engine
        self._servers.revive()
        try:
            check_broker(settings)
        except OperatorError as error:
            raise _BrokerAway(str(error)) from error
        send(self.app, lost_jobs(engine))
        with engine.connect() as connection:
            finished = connection.scalar(sa.select(sa.func.max(jobs.c.finished_at)))
        if finished != self._last_finished:
            self._last_finished, self.supervisor.deaths = finished, 0
            self._advanced = time.monotonic()
        elif time.monotonic() - self._advanced > STALLED_S:
            engine.dispose()  # the server may be refusing new connections, which workers need
        if self.supervisor.deaths > MOST_IDLE_DEATHS * settings.workers:
            raise OperatorError(f"The workers keep dying; the cause should be above.\n{KEPT}")
