"""The `manoeuvred` events that the filter tells, and keeps up to date."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import PARAMETERS, THRUST
from catalog.breakups.members import MEMBER_PROBABILITY
from catalog.estimation.manoeuvres import HABITS, WATCHED_DAYS, are_active
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.burns import Manoeuvre
from catalog.maintenance.fleets import credited_counts
from catalog.store.bulk import among, fetch_arrays
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import events, objects, orbits
from catalog.store.tracklets import rows_of

Told = dict[int, dict[Manoeuvre, int]]  # for each object, the id of each one's event
_SPANNED = events.c.kind == "manoeuvred", events.c.evidence.has_key("to_s")


def broken_up(connection: sa.Connection, object_ids: list[int]) -> list[int]:
    """Those of the objects that are a breakup's parent or fragments, and so cannot manoeuvre."""
    parents = sa.select(breakups.c.parent_id).where(among(breakups.c.parent_id, object_ids))
    fragments = sa.select(breakup_members.c.object_id).where(
        among(breakup_members.c.object_id, object_ids),
        breakup_members.c.probability >= MEMBER_PROBABILITY,
    )
    return list(connection.scalars(sa.union(parents, fragments)))


def take_back_burns(connection: sa.Connection, breakup_id: int) -> None:
    """What looked like a fragment's burn was its young orbit's error, or the push of sunlight."""
    fragments = sa.select(breakup_members.c.object_id).where(
        breakup_members.c.breakup_id == breakup_id,
        breakup_members.c.probability >= MEMBER_PROBABILITY,
    )
    told = events.c.kind == "manoeuvred", events.c.object_id.in_(fragments)
    connection.execute(sa.delete(events).where(*told))


def load_told(connection: sa.Connection, object_ids: list[int], since_s: float) -> Told:
    """The objects' manoeuvres that ended after a time."""
    query = sa.select(*events.c["id", "object_id", "time_s", "evidence"]).where(
        among(events.c.object_id, object_ids),
        *_SPANNED,
        events.c.evidence["to_s"].as_float() > since_s,
    )
    told: Told = defaultdict(dict)
    for row in connection.execute(query):
        fields = row.evidence | {"time_s": row.time_s, "episode": "until_s" in row.evidence}
        told[row.object_id][Manoeuvre._make(fields[name] for name in Manoeuvre._fields)] = row.id
    return told


def load_credits(connection: sa.Connection, ids: IntArray) -> FloatArray:
    """The manoeuvres a day that each of these objects is credited with, by its neighbours."""
    # An orbit that an earlier release stored may lack its habits and its thrust.
    none = sa.literal([0.0] * HABITS, orbits.c.habits.type)
    query = sa.select(
        objects.c.id,
        *orbits.c["semi_major_axis_km", "inclination_rad"],
        sa.func.coalesce(orbits.c.habits, none).label("habits"),
        sa.func.coalesce(orbits.c.parameters[1 + THRUST], 0.0).label("thrust"),
    ).join(orbits, orbits.c.id == objects.c.orbit_id)
    watched = objects.c.status.in_(("confirmed", "lost")), orbits.c.source == "fitted"
    listed = sa.and_(*watched, orbits.c.habits.is_not(None)) | among(objects.c.id, ids)
    owners, axis_km, inclination_rad, habits, thrust = fetch_arrays(
        connection, query.where(listed)
    ).values()
    active = are_active(np.outer(thrust, np.eye(PARAMETERS)[THRUST]), habits)
    return credited_counts(axis_km, inclination_rad, active, habits[:, WATCHED_DAYS])[
        rows_of(owners, ids)
    ]


def _summary(one: Manoeuvre) -> str:
    if one.episode:
        verb, days = (
            "Climbed" if one.along_m_s > 0 else "Descended",
            (one.to_s - one.time_s) / DAY_S,
        )
        return f"{verb} under thrust: {one.delta_v_m_s:.2f} m/s in {days:.1f} days"
    sizes = {
        "prograde" if one.along_m_s > 0 else "retrograde": abs(one.along_m_s),
        "across the track": abs(one.across_m_s),
        "radial": abs(one.radial_m_s),
    }
    kind = "Unusual burn" if one.unusual else "Burn"
    return f"{kind} of {one.delta_v_m_s:.2f} m/s, mostly {max(sizes, key=sizes.__getitem__)}"


def _columns(one: Manoeuvre) -> dict[str, Any]:
    evidence = one._asdict() | {"delta_v_m_s": one.delta_v_m_s}
    if evidence.pop("episode"):
        evidence["until_s"] = one.to_s
    return {"time_s": evidence.pop("time_s"), "summary": _summary(one), "evidence": evidence}


def store_revised(
    connection: sa.Connection, told: Told, revised: Mapping[int, list[Manoeuvre]]
) -> None:
    """Add, change and take back events. An episode that has grown keeps its event."""
    added, changed, gone = [], [], list[int]()
    for object_id, now in revised.items():
        stale = {one.time_s: k for one, k in told[object_id].items() if one not in now}
        for one in (one for one in now if one not in told[object_id]):
            if one.time_s in stale:
                changed.append(_columns(one) | {"event_id": stale.pop(one.time_s)})
            else:
                added.append(_columns(one) | {"kind": "manoeuvred", "object_id": object_id})
        gone += stale.values()
    if added:
        connection.execute(sa.insert(events), added)
    if changed:
        connection.execute(
            sa.update(events).where(events.c.id == sa.bindparam("event_id")), changed
        )
    if gone:
        connection.execute(sa.delete(events).where(among(events.c.id, gone)))
