"""Every change of which object owns a tracklet. Callers hold the ownership lock.

Each change also leaves the rows that it affects pending for the steps that must follow.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on, insert

from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import Column, among
from catalog.store.database import many_rows
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import events, identifications, objects, orbits
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.tables.tracklets import matches, refusals, tracklets, windows
from catalog.store.transitions import Transition
from catalog.store.updates import update_rows
from catalog.tracking.claims import YOUNG_TRACKLETS

TRACKED = objects.c.status.in_(("confirmed", "lost"))
IS_YOUNG = objects.c.catalogue_number.is_(None) & (objects.c.tracklets <= YOUNG_TRACKLETS)
_CLOCK = sa.select(windows.c.clock_s).order_by(windows.c.id.desc()).limit(1)
_IDLE = {
    "to_fit": False,
    "to_confirm": False,
    "to_search": None,
    "to_identify": False,
    "to_watch": False,
}

# The columns that tie a tracklet to its object, as they stand when it has none.
UNLINKED: dict[str, Any] = dict.fromkeys(
    (
        "object_id",
        "linked_by",
        "linked_s",
        "linked_in",
        "log_odds",
        "chi2",
        "residuals",
        "residual_sigmas",
    )
) | {"checked": False}
OPEN_WINDOW = sa.select(sa.func.max(windows.c.id)).scalar_subquery()  # or else the last that was
_JOINED_NOW = {"linked_s": _CLOCK.scalar_subquery(), "linked_in": OPEN_WINDOW}
IS_CREDIBLE = orbits.c.source.not_in(("proposed", "discredited"))  # and so may be predicted from


def clock_s(connection: sa.Connection) -> float | None:
    """The catalogue's time: that of the latest data that it has begun to work."""
    return connection.scalar(_CLOCK)


def record_event(
    connection: sa.Connection,
    kind: str,
    object_id: int,
    time_s: float,
    summary: str,
    **evidence: Any,
) -> None:
    """Add an event. An `other_id` among the evidence also fills that column."""
    row = {"kind": kind, "object_id": object_id, "time_s": time_s, "summary": summary}
    connection.execute(
        sa.insert(events), row | {"other_id": evidence.get("other_id"), "evidence": evidence}
    )


def recount(connection: sa.Connection, object_ids: Iterable[int], **changes: Any) -> None:
    """Bring objects' tracklet counts and times up to date."""
    if not (object_ids := list(object_ids)):
        return
    own = tracklets.c.object_id == objects.c.id
    totals = {
        "tracklets": sa.func.count(),
        "first_seen_s": sa.func.min(tracklets.c.start_s),
        "last_seen_s": sa.func.max(tracklets.c.end_s),
    }
    values = {name: sa.select(total).where(own).scalar_subquery() for name, total in totals.items()}
    connection.execute(
        sa.update(objects).where(among(objects.c.id, object_ids)).values(values | changes)
    )


def choose_current_orbits(connection: sa.Connection, orbit_ids: list[int]) -> None:
    """Make new versions current, unless the object has later data than they do.

    An imported orbit must be the later, and that of a tracked object waits to be compared.
    """
    current = orbits.alias()
    current_epoch_s = sa.select(current.c.epoch_s).where(current.c.id == objects.c.orbit_id)
    latest = (
        sa.select(orbits.c.object_id, orbits.c.id, orbits.c.epoch_s, orbits.c.source)
        .where(among(orbits.c.id, orbit_ids))
        .ext(distinct_on(orbits.c.object_id))
        .order_by(orbits.c.object_id, orbits.c.epoch_s.desc(), orbits.c.id.desc())
        .subquery()
    )
    newer = latest.c.epoch_s >= sa.func.coalesce(
        current_epoch_s.correlate(objects).scalar_subquery(), latest.c.epoch_s
    )
    free = newer & ((objects.c.tracklets == 0) | objects.c.orbit_id.is_(None))
    taken = objects.c.id == latest.c.object_id, (latest.c.source != "imported") | free
    with many_rows(connection, len(orbit_ids)):
        connection.execute(sa.update(objects).where(*taken).values(orbit_id=latest.c.id))


