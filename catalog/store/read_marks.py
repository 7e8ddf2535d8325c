"""What each user has marked as read on the overview."""

from collections.abc import Mapping
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.store.tables.operators import read_breakups, read_marks


def last_read_at(connection: sa.Connection, who: str) -> datetime | None:
    """The time up to which the user has read the news, if ever."""
    return connection.scalar(sa.select(read_marks.c.read_at).where(read_marks.c.who == who))


def statuses_read(connection: sa.Connection, who: str) -> dict[int, str]:
    """The status that each breakup had when the user last read of it."""
    own = sa.select(*read_breakups.c["breakup_id", "status"]).where(read_breakups.c.who == who)
    return dict(connection.execute(own).all())


def mark_read(
    connection: sa.Connection, who: str, shown_at: datetime, statuses: Mapping[int, str]
) -> None:
    """Mark what a page showed. What has come since it was drawn stays unread."""
    mark = {"read_at": sa.func.least(shown_at, sa.func.now())}
    added = insert(read_marks).values(who=who, **mark)
    connection.execute(added.on_conflict_do_update(index_elements=["who"], set_=mark))
    if rows := [{"who": who, "breakup_id": k, "status": word} for k, word in statuses.items()]:
        read = insert(read_breakups)
        status = {"status": read.excluded.status}
        key = ["who", "breakup_id"]
        connection.execute(read.on_conflict_do_update(index_elements=key, set_=status), rows)
