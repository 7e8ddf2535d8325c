"""The Celery app, and sending it tasks. A message only wakes a worker, so any may be lost."""

import logging
from collections.abc import Iterable

import redis
import sqlalchemy as sa
from celery import Celery
from kombu.exceptions import OperationalError

from catalog.errors import OperatorError
from catalog.jobs.records import Ticket
from catalog.settings import Settings
from workers.broker_address import broker_address

SWEEP = "orbcat.sweep"
PRUNE = "orbcat.prune"
TIMEOUT_S = 5.0
BROKER_ERRORS = (OperationalError, redis.RedisError, OSError)

log = logging.getLogger(__name__)


def step_task(step: str) -> str:
    return f"orbcat.step.{step}"


def create_app(settings: Settings) -> Celery:
    """An app without tasks. It is enough for sending them by name."""
    address = broker_address(str(settings.broker_url))
    database = sa.make_url(str(settings.database_url)).database
    app = Celery("orbcat", set_as_current=False, fixups=[])
    app.conf.update(
        # These two, unlike `broker_url`, are not overridden by a stray CELERY_BROKER_URL.
        broker_read_url=address.celery_url,
        broker_write_url=address.celery_url,
        broker_use_ssl=address.tls or False,
        broker_transport_options={
            "socket_connect_timeout": TIMEOUT_S,
            "socket_timeout": TIMEOUT_S,  # a broker may take the connection and then say nothing
            "max_retries": 0,
            # The sweep redelivers, so the broker need not hear acknowledgements. One that failed
            # to reach it would hold the worker's only prefetch slot for ever.
            "ack_emulation": False,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue=settings.queue or f"orbcat.{database}",
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_ignore_result=True,
        result_expires=None,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


def send_task(app: Celery, name: str, *arguments: object, expires: float | None = None) -> bool:
    """Whether the broker took the task."""
    try:
        app.send_task(name, arguments, expires=expires)
    except BROKER_ERRORS as error:
        log.warning("The broker did not take a task: %s", error)
        return False
    return True


def send(app: Celery, tickets: Iterable[Ticket]) -> None:
    """Wake a worker for each job. If the broker is away, a later sweep sends them."""
    for ticket in tickets:
        if not send_task(app, step_task(ticket.step), ticket.id):
            return


def check_broker(settings: Settings) -> None:
    """Raise an OperatorError unless the broker answers."""
    connections = broker_address(str(settings.broker_url)).connections(TIMEOUT_S)
    try:
        with redis.Redis.from_pool(connections) as client:
            client.ping()
    except (*BROKER_ERRORS, ValueError) as error:
        raise OperatorError(
            f"Cannot reach the broker: {error}\nCheck ORBCAT_BROKER_URL."
        ) from error