def call_on_catalogue(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> None:
    """Have every object, or some, search the tracklets that wait for the gate."""
    idle = sa.update(objects).where(TRACKED, objects.c.to_search.is_(None), *conditions)
    connection.execute(idle.values(to_search="fresh"))


def give(connection: sa.Connection, ids: IntArray, owners: IntArray, log_odds: FloatArray) -> None:
    """Give tracklets of the pool to catalogue objects. A candidate that held one is dissolved."""
    held = among(tracklets.c.id, ids), tracklets.c.object_id.is_not(None)
    robbed = set(connection.scalars(sa.select(tracklets.c.object_id).where(*held)))
    dissolve(connection, robbed, "a catalogue object took a tracklet", "resolve")
    now = connection.execute(sa.select(*(v.label(k) for k, v in _JOINED_NOW.items()))).one()
    alike = {**now._mapping, "linked_by": "association", "stage": None}
    columns: dict[str, Column] = {name: [value] * len(ids) for name, value in alike.items()}
    update_rows(
        connection, tracklets, columns | {"id": ids, "object_id": owners, "log_odds": log_odds}
    )
    recount(connection, set(owners.tolist()), to_fit=True)


def hold_as_candidates(connection: sa.Connection, members: Mapping[int, Iterable[int]]) -> None:
    """Let each candidate hold just these tracklets, which stay in the pool."""
    connection.execute(
        sa.update(tracklets).where(among(tracklets.c.object_id, members)).values(UNLINKED)
    )
    ids, owners = zip(*((k, owner) for owner, own in members.items() for k in own), strict=True)
    columns = {"id": ids, "object_id": owners, "linked_by": ["hypothesis"] * len(ids)}
    update_rows(connection, tracklets, columns)
    recount(connection, members, to_fit=True)


def unlink(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool], **values: Any
) -> list[int]:
    """Take tracklets from their objects, with no bar on their return. Returns their ids."""
    freed = sa.update(tracklets).where(*conditions).values(UNLINKED | values)
    return list(connection.scalars(freed.returning(tracklets.c.id)))


def inherit_links(
    connection: sa.Connection, old: sa.FromClause, *same: sa.ColumnElement[bool]
) -> None:
    """Give tracklets the objects and windows of those in `old` that they replace."""
    inherited = {name: old.c[name] for name in (*UNLINKED, "window_id")}
    connection.execute(sa.update(tracklets).where(*same).values(inherited))


def restore_links(connection: sa.Connection, links: Sequence[Mapping[str, Any]]) -> None:
    """Put back the `UNLINKED` columns of tracklets as they were saved, by any release."""
    rows = [
        {name: link.get(name) for name in UNLINKED}
        | {
            "checked": link.get("checked", link["chi2"] is not None),
            "stage": None,
            "row_id": link["id"],
        }
        for link in links
    ]
    if rows:
        connection.execute(
            sa.update(tracklets).where(tracklets.c.id == sa.bindparam("row_id")), rows
        )


def check_again(connection: sa.Connection, object_ids: Iterable[int]) -> None:
    """Have the next fit judge all of these objects' tracklets afresh."""
    theirs = sa.update(tracklets).where(among(tracklets.c.object_id, object_ids))
    connection.execute(theirs.values(checked=False))


