"""Burns that belong to one of two objects whose merger was undone, and are told of the other."""

from typing import Any

import sqlalchemy as sa

from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.operators import decisions
from catalog.store.tables.tracklets import tracklets

_RIGHTFUL_ID = decisions.c.object_id + decisions.c.other_id - events.c.object_id


def _is_shown_by(object_id: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    """The object holds the tracklet that followed the burn, or the object found after it."""
    after_s = events.c.evidence["to_s"].as_float()
    followed = sa.exists().where(
        tracklets.c.object_id == object_id, after_s.between(tracklets.c.start_s, tracklets.c.end_s)
    )
    found = sa.exists().where(objects.c.id == events.c.other_id, objects.c.merged_into == object_id)
    return followed.correlate_except(tracklets) | found.correlate_except(objects)


_IS_STRAYED = (
    decisions.c.action.in_(("identify", "merge")),
    (events.c.object_id == decisions.c.object_id) | (events.c.object_id == decisions.c.other_id),
    events.c.kind == "manoeuvred",
    events.c.recorded_at <= decisions.c.undone_at,
    _is_shown_by(_RIGHTFUL_ID),
    ~_is_shown_by(events.c.object_id),
)
STRAYED_BURNS = sa.select(events.c.id).where(*_IS_STRAYED).distinct()


def return_strayed_burns(connection: sa.Connection, decision_id: int) -> None:
    """For a merger from before 0.3.0, whose record does not say whose burns were whose."""
    strayed = sa.update(events).where(decisions.c.id == decision_id, *_IS_STRAYED)
    connection.execute(strayed.values(object_id=_RIGHTFUL_ID))
