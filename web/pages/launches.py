"""The launches, one of them, and the chart of its members' heights."""

from flask import Blueprint, render_template

from catalog.store.listings.launches import LAUNCHES, launch_members_query
from catalog.store.listings.records import fetch
from web.charts.figures import Figure, axis, column, dots, figure, links
from web.context import database, one_by_id, page_of

blueprint = Blueprint("launches", __name__)


@blueprint.get("/launches")
def index() -> str:
    return render_template("launches.html", page=page_of(LAUNCHES))


@blueprint.get("/launches/<id:launch_id>")
def show(launch_id: int) -> str:
    launch = one_by_id(LAUNCHES, launch_id, "launch")
    members = page_of(launch_members_query(launch_id))
    return render_template("launch.html", launch=launch, page=members)


@blueprint.get("/charts/launches/<id:launch_id>/heights")
def heights(launch_id: int) -> Figure:
    found = fetch(database(), launch_members_query(launch_id))
    periods, pages = column(found, "period_min"), links("/objects", "Object", column(found, "id"))
    traces = [
        dots("Apogee", periods, column(found, "apogee_km"), 0, **pages),
        dots("Perigee", periods, column(found, "perigee_km"), 1, **pages),
    ]
    return figure(traces, axis("Period (min)"), axis("Height (km)"), "It has no members.")