def discredit(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> set[int]:
    """Keep orbit versions, but predict from them no more. Returns their objects."""
    doubted = sa.update(orbits).where(*conditions).values(source="discredited")
    return set(connection.scalars(doubted.returning(orbits.c.object_id)))


def release(
    connection: sa.Connection, tracklet_ids: Iterable[int], *, by_operator: bool = False
) -> None:
    """Return tracklets to the UCTs, and bar them from the objects that had them."""
    if not (tracklet_ids := list(tracklet_ids)):
        return
    chosen = sa.and_(among(tracklets.c.id, tracklet_ids), tracklets.c.object_id.is_not(None))
    held = sa.select(tracklets.c.object_id, tracklets.c.id, sa.literal(by_operator)).where(chosen)
    barred = insert(refusals).from_select(list(refusals.c), held)
    barred = barred.on_conflict_do_update(
        constraint=refusals.primary_key, set_={"by_operator": refusals.c.by_operator | by_operator}
    )
    owners = set(connection.scalars(barred.returning(refusals.c.object_id)))
    # The claims that were refuted by these objects' holds may be made afresh.
    connection.execute(sa.delete(matches).where(among(matches.c.tracklet_id, tracklet_ids)))
    unlink(connection, chosen, stage="enlist")
    recount(connection, owners, **({"to_fit": True} if by_operator else {}))


def take_back(connection: sa.Connection, tracklet_ids: IntArray) -> None:
    """Return tracklets to the pool. Their objects go back to their last orbits without them.

    A burn that was told just before or after one of them rested on it, and is withdrawn.
    """
    chosen = among(tracklets.c.id, tracklet_ids)
    rested = orbits.c.epoch_s >= tracklets.c.start_s, orbits.c.first_epoch_s <= tracklets.c.end_s
    theirs = chosen, orbits.c.object_id == tracklets.c.object_id, orbits.c.source == "fitted"
    discredit(connection, *theirs, *rested)
    ends_s = (events.c.evidence[name].as_float() for name in ("from_s", "to_s"))
    beside = sa.or_(*(end_s.between(tracklets.c.start_s, tracklets.c.end_s) for end_s in ends_s))
    impulse = events.c.kind == "manoeuvred", ~events.c.evidence.has_key("until_s")
    told = chosen, events.c.object_id == tracklets.c.object_id, *impulse, beside
    connection.execute(sa.delete(events).where(*told))
    owners = set(connection.scalars(sa.select(tracklets.c.object_id).where(chosen)))
    unlink(connection, chosen, stage="enlist")
    recount(connection, owners, to_fit=True)
    current = orbits.alias()
    spoilt = sa.select(objects.c.id).join(current, current.c.id == objects.c.orbit_id)
    spoilt = spoilt.where(among(objects.c.id, owners), current.c.source == "discredited")
    rewound = connection.scalars(spoilt).all()
    own = orbits.c.object_id == objects.c.id, IS_CREDIBLE, orbits.c.epoch_s < objects.c.last_seen_s
    last = sa.select(orbits.c.id).where(*own).order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc())
    sound_id = sa.func.coalesce(last.limit(1).scalar_subquery(), objects.c.orbit_id)
    connection.execute(
        sa.update(objects).where(among(objects.c.id, rewound)).values(orbit_id=sound_id)
    )
    later = (current.c.source == "discredited") | (tracklets.c.start_s > current.c.epoch_s)
    its = tracklets.c.object_id == objects.c.id, current.c.id == objects.c.orbit_id
    unfitted = sa.update(tracklets).where(among(objects.c.id, rewound), *its, later)
    connection.execute(unfitted.values(checked=False))


def dissolve(
    connection: sa.Connection, object_ids: Iterable[int], reason: str, stage: str | None
) -> None:
    """End objects that were never real. Their tracklets go back to the linking step `stage`."""
    if not (ids := list(object_ids)):
        return
    held = among(tracklets.c.object_id, ids)
    waiting = sa.func.coalesce(tracklets.c.stage, stage)
    unlink(connection, held, stage=waiting)
    connection.execute(Transition.DISSOLVE.of(among(objects.c.id, ids), reason=reason, **_IDLE))
    recount(connection, ids)
    _forget(connection, ids)


def re_enter(connection: sa.Connection, object_id: int, reason: str) -> None:
    """Mark an object re-entered. It keeps its tracklets and its orbit."""
    connection.execute(Transition.RE_ENTER.of(objects.c.id == object_id, reason=reason, **_IDLE))


def _forget(connection: sa.Connection, ids: list[int]) -> None:
    involved = among(identifications.c.object_id, ids) | among(identifications.c.known_id, ids)
    connection.execute(sa.delete(identifications).where(involved, ~identifications.c.rejected))
    connection.execute(sa.delete(breakup_members).where(among(breakup_members.c.object_id, ids)))


