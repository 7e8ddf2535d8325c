"""What has changed since an analyst last looked, in a few lines.

Time here is the wall's: news is what was recorded since, however old its data.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from catalog.review.clouds import Cloud
from catalog.review.queue import IS_FRAGMENT_OF_ANY, IS_NEWS
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.inputs import files
from catalog.store.tables.operators import decisions

MOST_OF_A_KIND = 3
_EVENTS = {
    "new": ("New objects", "/review?concern=new"),
    "lost": ("Lost", "/objects?status=lost"),
    "manoeuvred": ("Objects with an unusual burn", "/review?concern=burn"),
    "re-entered": ("Re-entered", "/objects?status=re-entered"),
    "disagreement": ("Objects whose orbits disagree", None),
    "recovered": ("Recovered", None),
    "merged": ("Duplicates merged", None),
}


class Line(NamedTuple):
    text: str
    page: str | None


def _latest(lines: list[Line], what: str, page: str) -> list[Line]:
    earlier = len(lines) - MOST_OF_A_KIND
    more = [Line(f"Earlier {what}: {earlier:,}.", page)] if earlier > 0 else []
    return lines[-MOST_OF_A_KIND:] + more


def _events(connection: sa.Connection, since: datetime) -> Iterator[Line]:
    each = sa.func.count(objects.c.id.distinct())
    counts = (
        sa.select(events.c.kind, each, each.filter(IS_FRAGMENT_OF_ANY))
        .join_from(events, objects, events.c.object_id == objects.c.id)
        .where(events.c.recorded_at >= since, IS_NEWS)
        .group_by(events.c.kind)
    )
    found = {kind: pair for kind, *pair in connection.execute(counts)}
    for kind, (label, page) in _EVENTS.items():
        if kind in found:
            count, fragments = found[kind]
            among = f", of which {fragments:,} from breakups" if fragments else ""
            yield Line(f"{label}: {count:,}{among}.", page)


def _work(connection: sa.Connection, since: datetime) -> Iterator[Line]:
    counts = sa.select(sa.func.count(), sa.func.count().filter(files.c.state == "refused"))
    received, refused = connection.execute(counts.where(files.c.received_at >= since)).one()
    if refused:
        yield Line(f"Files: {received:,}, of which {refused:,} refused.", "/files?state=refused")
    elif received:
        yield Line(f"Files: {received:,}.", "/files")
    made = (
        sa.select(decisions.c.who, sa.func.count())
        .where(decisions.c.made_at >= since, decisions.c.undone_at.is_(None))
        .group_by(decisions.c.who)
        .order_by(decisions.c.who)
    )
    if shares := [f"{count:,} by {who}" for who, count in connection.execute(made)]:
        yield Line(f"Decisions: {', '.join(shares)}.", "/review")


def is_unread(cloud: Cloud, statuses_read: Mapping[int, str]) -> bool:
    """Whether a breakup is not as the user last read of it. One that came and went is not."""
    return cloud.kind == "breakup" and cloud.status != statuses_read.get(cloud.id, "withdrawn")


def is_alarm(cloud: Cloud, statuses_read: Mapping[int, str]) -> bool:
    """A breakup is an alarm while it is suspected, and once confirmed until it has been read."""
    is_fresh = cloud.status == "confirmed" and is_unread(cloud, statuses_read)
    return cloud.status == "suspected" or is_fresh


def changes_since(
    connection: sa.Connection,
    since: datetime,
    clouds: list[Cloud],
    statuses_read: Mapping[int, str],
) -> list[Line]:
    """The gravest first. Every breakup is listed, and an unread one however old it is."""

    def lines(kind: str) -> list[Line]:
        return [
            Line(cloud.summary, None if cloud.status == "withdrawn" else cloud.page)
            for cloud in clouds
            if cloud.kind == kind and (cloud.is_after(since) or is_unread(cloud, statuses_read))
        ]

    launches = _latest(lines("launch"), "launches", "/launches")
    return [*lines("breakup"), *launches, *_events(connection, since), *_work(connection, since)]
