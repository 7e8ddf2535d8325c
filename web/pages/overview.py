"""The first page, and the pulse by which every page learns that it should refresh."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
from flask import Blueprint, abort, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from catalog.alerts.receivers import RECEIVERS
from catalog.alerts.reports import describe_approach
from catalog.alerts.silence import silent_sensors
from catalog.jobs.records import backlog, set_aside
from catalog.review.clouds import load_clouds
from catalog.review.queue import IS_NEWS, count_concerns
from catalog.review.shift import changes_since, is_alarm, is_unread
from catalog.store.listings.approaches import IS_PROTECTED, above_threshold, described
from catalog.store.listings.breakups import BREAKUPS
from catalog.store.listings.events import latest_events
from catalog.store.listings.inputs import FILES, FileFilter, files_query
from catalog.store.listings.records import count, fetch, fetch_one, instant
from catalog.store.listings.tracklets import UctFilter, count_ucts
from catalog.store.read_marks import last_read_at, mark_read, statuses_read
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets, windows
from web.context import database, settings
from workers.presence import WORKER, count_present

blueprint = Blueprint("overview", __name__)

LATEST_EVENTS = 10
LATEST_BREAKUPS = 3
USUAL_SHIFT = timedelta(hours=12)


def _shift_start() -> datetime:
    if "since" in session:
        return datetime.fromisoformat(session["since"])
    usual = (datetime.now(UTC) - USUAL_SHIFT).replace(minute=0, second=0, microsecond=0)
    return (last_read_at(database(), g.user.name) or usual).astimezone(UTC)


@blueprint.get("/since")
def choose_shift() -> ResponseReturnValue:
    """Remember, in this browser, the time from which the overview tells what has changed."""
    text = request.args.get("time", "")
    try:
        time = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
        session["since"] = time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat()
    except (ValueError, OverflowError):
        abort(400, "The time should be UTC, such as 2025-09-02T08:00.")
    return redirect(url_for(".show"), 303)


@blueprint.post("/read")
def read() -> ResponseReturnValue:
    """Mark what the overview showed as read by this user, in every browser."""
    try:
        shown_at = datetime.fromisoformat(request.form.get("shown_at", "")).astimezone(UTC)
    except (ValueError, OverflowError):
        abort(400, "The form is damaged. Go back, reload, and try again.")
    shown = request.form.getlist("breakups")
    clouds = (cloud for cloud in load_clouds(database()) if cloud.kind == "breakup")
    statuses = {cloud.id: cloud.status for cloud in clouds if f"{cloud.id} {cloud.status}" in shown}
    mark_read(database(), g.user.name, shown_at, statuses)
    database().commit()
    session.pop("since", None)
    return redirect(url_for(".show"), 303)


def _threats(connection: sa.Connection) -> list[tuple[int, str]]:
    """Each approach to a protected satellite that is above the threshold, the soonest first."""
    threshold = settings().collision_threshold
    likely = described(threshold).where(above_threshold(threshold), IS_PROTECTED).order_by("tca")
    return [(row["id"], describe_approach(row)) for row in fetch(connection, likely)]


@blueprint.get("/")
def show() -> str:
    connection = database()
    shown_at = connection.execute(sa.select(sa.func.now())).scalar_one()
    statuses = sa.select(objects.c.status, sa.func.count()).group_by(objects.c.status)
    reach = sa.select(
        instant(sa.select(sa.func.max(tracklets.c.start_s)).scalar_subquery(), "received"),
        instant(sa.select(sa.func.max(windows.c.clock_s)).scalar_subquery(), "worked"),
    )
    ucts, clutter = count_ucts(connection, UctFilter())
    since, clouds = _shift_start(), load_clouds(connection)
    already_read = statuses_read(connection, g.user.name)
    return render_template(
        "overview.html",
        statuses=dict(connection.execute(statuses).all()),
        ucts=ucts,
        clutter=clutter,
        waiting=count_concerns(connection),
        since=f"{since:%Y-%m-%dT%H:%M:%S}",
        changes=changes_since(connection, since, clouds, already_read),
        shown_at=shown_at.isoformat(),
        unread=[cloud for cloud in clouds if is_unread(cloud, already_read)],
        alarms=[cloud for cloud in clouds if is_alarm(cloud, already_read)],
        threats=_threats(connection),
        silent=silent_sensors(connection),
        failing=[row for row in fetch(connection, RECEIVERS) if row["last_error"]],
        events=latest_events(connection, LATEST_EVENTS, IS_NEWS),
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
