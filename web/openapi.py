"""The API's OpenAPI description, made from its routes, models and queries."""

import re
from typing import Any

import sqlalchemy as sa
from flask import Blueprint, current_app

from catalog.export.requests import REQUESTS
from catalog.pipeline.approaches.what_if import WHAT_IF_COLUMNS
from catalog.review.batches import BATCHES, Batch
from catalog.review.decisions import Decision, Undoing
from catalog.store.listings import approaches
from catalog.store.listings.breakups import BREAKUPS, curve_query, members_query
from catalog.store.listings.events import DECISIONS, EVENTS
from catalog.store.listings.inputs import FILES
from catalog.store.listings.launches import LAUNCHES
from catalog.store.listings.objects import OBJECTS, rivals_query
from catalog.store.listings.records import Instant, Query
from catalog.store.listings.tracklets import LINKS, TRACKLET, claims_query
from web.api import LARGEST_PAGE, LISTINGS, USUAL_PAGE
from web.context import settings
from web.exports import REMARKS_HEADER
from web.pages.breakups import Declaration

blueprint = Blueprint("openapi", __name__)

Schema = dict[str, Any]
_TYPES = (
    (sa.Boolean, "boolean"),
    (sa.Integer, "integer"),
    (sa.Float, "number"),
    (sa.ARRAY, "array"),
    (sa.JSON, "object"),
)
_PAGING: Schema = {
    "page": {"type": "integer", "minimum": 1, "default": 1},
    "per_page": {"type": "integer", "minimum": 1, "maximum": LARGEST_PAGE, "default": USUAL_PAGE},
}


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _column(kind: sa.types.TypeEngine[Any]) -> Schema:
    if isinstance(kind, Instant | sa.DateTime):
        return {"type": ["string", "null"], "format": "date-time"}
    return {"type": [next((name for t, name in _TYPES if isinstance(kind, t)), "string"), "null"]}


def _record(query: Query, **more: Schema) -> Schema:
    return _object(**{name: _column(c.type) for name, c in query.selected_columns.items()}, **more)


def _page(query: Query) -> Schema:
    following = {"type": ["string", "null"], "description": "The address of the next page."}
    return _object(items=_array(_record(query)), total={"type": "integer"}, next=following)


