"""Searching the objects, and one object."""

from flask import Blueprint, Response, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from catalog.review.decisions import version_of
from catalog.store.listings.dossier import load_dossier
from catalog.store.listings.objects import ObjectFilter, claimants_query, objects_query
from catalog.store.listings.records import Record, fetch
from catalog.store.listings.tracklets import links_query, sensor_kinds
from web.context import database, page_of, parse, standing_id
from web.exports import KINDS, download

blueprint = Blueprint("objects", __name__)

TRACKLETS_ON_A_PAGE = 20


def load_case(object_id: int) -> Record:
    """An object's dossier with the versions that its forms carry.

    The version is read first: if the object changes meanwhile, it is the form that is stale.
    """
    connection = database()
    version = version_of(connection, object_id)
    case: Record = load_dossier(connection, object_id) | {"version": version}
    for rival in case["may_be"]:
        rival["version"] = version_of(connection, rival["id"])
    return case | {"claimants": fetch(connection, claimants_query(object_id))}


@blueprint.get("/objects")
def index() -> str:
    wanted = parse(ObjectFilter, request.args)
    page = page_of(objects_query(wanted), by_id=True)
    return render_template("objects.html", wanted=wanted, page=page)


@blueprint.get(f"/export/<any({KINDS}):kind>")
def export(kind: str) -> Response:
    return download(kind)


@blueprint.get("/objects/<id:object_id>")
def show(object_id: int) -> ResponseReturnValue:
    if (kept_id := standing_id(object_id)) != object_id:
        flash(f"Object {object_id} was merged into this one.")
        return redirect(url_for(".show", object_id=kept_id))
    case = load_case(object_id)
    page = page_of(links_query(object_id), TRACKLETS_ON_A_PAGE)
    kinds = sensor_kinds(database(), object_id)
    return render_template("object.html", case=case, page=page, kinds=kinds)
