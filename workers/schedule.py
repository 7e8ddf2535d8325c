"""Celery beat and what it does when.

Every step of the pipeline, the search for lost objects among them, is found by the sweep.
"""

from collections.abc import Callable
from typing import Any

from celery import beat

from catalog.jobs.trouble import tolerating_outages
from catalog.settings import Settings
from catalog.store.database import connect
from catalog.store.screenings import request_screening
from workers.alerting import send_alerts
from workers.broker import PRUNE, SWEEP, create_app, send_task
from workers.inbox import Inbox
from workers.presence import BEAT, Presence

SCAN_INBOX = "orbcat.scan_inbox"
SCREEN = "orbcat.screen"
# Periodic tasks that no worker took are dropped after this long. It allows for clocks that differ.
STALE_S = 600.0


def intervals_s(settings: Settings) -> dict[str, float]:
    intervals = {
        SCAN_INBOX: settings.inbox_interval_s,
        SWEEP: settings.sweep_interval_s,
        PRUNE: settings.prune_interval_s,
        SCREEN: settings.screening_interval_s,
    }
    return {task: interval_s for task, interval_s in intervals.items() if interval_s}


def beat_parts(settings: Settings) -> dict[str, Callable[[], None]]:
    """What a `Supervisor` needs to run beat."""
    return {"beat": lambda: _keep_time(settings), "alerts": lambda: send_alerts(settings)}


def _keep_time(settings: Settings) -> None:
    engine = connect(str(settings.database_url))
    Presence(str(settings.database_url), BEAT)
    inbox = Inbox(settings.inbox_folder, settings.inbox_settle_s)
    app = create_app(settings)
    app.conf.beat_schedule = {
        task: {"task": task, "schedule": interval_s}
        for task, interval_s in intervals_s(settings).items()
    }

    def ask_for_screening() -> None:
        with tolerating_outages(), engine.begin() as connection:
            request_screening(connection)

    class Scheduler(beat.Scheduler):  # type: ignore[misc]
        """Scans the inbox in this process, since workers on other machines cannot see it."""

        producer = None  # each task takes its own, so that beat goes on while the broker is away

        def apply_entry(self, entry: Any, producer: None = None) -> None:
            if entry.task == SCAN_INBOX:
                with tolerating_outages():
                    if inbox.scan(engine):
                        send_task(app, SWEEP, expires=STALE_S)
            elif entry.task == SCREEN:
                ask_for_screening()
            else:
                send_task(app, entry.task, expires=STALE_S)

    if SCREEN in app.conf.beat_schedule:
        ask_for_screening()
    send_task(app, SWEEP, expires=STALE_S)
    beat.Service(app, scheduler_cls=Scheduler).start()
