"""Choose the tracklets that an orbit is fitted to, at a cost that does not grow with history."""

from collections import defaultdict
from typing import NamedTuple

from sqlalchemy import Connection, func, select, true

from catalog.estimation.differential_correction import ARC_TRACKLETS
from catalog.store.bulk import among
from catalog.store.tables.catalogue import events, objects, orbits
from catalog.store.tables.tracklets import attributables, tracklets

LONGEST_ARC_TRACKLETS = 32  # an arc reaches back this far to check tracklets that came late
COMPANIONS = 4  # checked tracklets that go with them, on their far side


class Member(NamedTuple):
    """A tracklet of an object."""

    id: int
    start_s: float
    checked: bool  # a fit has held it before
    trusted: bool  # an operator put it there


_MEMBER = (
    tracklets.c.id,
    tracklets.c.start_s,
    tracklets.c.checked,
    func.coalesce(tracklets.c.linked_by == "operator", False).label("trusted"),
)
_USABLE = tracklets.c.state == "admitted"


def burn_times(connection: Connection, object_ids: list[int]) -> dict[int, list[float]]:
    """When each object manoeuvred. No arc spans a burn."""
    query = select(events.c.object_id, events.c.time_s).where(events.c.kind == "manoeuvred")
    times = defaultdict(list)
    for object_id, time_s in connection.execute(query.where(among(events.c.object_id, object_ids))):
        times[object_id].append(time_s)
    return times


def _between_burns(members: list[Member], burns_s: list[float], time_s: float) -> list[Member]:
    def burns_before(at_s: float) -> int:
        return sum(burn_s < at_s for burn_s in burns_s)

    return [member for member in members if burns_before(member.start_s) == burns_before(time_s)]


def recent_members(connection: Connection, object_ids: list[int]) -> dict[int, list[Member]]:
    """The latest tracklets of each object that has any, in time order."""
    latest = select(*_MEMBER).where(tracklets.c.object_id == objects.c.id, _USABLE)
    lateral = latest.order_by(tracklets.c.start_s.desc()).limit(LONGEST_ARC_TRACKLETS).lateral()
    query = (
        select(objects.c.id, lateral)
        .join_from(objects, lateral, true())
        .where(among(objects.c.id, object_ids))
    )
    found = defaultdict(list)
    for object_id, *member in connection.execute(query.order_by(lateral.c.start_s)):
        found[object_id].append(Member(*member))
    return dict(found)


def latest_arcs(connection: Connection, object_ids: list[int]) -> dict[int, list[Member]]:
    """Each object's sliding arc, in time order."""
    return sliding_arcs(connection, recent_members(connection, object_ids))


def sliding_arcs(
    connection: Connection, recent: dict[int, list[Member]]
) -> dict[int, list[Member]]:
    """The sliding arcs among objects' `recent_members`."""
    burns, arcs = burn_times(connection, list(recent)), {}
    for object_id, every in recent.items():
        members = _between_burns(every, burns[object_id], every[-1].start_s)
        unchecked = next(
            (k for k, member in enumerate(members) if not member.checked), len(members)
        )
        arcs[object_id] = members[
            max(0, min(len(members) - ARC_TRACKLETS, unchecked - COMPANIONS)) :
        ]
    return arcs


def late_arcs(connection: Connection, object_ids: list[int]) -> dict[int, list[Member]]:
    """For each object that still has unchecked tracklets, an arc about the earliest."""
    unchecked = (among(tracklets.c.object_id, object_ids), ~tracklets.c.checked, _USABLE)
    earliest = select(tracklets.c.object_id, func.min(tracklets.c.start_s)).where(*unchecked)
    times = {row[0]: row[1] for row in connection.execute(earliest.group_by(tracklets.c.object_id))}
    burns, arcs = burn_times(connection, list(times)) if times else {}, {}
    for object_id, time_s in times.items():
        own, start_s = (
            select(*_MEMBER).where(tracklets.c.object_id == object_id, _USABLE),
            tracklets.c.start_s,
        )
        before = own.where(start_s < time_s).order_by(start_s.desc()).limit(2 * COMPANIONS)
        after = own.where(start_s >= time_s).order_by(start_s).limit(ARC_TRACKLETS)
        rows = [*reversed(connection.execute(before).all()), *connection.execute(after)]
        arcs[object_id] = _between_burns([Member(*row) for row in rows], burns[object_id], time_s)
    return arcs


def late_spans(connection: Connection, object_ids: list[int]) -> dict[int, tuple[float, float]]:
    """The first and last epoch of each object's unchecked tracklets from before its orbit's arc."""
    epoch_s = attributables.c.epoch_s
    query = (
        select(objects.c.id, func.min(epoch_s), func.max(epoch_s))
        .join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
        .join(tracklets, tracklets.c.object_id == objects.c.id)
        .join(attributables, attributables.c.tracklet_id == tracklets.c.id)
        .where(among(objects.c.id, object_ids), ~tracklets.c.checked, _USABLE)
        .where(epoch_s < orbits.c.first_epoch_s, orbits.c.source == "fitted")
        .group_by(objects.c.id)
        .order_by(objects.c.id)
    )
    return {row[0]: (row[1], row[2]) for row in connection.execute(query)}


def members_between(
    connection: Connection, object_id: int, from_s: float, to_s: float
) -> list[int]:
    """An object's tracklets beyond one epoch and up to another, earlier or later, in that order."""
    epoch_s = attributables.c.epoch_s
    own = select(tracklets.c.id).join(attributables).where(tracklets.c.object_id == object_id)
    own = own.where(
        _USABLE, epoch_s.between(min(from_s, to_s), max(from_s, to_s)), epoch_s != from_s
    )
    return list(connection.scalars(own.order_by(func.abs(epoch_s - from_s))))
