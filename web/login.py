"""Logging in and out."""

import re

from flask import Blueprint, g, redirect, render_template, request, session
from flask.typing import ResponseReturnValue

from catalog.store import users
from web.context import database, settings
from web.owner import as_address

blueprint = Blueprint("login", __name__)

NO_USERS = (
    "There are no users, so only the account that runs orbcat is let in, on its own machine and "
    "through no proxy. It can add a user with `orbcat user add NAME --role operator`."
)
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


def local_path(wanted: str | None) -> str:
    """Where to go next: a path on this server, never another site."""
    return wanted if wanted and _OWN_PATH.fullmatch(wanted) else "/"


@blueprint.get("/login")
def form() -> ResponseReturnValue:
    if g.user:
        return redirect(local_path(request.args.get("next")))
    return render_template("login.html", fault=None if users.any_users(database()) else NO_USERS)


def _client_address() -> str:
    """Behind a proxy, the address that it saw, so that a stranger cannot lock everyone out."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings().public_url else ""
    return str(as_address(forwarded.rpartition(",")[2].strip()) or request.remote_addr or "")


@blueprint.post("/login")
def log_in() -> ResponseReturnValue:
    name, address = request.form.get("name", ""), _client_address()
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
