"""Which objects, and which times, an export or a prediction is of."""

from collections.abc import Sequence
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import BeforeValidator, Field, WithJsonSchema

from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.store.bulk import among
from catalog.store.listings.objects import ObjectFilter, objects_query
from catalog.store.listings.records import Id, Query
from catalog.store.present import now_s
from catalog.store.tables.catalogue import objects


def _instant(text: object) -> float:
    if text == "now":
        return now_s()
    time_s = from_utc(str(text))
    if not from_utc("1957-10-01") <= time_s < from_utc("2101-01-01"):
        raise ValueError(f"{text} is not from October 1957 to 2100")
    return time_s


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


Time = Annotated[
    float, BeforeValidator(_instant), WithJsonSchema({"type": "string", "format": "date-time"})
]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_listed), WithJsonSchema({"type": "string"})]


class Selection(ObjectFilter):
    """The filters of the list of objects, and objects by id."""

    object: Ids = Field(default=(), description="Only these ids, with commas between them.")
    listed: bool = Field(default=False, description="All that the list shows, confirmed or not.")

    @property
    def names_objects(self) -> bool:
        """Whether a status, particular objects or the whole list are asked for."""
        return bool(self.object or self.status or self.search or self.listed)

    @property
    def narrows(self) -> bool:
        """Whether any object is to be left out."""
        filters = Selection.model_fields.keys() - {"sort", "descending", "listed"}
        return bool(self.model_dump(include=filters, exclude_defaults=True))


def standing(connection: sa.Connection, object_ids: Sequence[int]) -> list[int]:
    """Each id itself, or that of the object that it was merged into."""
    kept = sa.select(objects.c.id, sa.func.coalesce(objects.c.merged_into, objects.c.id))
    rows = connection.execute(kept.where(among(objects.c.id, object_ids)))
    found = {row[0]: row[1] for row in rows}
    if unknown := set(object_ids) - found.keys():
        raise OperatorError(f"No object has the id {min(unknown)}.")
    return [found[object_id] for object_id in object_ids]


def selected(connection: sa.Connection, wanted: Selection, *statuses: str) -> Query:
    """The objects. `statuses` narrows them, unless a status or particular objects were named."""
    query = objects_query(wanted)
    if wanted.object:
        return query.where(among(objects.c.id, standing(connection, wanted.object)))
    if statuses and not wanted.names_objects:
        return query.where(objects.c.status.in_(statuses))
    return query
