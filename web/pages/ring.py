"""The geostationary ring, by longitude."""

from flask import Blueprint, render_template

from catalog.store.listings.records import Page
from catalog.store.listings.ring import ring_objects
from web.context import ROWS_ON_A_PAGE, database, page_number

blueprint = Blueprint("ring", __name__)


@blueprint.get("/ring")
def index() -> str:
    found, number = ring_objects(database()), page_number()
    shown = found[(number - 1) * ROWS_ON_A_PAGE : number * ROWS_ON_A_PAGE]
    return render_template("ring.html", page=Page(shown, len(found), number, ROWS_ON_A_PAGE))
