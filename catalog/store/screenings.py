"""Requests for a screening, and the one that is being worked."""

from typing import Any

import sqlalchemy as sa

from catalog.store.tables.approaches import screenings


def request_screening(connection: sa.Connection, start_s: float | None = None) -> None:
    """Have the workers screen the catalogue when nothing else waits; by default from its present.

    Requests that are still waiting become one.
    """
    connection.execute(screenings.delete().where(~screenings.c.opened))
    connection.execute(screenings.insert().values(start_s=start_s))


def repeat_screening(connection: sa.Connection) -> None:
    """Ask for the last screening again, if there was one and no other is asked for."""
    waiting = screenings.alias()
    last = sa.select(screenings.c.start_s).where(~sa.exists().where(~waiting.c.opened))
    connection.execute(screenings.insert().from_select(["start_s"], last))


def latest_screening(connection: sa.Connection) -> sa.Row[Any]:
    """The screening that is being worked."""
    opened = sa.select(screenings).where(screenings.c.opened).order_by(screenings.c.id.desc())
    return connection.execute(opened.limit(1)).one()
