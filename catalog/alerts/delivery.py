"""Emptying the outbox: one message for all that a receiver is owed of one kind."""

import logging
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from catalog.alerts import sending
from catalog.alerts.outbox import IS_OWED, raise_alerts
from catalog.alerts.reports import KINDS
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.tables.operators import alerts, deliveries, receivers

# After a message, others of its kind wait this long and then go as one, so a backlog cannot flood.
QUIET, QUIET_FOR_BREAKUPS = timedelta(minutes=10), timedelta(minutes=1)
FIRST_RETRY, LONGEST_RETRY = timedelta(seconds=5), timedelta(minutes=10)
MOST_LINES, LONGEST_LINE = 20, 500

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


def _send_owed(connection: sa.Connection, name: str, kind: str, at_once: bool) -> int:
    """The rows are marked after the sending, so a crash repeats a message and never loses one."""
    chosen, own = receivers.c.name == name, deliveries.c.receiver == name
    is_due = sa.func.coalesce(receivers.c.retry_at <= _NOW, True) | sa.literal(at_once)
    receiver = connection.execute(
        sa.select(receivers).where(chosen, is_due).with_for_update()
    ).first()
    of_kind = (
        sa.select(*alerts.c["id", "summary"]).join(deliveries).where(own, alerts.c.kind == kind)
    )
    quiet = QUIET_FOR_BREAKUPS if kind == "breakup" else QUIET
    just_told = of_kind.where(deliveries.c.sent_at > sa.func.now() - quiet).exists()
    if receiver is None or (not at_once and connection.scalar(sa.select(just_told))):
        return 0
    if not (owed := connection.execute(of_kind.where(IS_OWED).order_by(alerts.c.id)).all()):
        return 0
    outcome = sa.update(receivers).where(chosen)
    try:
        sending.send(receiver.url, *compose(kind, owed))
    except sending.NotDelivered as error:
        pause = min(FIRST_RETRY * 2 ** min(receiver.failures, 10), LONGEST_RETRY)
        failure = {"last_error": _one_line(str(error)), "retry_at": _NOW + pause}
        connection.execute(outcome.values(failures=receiver.failures + 1, **failure))
        raise
    sent = among(deliveries.c.alert_id, [alert.id for alert in owed])
    connection.execute(sa.update(deliveries).where(own, sent).values(sent_at=_NOW))
    connection.execute(outcome.values(failures=0, last_error=None, retry_at=None))
    return len(owed)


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
    sent = 0
    for name in sorted({name for name, _ in owed}):
        for kind in (kind for kind in KINDS if (name, kind) in owed):
            with engine.begin() as connection:
                try:
                    sent += _send_owed(connection, name, kind, at_once)
                except sending.NotDelivered as error:
                    log.warning("Alerts for %s wait: %s", name, _one_line(str(error)))
                    break
    return sent
