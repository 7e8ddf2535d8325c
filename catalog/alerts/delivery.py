"""Emptying the outbox: one message for all that a mailbox or webhook is owed of one kind."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa

from catalog.alerts import sending
from catalog.alerts.outbox import IS_OWED, raise_alerts
from catalog.alerts.reports import KINDS
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.tables.operators import alerts, deliveries, receivers

# After a message, others of its kind wait this long and then go as one, so a backlog cannot flood.
QUIET, QUIET_IF_URGENT = timedelta(minutes=10), timedelta(minutes=1)
URGENT = ("breakup", "protected-approach")  # each is listed, in as many messages as that takes
FIRST_RETRY, LONGEST_RETRY = timedelta(seconds=5), timedelta(minutes=10)
MOST_LINES, LONGEST_LINE = 20, 500
RECEIVERS_AT_ONCE = 8  # so that a slow receiver does not keep a message from the others

log = logging.getLogger(__name__)
_NOW = sa.func.clock_timestamp()


def _one_line(text: str) -> str:
    """No name can start a line of its own, and so pass for another alert."""
    return "".join(c if c.isprintable() else " " for c in text[:LONGEST_LINE])


def compose(kind: str, owed: Sequence[sa.Row[Any]]) -> tuple[str, str]:
    """The title and the body. Only the body holds users' text."""
    lines = [f"[{alert.id}] {_one_line(alert.summary)}" for alert in owed[-MOST_LINES:]]
    if len(owed) > MOST_LINES:
        lines.append(f"And {len(owed) - MOST_LINES:,} before these: see `orbcat alerts`.")
    if address := Settings.load().public_url:
        lines.append(f"The dashboard: {address}")
    count = f" ({len(owed):,})" if len(owed) > 1 else ""
    return f"orbcat: {KINDS[kind]}{count}", "\n".join(lines)


def _send_owed(
    connection: sa.Connection, receiver: sa.Row[Any], mailbox: str, kind: str, at_once: bool
) -> list[int]:
    """The rows are marked after the sending, so a crash repeats a message and never loses one."""
    own = deliveries.c.receiver == receiver.name
    has_it = deliveries.c.taken_by.contains([mailbox])
    of_kind = (
        sa.select(*alerts.c["id", "summary"]).join(deliveries).where(own, alerts.c.kind == kind)
    )
    quiet = QUIET_IF_URGENT if kind in URGENT else QUIET
    just_told = of_kind.where(has_it, deliveries.c.first_taken_at > _NOW - quiet).exists()
    if not at_once and connection.scalar(sa.select(just_told)):
        return []
    owed = connection.execute(of_kind.where(IS_OWED, ~has_it).order_by("id")).all()
    taken = {
        "taken_by": sa.func.array_append(deliveries.c.taken_by, mailbox),
        "first_taken_at": sa.func.coalesce(deliveries.c.first_taken_at, _NOW),
    }
    size = MOST_LINES if kind in URGENT else max(len(owed), 1)
    for part in (owed[first : first + size] for first in range(0, len(owed), size)):
        sending.send(receiver.url, mailbox, *compose(kind, part))
        sent = among(deliveries.c.alert_id, [alert.id for alert in part])
        connection.execute(sa.update(deliveries).where(own, sent).values(taken))
    return [alert.id for alert in owed]


def _note_outcome(
    connection: sa.Connection, receiver: sa.Row[Any], waiting: set[str], errors: dict[str, str]
) -> None:
    """`waiting` are the mailboxes whose retry was not due, and `errors` those that failed now."""
    outcome = sa.update(receivers).where(receivers.c.name == receiver.name)
    if errors:
        error = _one_line(" ".join(dict.fromkeys(errors.values())))
        log.warning("Alerts for %s wait: %s", receiver.name, error)
        pause = min(FIRST_RETRY * 2 ** min(receiver.failures, 10), LONGEST_RETRY)
        failure = {"last_error": error, "retry_at": _NOW + pause, "refusing": [*waiting, *errors]}
        connection.execute(outcome.values(failures=receiver.failures + 1, **failure))
    elif receiver.failures and not waiting:
        connection.execute(outcome.values(failures=0, last_error=None, retry_at=None, refusing=[]))


def _serve(engine: sa.Engine, at_once: bool, name: str, kinds: list[str]) -> int:
    """Each mailbox is served by itself, so one that refuses neither delays nor floods another."""
    turn = sa.select(receivers, (receivers.c.retry_at > _NOW).label("waits")).with_for_update()
    sent, errors = set[int](), {}
    with engine.begin() as connection:
        if (receiver := connection.execute(turn.where(receivers.c.name == name)).first()) is None:
            return 0
        mailboxes = sending.mailboxes(receiver.url)
        waiting = set(receiver.refusing if receiver.waits and not at_once else ())
        for mailbox in (one for one in mailboxes if one not in waiting):
            try:
                for kind in kinds:
                    sent.update(_send_owed(connection, receiver, mailbox, kind, at_once))
            except sending.NotDelivered as error:
                errors[mailbox] = str(error)
        done = deliveries.c.receiver == name, IS_OWED, deliveries.c.taken_by.contains(mailboxes)
        connection.execute(sa.update(deliveries).where(*done).values(sent_at=_NOW))
        _note_outcome(connection, receiver, waiting, errors)
    return len(sent)


def deliver(engine: sa.Engine, *, at_once: bool = False) -> int:
    """Raise what is new, send what is due, and count the alerts that went.

    `at_once` waits neither for a quiet time to end, nor for a retry to come due.
    """
    with engine.begin() as connection:
        if not connection.scalar(sa.select(sa.exists().select_from(receivers))):
            return 0
        raise_alerts(connection)
        waiting = sa.select(deliveries.c.receiver, alerts.c.kind).join(alerts).where(IS_OWED)
        owed = {(name, kind) for name, kind in connection.execute(waiting.distinct())}
    names = sorted({name for name, _ in owed})
    kinds = ([kind for kind in KINDS if (name, kind) in owed] for name in names)
    with ThreadPoolExecutor(RECEIVERS_AT_ONCE) as pool:
        return sum(pool.map(partial(_serve, engine, at_once), names, kinds))
