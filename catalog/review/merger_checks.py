"""Whether two objects that an operator would merge can be one."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.estimation.orbits import Orbits
from catalog.maintenance.imported_identity import nearer_end
from catalog.maintenance.same_object import Verdict, compare_orbits
from catalog.review.clouds import named
from catalog.review.errors import NotAllowed, OrbitsDiffer
from catalog.store.listings.objects import OBJECTS
from catalog.store.orbits import load_around
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.weather import load_weather


def _in_one_pass(connection: Connection, retired_id: int, kept_id: int) -> bool:
    one, other = tracklets.alias(), tracklets.alias()
    together = sa.exists().where(
        one.c.object_id == retired_id,
        other.c.object_id == kept_id,
        one.c.sensor_id == other.c.sensor_id,
        one.c.start_s <= other.c.end_s,
        other.c.start_s <= one.c.end_s,
    )
    return bool(connection.scalar(sa.select(together)))


def _verdict(connection: Connection, *pair: Row[Any]) -> Verdict:
    """Compare the orbits from when both objects were last tracked, or else across their gap."""
    seen = [row for row in pair if row.tracklets]
    from_s = max((row.first_seen_s for row in seen), default=max(row.confirmed_s for row in pair))
    until_s = min(row.last_seen_s for row in seen) if len(seen) == 2 else -np.inf
    time_s = max(from_s, until_s)
    versions = [load_around(connection, [row.id], time_s) for row in pair]
    if not all(len(one.object_ids) for one in versions):
        return Verdict.DIFFER
    ends = Orbits.joined(*(nearer_end(one.first, one.last, time_s) for one in versions))
    return compare_orbits(ends, from_s < until_s, load_weather(connection))


def _is_proposed(connection: Connection, retired_id: int, kept_id: int) -> bool:
    pair = sa.tuple_(*identifications.c["object_id", "known_id"])
    either_way = pair.in_([(retired_id, kept_id), (kept_id, retired_id)])
    proposed = sa.exists().where(either_way, ~identifications.c.rejected)
    return bool(connection.scalar(sa.select(proposed)))


def _described(connection: Connection, object_id: int) -> str:
    row = connection.execute(OBJECTS.where(objects.c.id == object_id)).one()
    return (
        f"{named(row.id, row.catalogue_number, row.name)} at {row.perigee_km:,.0f} × "
        f"{row.apogee_km:,.0f} km and {row.inclination_deg:.1f}°"
    )


def check_merger(connection: Connection, retired: Row[Any], kept: Row[Any], insist: bool) -> None:
    """Refuse what cannot be. What orbcat sees no ground for is refused unless one insists."""
    if retired.id == kept.id:
        raise NotAllowed("An object cannot be merged with itself. Name another.")
    if retired.catalogue_number is not None:
        raise NotAllowed(
            f"Object {retired.id} would lose its catalogue number, {retired.catalogue_number}. "
            "Only an object without one can take another's identity."
        )
    if _in_one_pass(connection, retired.id, kept.id):
        raise NotAllowed(
            f"One sensor saw objects {retired.id} and {kept.id} at the same time, so they are two. "
            "If that tracklet is wrong, detach it first."
        )
    verdict = _verdict(connection, retired, kept)
    if verdict is Verdict.TWO_OBJECTS:
        raise NotAllowed(
            f"Objects {retired.id} and {kept.id} were tracked in different places over the same "
            "time, so they are two. If either holds wrong tracklets, detach those first, or undo "
            "the decision that gave it them."
        )
    if verdict is Verdict.DIFFER and not (insist or _is_proposed(connection, retired.id, kept.id)):
        raise OrbitsDiffer(
            f"The orbits do not agree: {_described(connection, retired.id)}, and "
            f"{_described(connection, kept.id)}. Nothing was done. If the id is right, and a "
            "manoeuvre or a wrong orbit explains the difference, insist."
        )
