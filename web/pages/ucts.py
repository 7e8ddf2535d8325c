"""The pool of uncorrelated tracklets, and one tracklet."""

from flask import Blueprint, render_template, request

from catalog.store.listings.records import fetch
from catalog.store.listings.tracklets import (
    LONE,
    UctFilter,
    measurements_query,
    pairs_query,
    ucts_query,
)
from catalog.store.sensors import load_sensors
from catalog.store.tables.tracklets import tracklets
from web.context import database, one_by_id, page_of, parse

blueprint = Blueprint("ucts", __name__)

MEASUREMENTS_SHOWN = 100
PAIRS_ON_A_PAGE = 20


@blueprint.get("/ucts")
def index() -> str:
    page = page_of(ucts_query(parse(UctFilter, request.args)))
    return render_template("ucts.html", page=page, sensors=load_sensors(database()))


@blueprint.get("/ucts/<id:tracklet_id>")
def show(tracklet_id: int) -> str:
    query = LONE.add_columns(tracklets.c.state, tracklets.c.linked_s.is_not(None).label("linked"))
    tracklet = one_by_id(query, tracklet_id, "tracklet")
    return render_template(
        "tracklet.html",
        tracklet=tracklet,
        kind=load_sensors(database())[tracklet["sensor"]].kind,
        page=page_of(pairs_query(tracklet_id), PAIRS_ON_A_PAGE),
        measurements=fetch(database(), measurements_query(tracklet_id).limit(MEASUREMENTS_SHOWN)),
    )
