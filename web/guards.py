"""What every request must pass, and the headers that every answer carries."""

import hashlib
import secrets
from urllib.parse import urlsplit

from flask import Flask, abort, g, redirect, request, session, url_for
from flask.sessions import SecureCookieSessionInterface
from sqlalchemy import Engine
from werkzeug.wrappers import Response

from catalog.errors import OperatorError
from catalog.settings import Settings
from catalog.store import users
from web.context import database, settings
from web.login import NO_USERS
from web.owner import as_address, is_from_owner, is_loopback

LOCAL_OPERATOR = users.User("local operator", "operator")  # no user's name can hold a space
READING = ("GET", "HEAD", "OPTIONS")
# These hold no catalogue, and must answer while the database is away.
HEALTH = ("health.healthz", "health.metrics")
PUBLIC = ("static", "plotly", *HEALTH)
HEADERS = {
    # Plotly writes its style sheet into the page.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _Cookies(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return bool(session.get("https"))


def _host_in(url: str) -> str:
    """Without its port, and in small letters."""
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _named_hosts(given: Settings) -> set[str]:
    names = {name.strip().lower() for name in given.allowed_hosts.split(",")}
    hosts = {_host_in(f"//{name}") or name for name in names}
    return (hosts | {_host_in(given.public_url or "")}) - {""}


def _is_private(given: Settings) -> bool:
    """Whether only this machine can reach the dashboard. A host's name suggests a proxy."""
    return is_loopback(given.host) and not _named_hosts(given)


def install(app: Flask, engine: Engine, given: Settings) -> None:
    with engine.begin() as connection:
        if not (_is_private(given) or users.any_users(connection)):
            raise OperatorError(
                "Other machines could reach the dashboard, and it has no users. "
                "Add one with `orbcat user add NAME --role operator`."
            )
        key = users.cookie_key(connection)
    # Browsers share cookies between ports, so each catalogue names its own.
    name = f"orbcat-{hashlib.sha256(key.encode()).hexdigest()[:8]}"
    app.config.update(SECRET_KEY=key, SESSION_COOKIE_NAME=name, SESSION_COOKIE_SAMESITE="Lax")
    app.session_interface = _Cookies()
    app.before_request(_guard)
    app.after_request(_add_headers)
    app.jinja_env.globals["csrf_token"] = _csrf_token


def _csrf_token() -> str:
    return str(session.setdefault("csrf", secrets.token_urlsafe(32)))


def is_api() -> bool:
    return request.path.startswith("/api/")


def _check_host() -> None:
    """A foreign page can point its own name at this server, but cannot borrow a bare address."""
    host = _host_in(f"//{request.host}")
    known = {"localhost", settings().host.lower(), *_named_hosts(settings())}
    if not (as_address(host) or host in known):
        abort(400, "This server does not go by that name. Add it to ORBCAT_ALLOWED_HOSTS.")


def _check_origin() -> None:
    """A proxy may hide its port. A browser's Sec-Fetch-Site then tells one port from another."""
    origin, given = request.origin, settings()
    public = (given.public_url or "").removesuffix(given.path_prefix).lower() or None
    is_own = origin in (None, public, f"http://{request.host}", f"https://{request.host}") or (
        str(origin).startswith("https://") and _host_in(str(origin)) in _named_hosts(given)
    )
    site = request.headers.get("Sec-Fetch-Site", "same-origin")
    if not is_own or site not in ("same-origin", "none"):
        abort(403, "This request came from another site, so nothing was done.")


def _check_form() -> None:
    if not secrets.compare_digest(request.form.get("csrf", "").encode(), _csrf_token().encode()):
        abort(403, "The form has expired, so nothing was done. Go back, reload, and try again.")


def _caller() -> users.User | None:
    """The API changes nothing on the strength of a cookie, so it needs no form's token."""
    if is_api() and (given := request.authorization) and given.type == "bearer":
        return users.holder_of(database(), given.token or "")
    by_cookie = "login" in session and (request.method in READING or not is_api())
    if by_cookie and (user := users.holder_of(database(), session["login"])):
        return user
    is_direct = _is_private(settings()) and is_loopback(_host_in(f"//{request.host}"))
    is_owner = is_direct and not users.any_users(database()) and is_from_owner(request)
    return LOCAL_OPERATOR if is_owner else None


def _guard() -> Response | None:
    if request.endpoint not in HEALTH:  # probes call a service by any name that it has
        _check_host()
    if request.endpoint is None or request.endpoint in PUBLIC:
        return None
    changing, at_login = request.method not in READING, request.blueprint == "login"
    if changing:
        _check_origin()
    g.user = user = _caller()
    if user is None and not at_login:
        if is_api() or changing:
            remedy = "Log in, or send an API token as `Authorization: Bearer TOKEN`."
            abort(401, remedy if users.any_users(database()) else NO_USERS)
        return redirect(url_for("login.form", next=request.full_path.rstrip("?")))
    is_personal = at_login or request.endpoint == "overview.read"
    if changing and user and user.role != "operator" and not is_personal:
        abort(403, "Only an operator may change the catalogue.")
    if changing and not is_api():
        _check_form()
    return None


def _add_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
