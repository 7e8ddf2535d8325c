"""The JSON API. `web.openapi` describes it from the same tables and docstrings."""

from collections.abc import Callable
from typing import Any, NamedTuple

from flask import Blueprint, Response, g, request
from flask.typing import ResponseReturnValue

from catalog.alerts.outbox import ALERTS
from catalog.review import batches, decisions
from catalog.review.decisions import Undoing
from catalog.review.queue import QueueFilter, queue_query
from catalog.store.files import receive
from catalog.store.listings.approaches import (
    PROTECTED_OBJECTS,
    ApproachFilter,
    threatened_query,
)
from catalog.store.listings.breakups import (
    EVERY_BREAKUP,
    BreakupFilter,
    breakups_query,
    curve_query,
    members_query,
)
from catalog.store.listings.dossier import load_dossier
from catalog.store.listings.events import DECISIONS, EventFilter, decisions_query, events_query
from catalog.store.listings.inputs import FILES, FileFilter, files_query
from catalog.store.listings.launches import LAUNCHES, launch_members_query
from catalog.store.listings.objects import ObjectFilter, objects_query
from catalog.store.listings.records import Filter, Query, Record, fetch
from catalog.store.listings.reentries import ReentryFilter, reentries_query
from catalog.store.listings.tracklets import (
    TRACKLET,
    UctFilter,
    claims_query,
    links_query,
    ucts_query,
)
from web.context import (
    commit_and_wake,
    database,
    one_by_id,
    page_of,
    sent_file,
    settings,
    standing_id,
    whole_number,
)
from web.exports import KINDS, download
from web.formatting import address_with
from web.pages.approaches import listed as listed_approaches
from web.pages.breakups import Declaration, record_declaration

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")

USUAL_PAGE = 100
LARGEST_PAGE = 1000
PAGING = ("page", "per_page")


class Listing(NamedTuple):
    summary: str
    model: type[Filter]
    query: Callable[[Any], Query]


LISTINGS = {
    "objects": Listing("Objects with their current orbits.", ObjectFilter, objects_query),
    "ucts": Listing("Uncorrelated tracklets, latest first.", UctFilter, ucts_query),
    "breakups": Listing("Breakups, latest first.", BreakupFilter, breakups_query),
    "launches": Listing("Launches, latest first.", Filter, lambda _: LAUNCHES),
    "approaches": Listing(
        "Close approaches, the likeliest collision first.",
        ApproachFilter,
        listed_approaches,
    ),
    "protected": Listing("Protected satellites.", Filter, lambda _: PROTECTED_OBJECTS),
    "reentries": Listing("Re-entries, coming or past.", ReentryFilter, reentries_query),
    "events": Listing("Events, latest first.", EventFilter, events_query),
    "files": Listing("Files and their outcomes, latest first.", FileFilter, files_query),
    "review": Listing("Objects that await review, most urgent first.", QueueFilter, queue_query),
    "alerts": Listing("Alerts and who was told, latest first.", Filter, lambda _: ALERTS),
    "batches": Listing("Decisions in bulk, latest first.", Filter, lambda _: batches.BATCHES),
    "decisions": Listing(
        "Operators' decisions, latest first.", Filter, lambda _: decisions_query()
    ),
}


def _paged(query: Query, *, by_id: bool = False) -> Record:
    page = page_of(query, whole_number("per_page", USUAL_PAGE, LARGEST_PAGE), by_id=by_id)
    following = settings().path_prefix + address_with(page=page.number + 1)
    return {"items": page.items, "total": page.total, "next": following if page.has_next else None}


@blueprint.get(f"/<any({', '.join(LISTINGS)}):name>")
def listing(name: str) -> Record:
    _, model, query = LISTINGS[name]
    arguments = {key: value for key, value in request.args.items() if key not in PAGING}
    return _paged(query(model.model_validate(arguments)), by_id=model is ObjectFilter)


@blueprint.get(f"/export/<any({KINDS}):kind>")
def export(kind: str) -> Response:
    return download(kind)


