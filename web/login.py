"""Logging in and out."""

import re

from flask import Blueprint, g, redirect, render_template, request, session
from flask.typing import ResponseReturnValue

from catalog.store import users
from web.context import database

blueprint = Blueprint("login", __name__)

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


def local_path(wanted: str | None) -> str:
    """Where to go next: a path on this server, never another site."""
    return wanted if wanted and _OWN_PATH.fullmatch(wanted) else "/"


@blueprint.get("/login")
def form() -> ResponseReturnValue:
    if g.user:
        return redirect(local_path(request.args.get("next")))
    return render_template("login.html")


@blueprint.post("/login")
def log_in() -> ResponseReturnValue:
    name, address = request.form.get("name", ""), request.remote_addr or ""
    if not users.may_try(database(), name, address):
        wait_s = int(users.THROTTLE_SPAN.total_seconds())
        fault = f"Too many attempts. Try again in {wait_s // 60} minutes."
        return render_template("login.html", fault=fault), 429, {"Retry-After": str(wait_s)}
    login = users.log_in(database(), name, request.form.get("password", ""), address)
    if login is None:
        return render_template("login.html", fault="The name or the password is wrong."), 401
    database().commit()
    session.clear()
    session["login_id"], session["login"] = login
    session["https"] = (request.origin or "").startswith("https:")
    return redirect(local_path(request.args.get("next")), 303)


@blueprint.post("/logout")
def log_out() -> ResponseReturnValue:
    if g.user and "login_id" in session:
        users.revoke_token(database(), session["login_id"])
        database().commit()
    session.clear()
    return redirect("/login", 303)
