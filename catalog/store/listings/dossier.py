"""All that is known of one object, as `orbcat show` and the API give it."""

import sqlalchemy as sa

from catalog.store.listings.events import EventFilter, decisions_query, events_query
from catalog.store.listings.objects import OBJECTS, rivals_query, with_merged
from catalog.store.listings.records import Record, fetch
from catalog.store.tables.breakups import breakup_members
from catalog.store.tables.catalogue import objects


def load_dossier(connection: sa.Connection, object_id: int) -> Record:
    """The object must exist. Its tracklets, which may be many, are a listing of their own."""
    from catalog.store.listings.orbit_sources import orbit_sources  # it is slow to import

    [record] = fetch(connection, OBJECTS.where(objects.c.id == object_id))
    memberships = sa.select(*breakup_members.c["breakup_id", "probability"])
    return record | {
        "merged_ids": sorted(set(connection.scalars(with_merged(object_id))) - {object_id}),
        "orbit_sources": orbit_sources(connection, object_id),
        "breakups": fetch(connection, memberships.where(breakup_members.c.object_id == object_id)),
        "may_be": fetch(connection, rivals_query(object_id)),
        "events": fetch(connection, events_query(EventFilter(object=object_id))),
        "decisions": fetch(connection, decisions_query(object_id)),
    }
