"""The queue of objects that await review, and the forms that decide and undo."""

from flask import Blueprint, flash, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from catalog.review import decisions
from catalog.review.queue import CASES, QueueFilter, waiting_ids
from catalog.store.listings.events import decisions_query
from catalog.store.listings.records import LARGEST_ID, Page, fetch
from catalog.store.listings.tracklets import links_query
from web.api import Undoing
from web.context import commit_and_wake, database, page_number, parse, standing_id, whole_number
from web.login import local_path
from web.pages.objects import load_case

blueprint = Blueprint("review", __name__)

CASES_ON_A_PAGE = 12
LATEST_TRACKLETS = 6
LATEST_DECISIONS = 10


@blueprint.get("/review")
def index() -> str:
    connection, wanted, number = database(), parse(QueueFilter, request.args), page_number()
    waiting = waiting_ids(connection)
    concerns = {k: concern for concern, ids in waiting.items() for k in ids}
    listed = waiting[wanted.concern] if wanted.concern else list(concerns)
    ids = listed[(number - 1) * CASES_ON_A_PAGE : number * CASES_ON_A_PAGE]
    cases = fetch(connection, CASES.where(CASES.selected_columns.id.in_(ids)))
    cases.sort(key=lambda case: ids.index(case["id"]))
    shown: dict[str, object] = {}
    if object_id := whole_number("object", ids[0] if ids else 0, LARGEST_ID):
        object_id = standing_id(object_id)
        links = fetch(connection, links_query(object_id).limit(LATEST_TRACKLETS))
        shown = {"case": load_case(object_id), "links": links}
    return render_template(
        "review.html",
        waiting={concern: len(ids) for concern, ids in waiting.items()},
        concerns=concerns,
        page=Page(cases, len(listed), number, CASES_ON_A_PAGE),
        made=fetch(connection, decisions_query().limit(LATEST_DECISIONS)),
        **shown,
    )


@blueprint.post("/objects/<id:object_id>/decisions")
def decide(object_id: int) -> ResponseReturnValue:
    decision = parse(decisions.Decision, request.form)
    decision_id = decisions.decide(database(), object_id, decision, g.user.name)
    commit_and_wake()
    flash(f"Recorded: {decision.action}, for object {object_id}.", str(decision_id))
    return redirect(local_path(request.form.get("next")), 303)


@blueprint.post("/decisions/<id:decision_id>/undo")
def undo(decision_id: int) -> ResponseReturnValue:
    decisions.undo(database(), decision_id, g.user.name, parse(Undoing, request.form).why)
    commit_and_wake()
    flash(f"Decision {decision_id} is undone.")
    return redirect(local_path(request.form.get("next")), 303)
