"""The pool of uncorrelated tracklets, and one tracklet."""

from flask import Blueprint, render_template, request

from catalog.store.limits import limits_of
from catalog.store.listings.records import Page, fetch
from catalog.store.listings.tracklets import (
    TRACKLET,
    UctFilter,
    claims_query,
    count_ucts,
    measurements_query,
    pairs_query,
    ucts_query,
)
from catalog.store.sensors import load_sensors
from web.context import ROWS_ON_A_PAGE, database, one_by_id, page_number, page_of, parse

blueprint = Blueprint("ucts", __name__)

MEASUREMENTS_SHOWN = 100
PAIRS_ON_A_PAGE = 20


@blueprint.get("/ucts")
def index() -> str:
    connection, wanted, number = database(), parse(UctFilter, request.args), page_number()
    ucts, clutter = count_ucts(connection, wanted)
    total, skipped = clutter if wanted.clutter else ucts, (number - 1) * ROWS_ON_A_PAGE
    items = fetch(connection, ucts_query(wanted).limit(ROWS_ON_A_PAGE).offset(skipped))
    return render_template(
        "ucts.html",
        page=Page(items, total, number, ROWS_ON_A_PAGE),
        wanted=wanted,
        ucts=ucts,
        clutter=clutter,
        sensors=load_sensors(connection),
    )


@blueprint.get("/ucts/<id:tracklet_id>")
def show(tracklet_id: int) -> str:
    return render_template(
        "tracklet.html",
        tracklet=one_by_id(TRACKLET, tracklet_id, "tracklet"),
        rivals=fetch(database(), claims_query(tracklet_id)),
        limits=limits_of(database(), tracklet_id),
        page=page_of(pairs_query(tracklet_id), PAIRS_ON_A_PAGE),
        measurements=fetch(database(), measurements_query(tracklet_id).limit(MEASUREMENTS_SHOWN)),
    )
