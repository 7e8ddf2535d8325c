"""The API's routes for one close approach, screening and protection. `web.api` has the lists."""

from flask import Blueprint, Response, abort, request
from flask.typing import ResponseReturnValue

from catalog.errors import OperatorError
from catalog.pipeline.approaches import sizes, what_if
from catalog.store.listings.approaches import PROTECTED_OBJECTS, Protection
from catalog.store.listings.records import Record
from catalog.store.screenings import request_screening
from web.context import commit_and_wake, database, one_by_id, sent_file, standing_id
from web.pages import approaches

blueprint = Blueprint("api_approaches", __name__, url_prefix="/api/v1")


@blueprint.get("/approaches/<id:approach_id>")
def one_approach(approach_id: int) -> Record:
    """A close approach with the `history` of its miss distance and probability."""
    return approaches.one_approach(approach_id)


@blueprint.get("/approaches/<id:approach_id>/cdm")
def message(approach_id: int) -> Response:
    """A close approach as a CCSDS conjunction data message."""
    return approaches.message(approach_id)


@blueprint.post("/screenings")
def screen() -> ResponseReturnValue:
    """Have the catalogue screened as soon as no other work waits."""
    request_screening(database())
    commit_and_wake()
    return {}, 202


@blueprint.post("/what-if")
def try_plan() -> Record:
    """Screen a proposed OEM or OPM against the catalogue, and change nothing."""
    radius_km = (
        Protection.model_validate(request.args.to_dict()).radius_m / 1000 if request.args else None
    )
    try:
        segments, notes = what_if.read_plan(database(), *sent_file())
        rows = what_if.screen_ephemeris(database(), segments, radius_km)
    except OperatorError as error:
        abort(422, str(error))
    items = [dict(zip(what_if.WHAT_IF_COLUMNS, row, strict=True)) for row in rows]
    return {"items": items, "notes": notes}


@blueprint.post("/protected/<id:object_id>")
def protect(object_id: int) -> Record:
    """Protect a satellite, or change its size. Its approaches are reassessed at once."""
    wanted, object_id = Protection.model_validate_json(request.get_data()), standing_id(object_id)
    sizes.protect(database(), object_id, wanted.radius_m / 1000)
    commit_and_wake()
    return one_by_id(PROTECTED_OBJECTS, object_id, "protected object")


@blueprint.post("/protected/<id:object_id>/end")
def unprotect(object_id: int) -> Record:
    """Treat a satellite as any other object again."""
    sizes.unprotect(database(), standing_id(object_id))
    commit_and_wake()
    return {}