def _json(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _operation(answer: Schema, arguments: Schema, *statuses: str) -> Schema:
    failure = _json(_object(error={"type": "string"}))
    answers = {
        key: {"description": "Done.", "content": _json(answer)} for key in statuses or ["200"]
    }
    return {
        "parameters": [{"name": k, "in": "query", "schema": v} for k, v in arguments.items()],
        "responses": answers | {"default": {"description": "Why not.", "content": failure}},
    }


def _upload() -> Schema:
    sent = {"multipart/form-data": {"schema": _object(file={"type": "string", "format": "binary"})}}
    return {"requestBody": {"content": sent, "required": True}}


def _operations() -> dict[str, Schema]:
    """Each view other than the listings, without its summary."""
    dossier = _record(
        OBJECTS,
        version={"type": "string"},
        merged_ids=_array({"type": "integer"}),
        breakups=_array(_object(breakup_id={"type": "integer"}, probability={"type": "number"})),
        orbit_sources=_array(
            _object(
                source={"type": "string"},
                epoch={"type": "string", "format": "date-time"},
                age_days={"type": "number"},
                sigma_now_km={"type": ["number", "null"]},
                used={"type": "boolean"},
                doubted={"type": "boolean"},
            )
        ),
        may_be=_array(_record(rivals_query(0))),
        events=_array(_record(EVENTS)),
        decisions=_array(_record(DECISIONS)),
    )
    breakup = _record(
        BREAKUPS,
        members=_array(_record(members_query(0))),
        history=_array(_record(curve_query(0))),
        threatened=_array(_record(approaches.threatened_query(0))),
    )
    decision = {"content": _json(Decision.model_json_schema()), "required": True}
    return {
        "api.one_object": _operation(dossier, {}),
        "api.tracklets": _operation(_page(LINKS), _PAGING),
        "api.one_tracklet": _operation(
            _record(TRACKLET, rivals=_array(_record(claims_query(0)))), {}
        ),
        "api.one_breakup": _operation(breakup, {}),
        "api.declare": _operation(breakup, {}, "201")
        | {"requestBody": {"content": _json(Declaration.model_json_schema()), "required": True}},
        "api.one_launch": _operation(_record(LAUNCHES, members=_array(_record(OBJECTS))), {}),
        "api.one_file": _operation(_record(FILES), {}),
        "api.upload": _operation(_record(FILES), {}, "200", "202") | _upload(),
        "api.decide": _operation(_record(DECISIONS), {}, "201") | {"requestBody": decision},
        "api.accept_batch": _operation(_record(BATCHES), {}, "201")
        | {"requestBody": {"content": _json(Batch.model_json_schema()), "required": True}},
        "api.undo_batch": _operation(_record(BATCHES), {})
        | {"requestBody": {"content": _json(Undoing.model_json_schema())}},
        "api.undo": _operation(_record(DECISIONS), {})
        | {"requestBody": {"content": _json(Undoing.model_json_schema())}},
    }


def _approach_operations() -> dict[str, Schema]:
    history = _array(_record(approaches.history_query(0)))
    size = {"content": _json(approaches.Protection.model_json_schema()), "required": True}
    message = _operation({}, {})
    message["responses"]["200"]["content"] = {"text/plain": {}}
    tried = _object(**{name: _column(kind()) for name, kind in WHAT_IF_COLUMNS.items()})
    outcome = _object(items=_array(tried), notes=_array({"type": "string"}))
    radius = approaches.Protection.model_json_schema()["properties"]
    found = {
        "one_approach": _operation(_record(approaches.described(1.0), history=history), {}),
        "message": message,
        "screen": _operation(_object(), {}, "202"),
        "try_plan": _operation(outcome, radius) | _upload(),
        "protect": _operation(_record(approaches.PROTECTED_OBJECTS), {}) | {"requestBody": size},
        "unprotect": _operation(_object(), {}),
    }
    return {f"api_approaches.{name}": operation for name, operation in found.items()}


def _export(arguments: Schema) -> Schema:
    zipped = {"type": "boolean", "description": "An archive with a file for each message."}
    remarks = {"description": "Fit errors, and what was left out.", "schema": {"type": "string"}}
    operation = _operation({}, arguments | {"zip": zipped})
    operation["responses"]["200"] |= {"content": {"*/*": {}}, "headers": {REMARKS_HEADER: remarks}}
    return operation


@blueprint.get("/api/v1/openapi.json")
def description() -> Schema:
    paths: Schema = {}
    for name, (summary, model, query) in LISTINGS.items():
        arguments = model.model_json_schema()["properties"] | _PAGING
        operation = _operation(_page(query(model())), arguments) | {"summary": summary}
        paths[f"/api/v1/{name}"] = {"get": operation}
    for name, request in REQUESTS.items():
        operation = _export(request.model_json_schema()["properties"])
        paths[f"/api/v1/export/{name}"] = {"get": operation | {"summary": request.__doc__}}
    for endpoint, operation in (_operations() | _approach_operations()).items():
        [rule] = current_app.url_map.iter_rules(endpoint)
        operation["summary"] = current_app.view_functions[endpoint].__doc__
        operation["parameters"] += [
            {"name": name, "in": "path", "required": True, "schema": {"type": "integer"}}
            for name in rule.arguments
        ]
        method = "post" if "POST" in (rule.methods or ()) else "get"
        paths.setdefault(re.sub(r"<id:(\w+)>", r"{\1}", rule.rule), {})[method] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "orbcat", "version": "1", "description": "Times are UTC."},
        "servers": [{"url": settings().path_prefix or "/"}],
        "paths": paths,
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}],
    }