def merge(connection: sa.Connection, retired_id: int, kept_id: int) -> None:
    """Make two objects one. The retired id still resolves, through `merged_into`.

    The kept object takes the other's tracklets, orbits and burns, and its name if it has none.
    """
    both = connection.execute(sa.select(objects).where(objects.c.id.in_((retired_id, kept_id))))
    retired, kept = sorted(both, key=lambda row: row.id == kept_id)
    gone = {"merged_into": kept_id, "catalogue_number": None, "orbit_id": None}
    connection.execute(Transition.MERGE.of(objects.c.id == retired_id, **gone, **_IDLE))
    moves = [table.c.object_id for table in (tracklets, orbits, element_sets, state_vectors)]
    for column in (*moves, objects.c.merged_into, breakups.c.parent_id):
        connection.execute(
            sa.update(column.table).where(column == retired_id).values({column: kept_id})
        )
    unconfirmed = sa.and_(tracklets.c.object_id == kept_id, tracklets.c.linked_s.is_(None))
    connection.execute(sa.update(tracklets).where(unconfirmed).values(_JOINED_NOW))
    barred = sa.select(sa.literal(kept_id), refusals.c.tracklet_id, refusals.c.by_operator)
    barred = barred.where(refusals.c.object_id == retired_id)
    connection.execute(
        insert(refusals).from_select(list(refusals.c), barred).on_conflict_do_nothing()
    )
    burns = sa.update(events).where(events.c.object_id == retired_id, events.c.kind == "manoeuvred")
    connection.execute(burns.values(object_id=kept_id))
    _forget(connection, [retired_id])

    seen_later = (retired.last_seen_s or -math.inf) > (kept.last_seen_s or -math.inf)
    names = ("catalogue_number", "name", "designator", "confirmed_s")
    taken = {name: getattr(retired, name) for name in names if getattr(kept, name) is None}
    orbit_id = retired.orbit_id if seen_later or kept.orbit_id is None else kept.orbit_id
    revived = {"orbit_id": orbit_id, "missed_passes": 0, "to_fit": True}
    connection.execute(Transition.REVIVE.of(objects.c.id == kept_id, **revived, **taken))
    recount(connection, [kept_id, retired_id])


def confirm(connection: sa.Connection, object_ids: list[int]) -> None:
    """Take candidates into the catalogue. Their tracklets leave the pool."""
    if not object_ids:
        return
    held = among(tracklets.c.object_id, object_ids)
    connection.execute(sa.update(tracklets).where(held).values(**_JOINED_NOW, stage=None))
    changes = {
        "confirmed_s": _CLOCK.scalar_subquery(),
        "confirmed_in": OPEN_WINDOW,
        "to_identify": True,
    }
    connection.execute(Transition.CONFIRM.of(among(objects.c.id, object_ids), **changes))


def lose(connection: sa.Connection, object_id: int, reason: str, **evidence: Any) -> None:
    """Mark an object lost, and record why."""
    connection.execute(Transition.LOSE.of(objects.c.id == object_id, reason=reason))
    record_event(
        connection, "lost", object_id, clock_s(connection) or 0.0, f"Lost: {reason}", **evidence
    )


def mark_seen(connection: sa.Connection, object_ids: list[int]) -> None:
    """Note that objects have new tracklets that fit. The lost among them are recovered."""
    if not object_ids:
        return
    seen = among(objects.c.id, object_ids)
    found = Transition.RECOVER.of(seen)
    for object_id, time_s in connection.execute(
        found.returning(objects.c.id, objects.c.last_seen_s)
    ).all():
        record_event(
            connection, "recovered", object_id, time_s, "Recovered: a tracklet fits its orbit again"
        )
    # While a new orbit is still sharpening, it is compared again with the known ones.
    unnamed = IS_YOUNG & TRACKED
    connection.execute(
        sa.update(objects)
        .where(seen, (objects.c.missed_passes > 0) | unnamed)
        .values(missed_passes=0, to_identify=objects.c.to_identify | unnamed)
    )
