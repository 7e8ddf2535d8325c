"""The first page, and the pulse by which every page learns that it should refresh."""

import sqlalchemy as sa
from flask import Blueprint, render_template

from catalog.jobs.records import backlog, set_aside
from catalog.review.queue import waiting_ids
from catalog.store.listings.breakups import BREAKUPS
from catalog.store.listings.events import EventFilter, events_query
from catalog.store.listings.inputs import FILES, FileFilter, files_query
from catalog.store.listings.records import count, fetch, fetch_one, instant
from catalog.store.listings.tracklets import UctFilter, count_ucts
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets, windows
from web.context import database
from workers.presence import WORKER, count_present

blueprint = Blueprint("overview", __name__)

LATEST_EVENTS = 10
LATEST_BREAKUPS = 3


@blueprint.get("/")
def show() -> str:
    connection = database()
    statuses = sa.select(objects.c.status, sa.func.count()).group_by(objects.c.status)
    reach = sa.select(
        instant(sa.select(sa.func.max(tracklets.c.start_s)).scalar_subquery(), "received"),
        instant(sa.select(sa.func.max(windows.c.clock_s)).scalar_subquery(), "worked"),
    )
    ucts, clutter = count_ucts(connection, UctFilter())
    return render_template(
        "overview.html",
        statuses=dict(connection.execute(statuses).all()),
        ucts=ucts,
        clutter=clutter,
        waiting={concern: len(ids) for concern, ids in waiting_ids(connection).items()},
        events=fetch(connection, events_query(EventFilter()).limit(LATEST_EVENTS)),
        breakups=fetch(connection, BREAKUPS.limit(LATEST_BREAKUPS)),
        reach=fetch_one(connection, reach),
        last_file=fetch_one(connection, FILES),
        refused=count(connection, files_query(FileFilter(state="refused"))),
        backlog=backlog(connection),
        set_aside=len(set_aside(connection)),
        workers=count_present(connection, WORKER),
    )


@blueprint.get("/pulse")
def pulse() -> dict[str, str]:
    """A stamp that changes with every transaction that writes."""
    return {"stamp": str(database().scalar(sa.select(sa.func.pg_current_snapshot())))}
