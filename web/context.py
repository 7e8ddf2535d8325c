"""What every view needs: the database, the request's arguments, and a way to wake the workers."""

from typing import Any, NamedTuple, TypeVar

from celery import Celery
from flask import Flask, abort, current_app, g, request
from pydantic import BaseModel
from sqlalchemy import Connection, Engine
from werkzeug.datastructures import MultiDict
from werkzeug.routing import IntegerConverter, Map

from catalog.settings import Settings
from catalog.store.earth_orientation import follow_orientation
from catalog.store.listings.objects import as_id, standing_ids
from catalog.store.listings.records import (
    LARGEST_ID,
    Page,
    Query,
    Record,
    fetch_one,
    fetch_page,
    fetch_page_by_id,
)
from catalog.store.tables.catalogue import objects
from web import prefix
from workers.broker import SWEEP, create_app, send_task

ROWS_ON_A_PAGE = 50
LAST_PAGE = 10**9

Model = TypeVar("Model", bound=BaseModel)


class _Service(NamedTuple):
    engine: Engine
    settings: Settings
    celery: Celery | None


class _IdConverter(IntegerConverter):
    regex = r"[0-9]{1,19}"

    def __init__(self, url_map: Map) -> None:
        super().__init__(url_map, max=LARGEST_ID)


def install(app: Flask, engine: Engine, settings: Settings) -> None:
    celery = create_app(settings) if settings.broker_url else None
    app.extensions["orbcat"] = _Service(engine, settings, celery)
    app.url_map.converters["id"] = _IdConverter
    prefix.install(app, settings.path_prefix)

    @app.teardown_appcontext
    def close(_: BaseException | None) -> None:
        if "connection" in g:
            g.pop("connection").close()


def _service() -> _Service:
    service: _Service = current_app.extensions["orbcat"]
    return service


def settings() -> Settings:
    return _service().settings


def database() -> Connection:
    """The request's connection. What is not committed is rolled back at its end."""
    if "connection" not in g:
        g.connection = _service().engine.connect()
        follow_orientation(g.connection)
    connection: Connection = g.connection
    return connection


def commit_and_wake() -> None:
    """If the broker is away, beat's next sweep finds the work."""
    database().commit()
    if celery := _service().celery:
        send_task(celery, SWEEP)


def parse(model: type[Model], fields: "MultiDict[str, Any]") -> Model:
    """The fields of a form or an address that the model knows. An empty one is left out."""
    return model.model_validate({k: v for k, v in fields.items() if v and k in model.model_fields})


def whole_number(name: str, default: int, most: int, least: int = 1) -> int:
    if not (text := request.args.get(name)):
        return default
    if (value := as_id(text)) is None or not least <= value <= most:
        abort(400, f"{name} should be a whole number from {least} to {most}.")
    return value


def page_number() -> int:
    return whole_number("page", 1, LAST_PAGE)


def page_of(query: Query, size: int = ROWS_ON_A_PAGE, *, by_id: bool = False) -> Page:
    """The page that the address asks for."""
    return (fetch_page_by_id if by_id else fetch_page)(database(), query, page_number(), size)


def one_by_id(query: Query, row_id: int, what: str) -> Record:
    found = fetch_one(database(), query.where(query.selected_columns.id == row_id))
    return found or abort(404, f"There is no {what} {row_id}.")


def standing_id(object_id: int) -> int:
    """The id itself, or that of the object that it was merged into."""
    found = standing_ids(database(), objects.c.id == object_id)
    return found[0] if found else abort(404, f"There is no object {object_id}.")


def sent_file() -> tuple[str, bytes]:
    """The name and the content of the one file that an API request holds."""
    sent = request.files.getlist("file")
    if len(sent) != 1 or not sent[0].filename:
        abort(400, "Send one file as the multipart field `file`, as curl -F file=@NAME does.")
    return sent[0].filename, sent[0].read()
