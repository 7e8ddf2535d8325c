"""The measured density beside the indices, and the re-entries."""

from flask import Blueprint, render_template, request

from catalog.store.freshness import Age, measure_ages
from catalog.store.listings.reentries import REENTRIES, ReentryFilter, reentries_query
from web.context import database, one_by_id, page_of, parse, standing_id

blueprint = Blueprint("atmosphere", __name__)


@blueprint.app_template_global()
def data_ages() -> dict[str, Age]:
    return measure_ages(database())


@blueprint.get("/atmosphere")
def index() -> str:
    return render_template("atmosphere.html")


@blueprint.get("/reentries")
def reentries() -> str:
    query = reentries_query(parse(ReentryFilter, request.args))
    return render_template("reentries.html", page=page_of(query))


@blueprint.get("/reentries/<id:object_id>")
def reentry(object_id: int) -> str:
    found = one_by_id(REENTRIES, standing_id(object_id), "predicted re-entry of object")
    return render_template("reentry.html", it=found)
