"""Errors as pages for people, and as JSON under /api."""

from flask import Flask, jsonify, render_template
from flask.typing import ResponseReturnValue
from pydantic import ValidationError
from sqlalchemy.exc import OperationalError
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.http import HTTP_STATUS_CODES

from catalog.review.errors import Conflict, NotAllowed, Unknown
from web.context import settings
from web.guards import is_api

_STATUSES = {Conflict: 409, NotAllowed: 422, Unknown: 404}


def _answer(status: int, message: str) -> ResponseReturnValue:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    if is_api():
        return jsonify(error=message), status, headers
    title = HTTP_STATUS_CODES[status]
    return render_template("error.html", title=title, message=message), status, headers


def _invalid(error: ValidationError) -> ResponseReturnValue:
    faults = (
        ": ".join([*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
        for fault in error.errors()
    )
    return _answer(400, "; ".join(faults) + ".")


def _too_large(_: RequestEntityTooLarge) -> ResponseReturnValue:
    return _answer(
        413,
        f"An upload may hold {settings().max_upload_mib} MiB. Compress or split it, put it in the "
        "inbox, or raise ORBCAT_MAX_UPLOAD_MIB.",
    )


def install(app: Flask) -> None:
    for kind, status in _STATUSES.items():
        app.register_error_handler(kind, lambda error, status=status: _answer(status, str(error)))
    app.register_error_handler(ValidationError, _invalid)
    app.register_error_handler(RequestEntityTooLarge, _too_large)
    app.register_error_handler(HTTPException, lambda error: _answer(error.code, error.description))
    app.register_error_handler(
        OperationalError, lambda _: _answer(503, "The database does not answer. Try again shortly.")
    )
