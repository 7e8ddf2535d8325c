"""The queue of objects that await review, and the forms that decide and undo."""

from flask import Blueprint, abort, flash, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from catalog.astro.time import to_utc
from catalog.review import batches, decisions
from catalog.review.clouds import Cloud, load_clouds
from catalog.review.errors import OrbitsDiffer
from catalog.review.queue import (
    QueueFilter,
    Tally,
    concerns_of,
    latest_event_id,
    queue_query,
    tally,
)
from catalog.store.listings.events import decisions_query
from catalog.store.listings.records import LARGEST_ID, Page, fetch
from catalog.store.listings.tracklets import links_query
from web.context import commit_and_wake, database, page_number, parse, standing_id, whole_number
from web.login import local_path
from web.pages.objects import load_case

blueprint = Blueprint("review", __name__)

CASES_ON_A_PAGE = 12
LATEST_TRACKLETS = 6
LATEST_DECISIONS = 10
LATEST_BATCHES = 5


@blueprint.app_template_filter("instant")
def _instant(time_s: float) -> str:
    return to_utc(time_s)


def _groups(counted: Tally) -> list[tuple[Cloud, int, int]]:
    """The clouds that have members waiting, with how many are in doubt and how many sure."""
    counts = counted.by_cloud
    groups = (
        (cloud, counts[cloud.kind, cloud.id, False], counts[cloud.kind, cloud.id, True])
        for cloud in load_clouds(database())
    )
    return [group for group in groups if any(group[1:])]


def _page(wanted: QueueFilter, counted: Tally) -> Page:
    query, number = queue_query(wanted), page_number()
    total = (
        counted.by_concern[wanted.concern] if wanted.concern else sum(counted.by_concern.values())
    )
    if wanted == QueueFilter():  # sure members are folded into their group, until that is opened
        query, total = query.where(~query.selected_columns.sure), total - counted.by_sureness[True]
    shown = query.limit(CASES_ON_A_PAGE).offset((number - 1) * CASES_ON_A_PAGE)
    return Page(fetch(database(), shown), total, number, CASES_ON_A_PAGE)


@blueprint.get("/review")
def index() -> str:
    connection, wanted = database(), parse(QueueFilter, request.args)
    as_of = latest_event_id(connection)
    counted = tally(connection, wanted.model_copy(update={"concern": None}))
    page = _page(wanted, counted)
    shown: dict[str, object] = {}
    if object_id := whole_number("object", page.items[0]["id"] if page.items else 0, LARGEST_ID):
        object_id = standing_id(object_id)
        links = fetch(connection, links_query(object_id).limit(LATEST_TRACKLETS))
        concern = concerns_of(connection, [object_id]).get(object_id)
        shown = {"case": load_case(object_id), "links": links, "concern": concern}
    made = decisions_query()
    alone = made.where(made.selected_columns.batch_id.is_(None))
    return render_template(
        "review.html",
        wanted=wanted,
        as_of=as_of,
        waiting=counted.by_concern,
        groups=_groups(counted),
        page=page,
        made=fetch(connection, alone.limit(LATEST_DECISIONS)),
        batches=fetch(connection, batches.BATCHES.limit(LATEST_BATCHES)),
        **shown,
    )


def _back() -> ResponseReturnValue:
    commit_and_wake()
    return redirect(local_path(request.form.get("next")), 303)


# A message's category is what its Undo button takes back: the address between /decisions and /undo.
@blueprint.post("/objects/<id:object_id>/decisions")
def decide(object_id: int) -> ResponseReturnValue:
    decision = parse(decisions.Decision, request.form)
    try:
        decision_id = decisions.decide(database(), object_id, decision, g.user.name)
    except OrbitsDiffer as doubt:
        database().rollback()  # this frees the ownership lock
        case, other = load_case(object_id), load_case(decision.other_id or object_id)
        asked = {
            "decision": decision,
            "message": doubt,
            "next": local_path(request.form.get("next")),
        }
        return render_template("merger.html", case=case, other=other, **asked)
    answer = _back()
    flash(f"Recorded: {decision.action}, for object {object_id}.", str(decision_id))
    return answer


@blueprint.post("/decisions/<id:decision_id>/undo")
def undo(decision_id: int) -> ResponseReturnValue:
    decisions.undo(database(), decision_id, g.user.name, parse(decisions.Undoing, request.form).why)
    answer = _back()
    flash(f"Decision {decision_id} is undone.")
    return answer


@blueprint.post("/decisions/batches")
def accept_batch() -> ResponseReturnValue:
    form = request.form
    ticked = {name: form.getlist(name) for name in ("objects", "doubtful")}
    if not (any(ticked.values()) or "breakup" in form or "launch" in form):
        abort(400, "Tick the objects to accept.")
    named = {name: form[name] for name in ("why", "breakup", "launch", "as_of") if name in form}
    batch = batches.Batch.model_validate(named | ticked)
    made = batches.describe(database(), batches.accept(database(), batch, g.user.name))
    answer = _back()
    flash(f"Accepted {made['objects']:,}, as {made['subject']}.", f"batches/{made['id']}")
    return answer


@blueprint.post("/decisions/batches/<id:batch_id>/undo")
def undo_batch(batch_id: int) -> ResponseReturnValue:
    batches.undo(database(), batch_id, g.user.name, parse(decisions.Undoing, request.form).why)
    answer = _back()
    flash(f"Batch {batch_id} is undone.")
    return answer
