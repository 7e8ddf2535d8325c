"""The queue of objects that await review, and the forms that decide and undo."""

from collections import Counter

from flask import Blueprint, abort, flash, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from catalog.review import batches, decisions
from catalog.review.clouds import Cloud, load_clouds
from catalog.review.queue import CASES, Case, QueueFilter, count_concerns, latest_event_id, waiting
from catalog.store.bulk import among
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


def _groups(cases: list[Case]) -> list[tuple[Cloud, int, int]]:
    """The clouds that have members waiting, with how many are in doubt and how many sure."""
    counts = Counter((*case.cloud, case.sure) for case in cases)
    groups = (
        (cloud, counts[cloud.kind, cloud.id, False], counts[cloud.kind, cloud.id, True])
        for cloud in load_clouds(database())
    )
    return [group for group in groups if any(group[1:])]


def _page(cases: list[Case]) -> Page:
    number = page_number()
    shown = cases[(number - 1) * CASES_ON_A_PAGE : number * CASES_ON_A_PAGE]
    chosen = among(CASES.selected_columns.id, [case.object_id for case in shown])
    records = {record["id"]: record for record in fetch(database(), CASES.where(chosen))}
    items = [records[case.object_id] | case._asdict() for case in shown]
    return Page(items, len(cases), number, CASES_ON_A_PAGE)


@blueprint.get("/review")
def index() -> str:
    connection, wanted = database(), parse(QueueFilter, request.args)
    as_of = latest_event_id(connection)
    cases = waiting(connection, wanted.model_copy(update={"concern": None}))
    if wanted.concern:
        listed = [case for case in cases if case.concern == wanted.concern]
    else:  # a cloud's sure members are folded into its group, until that is opened
        listed = [case for case in cases if wanted.breakup or wanted.launch or not case.sure]
    page = _page(listed)
    shown: dict[str, object] = {}
    if object_id := whole_number("object", page.items[0]["id"] if page.items else 0, LARGEST_ID):
        object_id = standing_id(object_id)
        links = fetch(connection, links_query(object_id).limit(LATEST_TRACKLETS))
        concern = next((case.concern for case in cases if case.object_id == object_id), None)
        shown = {"case": load_case(object_id), "links": links, "concern": concern}
    made = decisions_query()
    alone = made.where(made.selected_columns.batch_id.is_(None))
    return render_template(
        "review.html",
        wanted=wanted,
        as_of=as_of,
        waiting=count_concerns(cases),
        groups=_groups(cases),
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
    decision_id = decisions.decide(database(), object_id, decision, g.user.name)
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
