"""Notice a breakup: new objects that crowd one plane, and whose orbits meet."""

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.breakups.events import ACTIVE_S, is_known
from catalog.breakups.from_orbits import RECENT_S, find_origins
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.breakups import IS_FRAGMENT, add_breakup, origin_of
from catalog.store.orbits import load_around
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather


def _detect(connection: Connection, now_s: float) -> None:
    member = sa.exists().where(breakup_members.c.object_id == objects.c.id, IS_FRAGMENT)
    new = sa.select(objects.c.id).where(
        TRACKED,
        objects.c.probability.is_not(None),
        objects.c.first_seen_s > now_s - RECENT_S,
        ~member,
    )
    # The versions nearest to a time before them all are the earliest.
    versions = load_around(connection, list(connection.scalars(new)), now_s - 2 * RECENT_S)
    for origin in find_origins(versions.first, load_weather(connection)):
        if not is_known(origin, [*map(origin_of, connection.execute(sa.select(breakups)))]):
            add_breakup(connection, origin, noticed_s=now_s)


def detect_breakups(connection: Connection, ids: list[int]) -> None:
    """Look for new breakups, and have the recent ones brought up to date."""
    now_s = clock_s(connection) or 0.0
    _detect(connection, now_s)
    connection.execute(
        sa.update(breakups).where(breakups.c.noticed_s > now_s - ACTIVE_S).values(to_gather=True)
    )
    pass_windows(connection, ids, "breakups")


DETECT_BREAKUPS = Step("detect_breakups", windows_at("breakups"), detect_breakups)
