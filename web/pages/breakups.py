"""The breakups, one of them, and an operator's word that there was one."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from pydantic import BaseModel, ConfigDict, Field

from catalog.astro.time import from_utc
from catalog.breakups.outlook import HORIZON_S, YEAR_S
from catalog.errors import OperatorError
from catalog.pipeline.breakups.declare import declare_breakup, retract_breakup
from catalog.store.listings.approaches import LATEST_SCREENING, threatened_query
from catalog.store.listings.breakups import (
    EVERY_BREAKUP,
    BreakupFilter,
    breakups_query,
    members_query,
    totals_query,
)
from catalog.store.listings.records import Id, fetch, fetch_one
from web.context import commit_and_wake, database, one_by_id, page_of, parse

blueprint = Blueprint("breakups", __name__)

MEMBERS_ON_A_PAGE, MOST_THREATENED = 20, 10


class Declaration(BaseModel):
    model_config = ConfigDict(extra="forbid")

    parent: Id = Field(description="The catalogue number of the object that broke up.")
    time: str = Field(max_length=40, description="UTC; within half an hour will do.")


def record_declaration(declaration: Declaration) -> int:
    """Declare a breakup and wake the workers, or refuse the request with the cause."""
    try:
        time_s = from_utc(declaration.time.strip().replace(" ", "T"))
    except ValueError:
        abort(400, f"{declaration.time!r} is not a UTC time such as 2025-09-02T10:30:00Z.")
    try:
        breakup_id = declare_breakup(database(), declaration.parent, time_s)
    except OperatorError as error:
        abort(422, f"Not declared: {error}.")
    commit_and_wake()
    return breakup_id


@blueprint.get("/breakups")
def index() -> str:
    page = page_of(breakups_query(parse(BreakupFilter, request.args)))
    return render_template("breakups.html", page=page)


@blueprint.post("/breakups")
def declare() -> ResponseReturnValue:
    breakup_id = record_declaration(parse(Declaration, request.form))
    flash(f"Declared breakup {breakup_id}. The workers now gather its fragments.")
    return redirect(url_for(".show", breakup_id=breakup_id), 303)


@blueprint.post("/breakups/<id:breakup_id>/withdraw")
def withdraw(breakup_id: int) -> ResponseReturnValue:
    try:
        retract_breakup(database(), breakup_id)
    except OperatorError as error:
        abort(422, f"Not withdrawn: {error}.")
    commit_and_wake()
    return redirect(url_for(".show", breakup_id=breakup_id), 303)


@blueprint.get("/breakups/<id:breakup_id>")
def show(breakup_id: int) -> str:
    breakup = one_by_id(EVERY_BREAKUP, breakup_id, "breakup")
    other_id = breakup["collision_with"]
    return render_template(
        "breakup.html",
        breakup=breakup,
        other=other_id and one_by_id(EVERY_BREAKUP, other_id, "breakup"),
        horizon_years=HORIZON_S / YEAR_S,
        totals=fetch_one(database(), totals_query(breakup_id)),
        screening=fetch_one(database(), LATEST_SCREENING),
        threatened=fetch(database(), threatened_query(breakup_id).limit(MOST_THREATENED)),
        page=page_of(members_query(breakup_id), MEMBERS_ON_A_PAGE),
    )
