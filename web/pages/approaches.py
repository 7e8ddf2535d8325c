"""The close approaches, one of them, and the satellites that are protected."""

from flask import Blueprint, Response, abort, flash, redirect, render_template, request
from flask.typing import ResponseReturnValue

from catalog.errors import OperatorError
from catalog.export.approaches import export_cdm
from catalog.pipeline.approaches import sizes
from catalog.store.listings import lookup
from catalog.store.listings.approaches import (
    LATEST_SCREENING,
    PROTECTED_OBJECTS,
    ApproachFilter,
    Protection,
    above_threshold,
    approaches_query,
    described,
    history_query,
)
from catalog.store.listings.records import Id, Query, Record, count, fetch, fetch_one
from catalog.store.screenings import request_screening
from web.context import commit_and_wake, database, one_by_id, page_of, parse, settings, standing_id

blueprint = Blueprint("approaches", __name__)


class _Numbered(Protection):
    catalogue_number: Id


@blueprint.app_template_filter()
def chance(probability: float | None) -> str:
    """A probability of collision, to two digits."""
    if probability is None:
        return "–"
    return "< 1e-15" if probability < 1e-15 else f"{probability:.1e}".replace("e-0", "e-")


def _numbered(number: int) -> int:
    try:
        return lookup.by_number(database(), number)
    except OperatorError as error:
        abort(404, str(error))


def listed(wanted: ApproachFilter) -> Query:
    """An object that does not exist is an error, since an empty list would say that it is safe."""
    object_id = wanted.object and standing_id(wanted.object)
    if wanted.number:
        object_id, given = _numbered(wanted.number), object_id
        if given not in (None, object_id):
            abort(400, "The id and the catalogue number are of two objects. Give one of them.")
    one = wanted.model_copy(update={"object": object_id})
    return approaches_query(one, settings().collision_threshold)


def one_approach(approach_id: int) -> Record:
    """With its history."""
    found = one_by_id(described(settings().collision_threshold), approach_id, "approach")
    return found | {"history": fetch(database(), history_query(approach_id))}


@blueprint.get("/approaches")
def index() -> str:
    wanted, threshold = parse(ApproachFilter, request.args), settings().collision_threshold
    return render_template(
        "approaches.html",
        wanted=wanted,
        threshold=threshold,
        page=page_of(listed(wanted), by_id=True),
        likely=count(database(), described(threshold).where(above_threshold(threshold))),
        screening=fetch_one(database(), LATEST_SCREENING),
        satellites=fetch(database(), PROTECTED_OBJECTS),
    )


@blueprint.get("/approaches/<id:approach_id>")
def show(approach_id: int) -> str:
    threshold = settings().collision_threshold
    return render_template("approach.html", approach=one_approach(approach_id), threshold=threshold)


@blueprint.get("/approaches/<id:approach_id>/cdm")
def message(approach_id: int) -> Response:
    one_approach(approach_id)
    answer = Response(mimetype="text/plain")

    def write(name: str, text: str) -> None:
        answer.set_data(text)
        answer.headers["Content-Disposition"] = f"attachment; filename={name}"

    export_cdm(database(), [approach_id], write)
    return answer


def _back(message: str) -> ResponseReturnValue:
    commit_and_wake()
    flash(message)
    return redirect("/approaches", 303)


@blueprint.post("/screenings")
def screen() -> ResponseReturnValue:
    request_screening(database())
    return _back("The catalogue will be screened as soon as no other work waits.")


@blueprint.post("/protected")
def protect() -> ResponseReturnValue:
    wanted = parse(_Numbered, request.form)
    sizes.protect(database(), _numbered(wanted.catalogue_number), wanted.radius_m / 1000)
    return _back(f"No. {wanted.catalogue_number} is protected, and reassessed for its size.")


@blueprint.post("/protected/<id:object_id>/end")
def unprotect(object_id: int) -> ResponseReturnValue:
    sizes.unprotect(database(), standing_id(object_id))
    return _back(f"Object {object_id} is no longer protected.")
