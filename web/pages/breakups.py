"""The breakups, and one of them."""

from flask import Blueprint, render_template

from catalog.store.listings.breakups import BREAKUPS, members_query, totals_query
from catalog.store.listings.records import fetch_one
from web.context import database, one_by_id, page_of

blueprint = Blueprint("breakups", __name__)

MEMBERS_ON_A_PAGE = 20


@blueprint.get("/breakups")
def index() -> str:
    return render_template("breakups.html", page=page_of(BREAKUPS))


@blueprint.get("/breakups/<id:breakup_id>")
def show(breakup_id: int) -> str:
    return render_template(
        "breakup.html",
        breakup=one_by_id(BREAKUPS, breakup_id, "breakup"),
        totals=fetch_one(database(), totals_query(breakup_id)),
        page=page_of(members_query(breakup_id), MEMBERS_ON_A_PAGE),
    )
