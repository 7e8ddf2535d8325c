"""The schedule, the backlog, and work that keeps failing."""

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from catalog.jobs import records
from web.context import commit_and_wake, database, settings
from workers.broker import PRUNE, SWEEP
from workers.presence import BEAT, WORKER, count_present
from workers.schedule import SCAN_INBOX, intervals_s

blueprint = Blueprint("jobs", __name__)

FAILURES_SHOWN = 50
PURPOSES = {
    SCAN_INBOX: "Take in the inbox's finished files",
    SWEEP: "Start pending work: linking, identification, the search for lost objects",
    PRUNE: "Fold old jobs into the totals",
}


@blueprint.get("/jobs")
def index() -> str:
    connection = database()
    failed = records.set_aside(connection)
    return render_template(
        "jobs.html",
        workers=count_present(connection, WORKER),
        beats=count_present(connection, BEAT),
        backlog=records.backlog(connection),
        schedule={PURPOSES.get(task, task): s for task, s in intervals_s(settings()).items()},
        totals=records.totals(connection),
        failures=len(failed),
        failed=[(job, records.last_error_line(job)) for job in failed[:FAILURES_SHOWN]],
    )


@blueprint.post("/jobs/retry")
@blueprint.post("/jobs/<id:job_id>/retry")
def retry(job_id: int | None = None) -> ResponseReturnValue:
    released = records.retry(database(), None if job_id is None else [job_id])
    commit_and_wake()
    flash(f"Jobs that will be tried again: {released}.")
    return redirect(url_for(".index"), 303)
