"""Raising each alert once, and owing it to every receiver that wants its kind."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from catalog.alerts.reports import Report, reports
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.listings.approaches import above_threshold
from catalog.store.listings.records import Query
from catalog.store.tables.approaches import approaches
from catalog.store.tables.catalogue import events
from catalog.store.tables.operators import alerts, deliveries, receivers

# Events are read again from this long before the last look, in case the clock was set back.
LOOK_BACK = timedelta(hours=6)
IS_OWED = deliveries.c.sent_at.is_(None)
_IS_TAKEN = deliveries.c.first_taken_at.is_not(None)  # by any of the receiver's mailboxes


def _receivers_of(condition: sa.ColumnElement[bool], name: str) -> sa.Label[Sequence[str]]:
    names = sa.select(deliveries.c.receiver).where(deliveries.c.alert_id == alerts.c.id, condition)
    listed = names.order_by(deliveries.c.receiver).scalar_subquery()
    return sa.func.array(listed, type_=ARRAY(sa.Text)).label(name)


ALERTS: Query = (
    sa.select(
        *alerts.c["id", "raised_at", "kind", "summary"],
        _receivers_of(~IS_OWED, "sent_to"),
        _receivers_of(IS_OWED, "owed_to"),
    )
    .where(sa.exists().where(deliveries.c.alert_id == alerts.c.id))
    .order_by(alerts.c.id.desc())
)


def _drop_taken_back(connection: sa.Connection) -> None:
    """An event that was taken back before anyone was told of it is no news."""
    owed = sa.select(deliveries.c.alert_id).where(IS_OWED)
    told = sa.exists().where(deliveries.c.alert_id == alerts.c.id, _IS_TAKEN)
    gone = alerts.c.event_id.is_not(None) & ~sa.exists().where(events.c.id == alerts.c.event_id)
    connection.execute(sa.delete(alerts).where(alerts.c.id.in_(owed), gone, ~told))


def _owe(connection: sa.Connection, *which: sa.ColumnElement[bool]) -> None:
    wanted = sa.select(alerts.c.id, receivers.c.name).join_from(
        alerts, receivers, alerts.c.kind == sa.any_(receivers.c.kinds)
    )
    owed = insert(deliveries).from_select(["alert_id", "receiver"], wanted.where(*which))
    connection.execute(owed.on_conflict_do_nothing())


def _unraised(connection: sa.Connection, found: list[Report]) -> list[Report]:
    subjects = sa.cast([report.subject for report in found], ARRAY(sa.Text))
    known = sa.select(*alerts.c["kind", "subject"]).where(
        alerts.c.kind.in_({report.kind for report in found}), alerts.c.subject == sa.any_(subjects)
    )
    raised = {(kind, subject) for kind, subject in connection.execute(known)}
    return [report for report in found if (report.kind, report.subject) not in raised]


def owe_standing_risks(connection: sa.Connection, name: str) -> None:
    """Owe a receiver the last alert of each approach that is still above the threshold."""
    threshold = Settings.load().collision_threshold
    standing = sa.select(approaches.c.id).where(above_threshold(threshold))
    last = sa.select(sa.func.max(alerts.c.id)).where(alerts.c.approach_id.in_(standing))
    _owe(connection, alerts.c.id.in_(last.group_by(alerts.c.approach_id)), receivers.c.name == name)


def raise_alerts(connection: sa.Connection) -> None:
    """Turn what is new into rows. However long ago the last look was, nothing is missed."""
    # Locking the receivers makes any other look, and any sending, take its turn.
    turn = sa.select(receivers.c.looked_at).order_by(receivers.c.name).with_for_update()
    now: datetime = connection.execute(sa.select(sa.func.now())).scalar_one()
    since = min(connection.scalars(turn), default=now) - LOOK_BACK
    _drop_taken_back(connection)
    if fresh := _unraised(connection, reports(connection, since)):
        added = insert(alerts).on_conflict_do_nothing().returning(alerts.c.id)
        ids = connection.scalars(added, [report._asdict() for report in fresh]).all()
        _owe(connection, among(alerts.c.id, ids))
    # Seldom, because every write makes open pages refresh.
    stale = receivers.c.looked_at < now - LOOK_BACK
    connection.execute(sa.update(receivers).where(stale).values(looked_at=now))