@blueprint.get("/objects/<id:object_id>")
def one_object(object_id: int) -> Record:
    """An object with its events, decisions and `version`. A merged id gives the kept object."""
    object_id = standing_id(object_id)
    version = decisions.version_of(database(), object_id)
    return load_dossier(database(), object_id) | {"version": version}


@blueprint.get("/objects/<id:object_id>/tracklets")
def tracklets(object_id: int) -> Record:
    """An object's tracklets, latest first, with why each was linked."""
    return _paged(links_query(standing_id(object_id)))


@blueprint.get("/tracklets/<id:tracklet_id>")
def one_tracklet(tracklet_id: int) -> Record:
    """A tracklet with its attributable, and the `rivals` that claim it, with probabilities."""
    rivals = fetch(database(), claims_query(tracklet_id))
    return one_by_id(TRACKLET, tracklet_id, "tracklet") | {"rivals": rivals}


@blueprint.get("/breakups/<id:breakup_id>")
def one_breakup(breakup_id: int) -> Record:
    """A breakup with its `members`, the `history` of its counts, and the most `threatened`."""
    return one_by_id(EVERY_BREAKUP, breakup_id, "breakup") | {
        "members": fetch(database(), members_query(breakup_id)),
        "history": fetch(database(), curve_query(breakup_id)),
        "threatened": fetch(database(), threatened_query(breakup_id).limit(USUAL_PAGE)),
    }


@blueprint.post("/breakups")
def declare() -> ResponseReturnValue:
    """Declare a breakup, for the workers to gather its fragments."""
    return one_breakup(record_declaration(Declaration.model_validate_json(request.get_data()))), 201


@blueprint.get("/launches/<id:launch_id>")
def one_launch(launch_id: int) -> Record:
    """A launch with its `members`."""
    launch = one_by_id(LAUNCHES, launch_id, "launch")
    return launch | {"members": fetch(database(), launch_members_query(launch_id))}


@blueprint.get("/files/<id:file_id>")
def one_file(file_id: int) -> Record:
    """A file's outcome."""
    return one_by_id(FILES, file_id, "file")


@blueprint.post("/files")
def upload() -> ResponseReturnValue:
    """Take in a file, for the workers to read. Content that is known already gives 200."""
    file_id, is_new = receive(database(), *sent_file())
    commit_and_wake()
    return one_file(file_id), 202 if is_new else 200


@blueprint.post("/objects/<id:object_id>/decisions")
def decide(object_id: int) -> ResponseReturnValue:
    """Decide on an object. If it has changed since `version`, nothing is done: 409."""
    decision = decisions.Decision.model_validate_json(request.get_data())
    decision_id = decisions.decide(database(), object_id, decision, g.user.name)
    commit_and_wake()
    return one_by_id(DECISIONS, decision_id, "decision"), 201


@blueprint.post("/batches")
def accept_batch() -> ResponseReturnValue:
    """Accept many objects at once. If one of a selection has changed, nothing is done: 409."""
    batch = batches.Batch.model_validate_json(request.get_data())
    batch_id = batches.accept(database(), batch, g.user.name)
    commit_and_wake()
    return batches.describe(database(), batch_id), 201


@blueprint.post("/batches/<id:batch_id>/undo")
def undo_batch(batch_id: int) -> Record:
    """Undo every decision of a batch, or else none: 409."""
    why = Undoing.model_validate_json(request.get_data() or b"{}").why
    batches.undo(database(), batch_id, g.user.name, why)
    commit_and_wake()
    return batches.describe(database(), batch_id)


@blueprint.post("/decisions/<id:decision_id>/undo")
def undo(decision_id: int) -> Record:
    """Undo a decision. If a later change stands in the way, nothing is done: 409."""
    why = Undoing.model_validate_json(request.get_data() or b"{}").why
    decisions.undo(database(), decision_id, g.user.name, why)
    commit_and_wake()
    return one_by_id(DECISIONS, decision_id, "decision")
