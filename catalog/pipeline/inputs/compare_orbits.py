"""Compare each imported orbit with its object's others, once the tracklets up to it are worked."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.jit.arrays import BoolArray
from catalog.maintenance.disagreement import (
    COMPARABLE_S,
    contradict,
    judge_sets,
    paths_meet,
    separation,
)
from catalog.maintenance.imported_identity import nearer_end
from catalog.pipeline.custody.disagreements import tell_disagreement
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.bulk import among
from catalog.store.comparisons import IS_DOUBTED, settle, stands
from catalog.store.ephemerides import PIECES
from catalog.store.imported_orbits import IS_IMPORTED, IS_PIECE
from catalog.store.locks import lock_ownership
from catalog.store.orbits import load_in_order
from catalog.store.ownership import IS_CREDIBLE
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import comparisons
from catalog.store.tables.inputs import state_vectors
from catalog.store.tables.tracklets import tracklets
from catalog.store.transitions import Transition
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather

_FIRST_WAITING_S = (
    sa.select(sa.func.min(tracklets.c.start_s))
    .where(tracklets.c.state == "new", tracklets.c.window_id.is_(None))
    .scalar_subquery()
)
_UNCHECKED = comparisons.c.standing == sa.literal_column("'unchecked'")
_DUE = (
    sa.select(comparisons.c.orbit_id)
    .join_from(comparisons, orbits)
    .where(_UNCHECKED, (orbits.c.first_epoch_s > _FIRST_WAITING_S).is_not(True))
)
_OTHER, _CURRENT = orbits.alias("other"), orbits.alias("current")
_OTHERS = sa.select(_OTHER.c.id).where(_OTHER.c.object_id == orbits.c.object_id).correlate(orbits)
_FITS = _OTHERS.where(_OTHER.c.source == "fitted")
_IS_OTHER_SET = (_OTHER.c.source == "imported") & (_OTHER.c.first_epoch_s == _OTHER.c.epoch_s)
_LATEST = _OTHER.c.epoch_s.desc(), _OTHER.c.id.desc()
# Each set of a tracked object, with our fits on either side of it and the set before it.
_SETS = (
    sa.select(*orbits.c["id", "object_id", "epoch_s"], comparisons.c.file_id)
    .add_columns(
        (objects.c.status != "confirmed").label("missing"),
        (orbits.c.epoch_s >= _CURRENT.c.epoch_s).label("later"),
        (orbits.c.id == _CURRENT.c.id).label("current"),
        _FITS.where(_OTHER.c.epoch_s <= orbits.c.epoch_s).order_by(*_LATEST).limit(1).label("fit"),
        _FITS.where(_OTHER.c.epoch_s > orbits.c.epoch_s)
        .order_by(_OTHER.c.epoch_s, _OTHER.c.id.desc())
        .limit(1)
        .label("next_fit"),
        _OTHERS.where(_IS_OTHER_SET)
        .where(_OTHER.c.epoch_s > objects.c.last_seen_s, _OTHER.c.epoch_s < orbits.c.epoch_s)
        .correlate(objects)
        .order_by(*_LATEST)
        .limit(1)
        .label("previous"),
    )
    .join_from(comparisons, orbits)
    .join(objects, objects.c.id == orbits.c.object_id)
    .join(_CURRENT, _CURRENT.c.id == objects.c.orbit_id)
    .where(_UNCHECKED, IS_IMPORTED, ~IS_PIECE, objects.c.tracklets > 0)
    .order_by(orbits.c.epoch_s, orbits.c.id)
)


def _compare_sets(connection: Connection, ids: list[int]) -> None:
    """A set from before our latest fit is wrong if the fits on both sides of it say so."""
    rows = [row for row in connection.execute(_SETS.where(among(orbits.c.id, ids))) if row.fit]
    if not rows:
        return
    weather = load_weather(connection)
    sets = load_in_order(connection, [row.id for row in rows]).last
    fits = load_in_order(connection, [row.fit for row in rows]).last
    found = separation(fits, sets, weather)

    def agrees_with(name: str) -> BoolArray:
        asked = np.flatnonzero(found.disagrees & [bool(getattr(row, name)) for row in rows])
        others = load_in_order(connection, [getattr(rows[k], name) for k in asked]).last
        agreed = asked[~separation(others, sets.take(asked), weather).disagrees]
        return np.isin(np.arange(len(rows)), agreed)

    latest = np.array([row.next_fit is None for row in rows])
    missing, unseen_s = np.array([row.missing for row in rows]), sets.epoch_s - fits.epoch_s
    verdicts = judge_sets(found, unseen_s, missing, agrees_with("previous"))
    disagrees, believed = found.disagrees & ~agrees_with("next_fit"), latest & verdicts.believed
    standings = np.select([~disagrees, believed], ["", "prevailing"], "refuted")
    doubted = np.flatnonzero(disagrees & latest & ~believed)
    standings[doubted[paths_meet(fits.take(doubted), sets.take(doubted), weather)]] = "disputed"

    overruled = sa.select(orbits.c.id).where(stands("prevailing"))
    previous = among(orbits.c.id, filter(None, (row.previous for row in rows)))
    known = set(connection.scalars(overruled.where(previous)))
    news = {
        rows[k].object_id: k
        for k in np.flatnonzero(disagrees).tolist()
        if rows[k].previous not in known
    }
    for k in news.values():
        one, used = found.take(k), "imported" if believed[k] else "fitted"
        tell_disagreement(connection, rows[k], rows[k].epoch_s, one, ("imported", "fitted"), used)
    for standing in set(standings[disagrees].tolist()):
        settle(connection, [rows[k].id for k in np.flatnonzero(standings == standing)], standing)

    believed &= [row.later for row in rows]
    taken = {rows[k].object_id: rows[k].id for k in np.flatnonzero(believed & verdicts.takes_over)}
    # An object that was left on a set goes back to our fit, if that is the better after all.
    back = (believed & ~verdicts.takes_over) | (~believed & disagrees & [r.current for r in rows])
    kept = {rows[k].object_id: rows[k].next_fit or rows[k].fit for k in np.flatnonzero(back)}
    current = kept | taken
    update_rows(connection, objects, {"id": list(current), "orbit_id": list(current.values())})
    # An orbit from after we last saw the object shows that it is still there.
    shown = among(objects.c.id, {rows[k].object_id for k in np.flatnonzero(believed)})
    unsettled = (objects.c.status != "confirmed") | (objects.c.missed_passes > 0)
    connection.execute(Transition.REVIVE.of(shown, unsettled, missed_passes=0))
    connection.execute(
        sa.update(objects).where(among(objects.c.id, taken)).values(to_search="pool")
    )


def _set_before(skipped: int) -> sa.ScalarSelect[int]:
    recent = (
        _OTHER.c.epoch_s >= orbits.c.epoch_s - COMPARABLE_S,
        _OTHER.c.epoch_s < orbits.c.epoch_s,
    )
    sets = _OTHERS.where(_IS_OTHER_SET, *recent).order_by(*_LATEST)
    return sets.offset(skipped).limit(1).scalar_subquery()


def _compare_untracked(connection: Connection, ids: list[int]) -> None:
    """Tell of a set that contradicts the one before it, unless that one was the odd one out."""
    query = (
        sa.select(*orbits.c["id", "object_id", "epoch_s"], comparisons.c.file_id)
        .add_columns(_set_before(0).label("previous"), _set_before(1).label("earlier"))
        .join_from(comparisons, orbits)
        .join(objects, objects.c.id == orbits.c.object_id)
        .where(_UNCHECKED, among(orbits.c.id, ids))
        .where(IS_IMPORTED, ~IS_PIECE, objects.c.tracklets == 0)
        .order_by(orbits.c.epoch_s, orbits.c.id)
    )
    if not (rows := [row for row in connection.execute(query) if row.previous]):
        return
    weather = load_weather(connection)
    sets = load_in_order(connection, [row.id for row in rows]).last
    previous = load_in_order(connection, [row.previous for row in rows]).last
    told, found = contradict(previous, sets, weather)
    asked = np.flatnonzero(told & [bool(row.earlier) for row in rows])
    earlier = load_in_order(connection, [rows[k].earlier for k in asked]).last
    was_odd = contradict(earlier, previous.take(asked), weather)[0]
    told[asked] = ~was_odd | contradict(earlier, sets.take(asked), weather)[0]
    for k in {rows[k].object_id: k for k in np.flatnonzero(told).tolist()}.values():
        sources = "imported", "imported"
        tell_disagreement(connection, rows[k], rows[k].epoch_s, found.take(k), sources, "imported")


def _compare_plan(
    connection: Connection, pieces: Sequence[Row[*tuple[Any, ...]]], new: Collection[int]
) -> None:
    """Compare an ephemeris with its object's latest other orbit, if either of them is new.

    The operator knows of burns, so the ephemeris is used, unless no burn leads to it from our fit.
    `check_ephemerides` compares it with the fits that fall within it.
    """
    start, weather = pieces[0], load_weather(connection)
    others = sa.select(*orbits.c["id", "object_id", "epoch_s", "source"], comparisons.c.file_id)
    others = others.outerjoin_from(orbits, comparisons).where(
        orbits.c.object_id == start.object_id, IS_CREDIBLE, ~IS_PIECE, ~IS_DOUBTED
    )
    other = connection.execute(
        others.order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc()).limit(1)
    ).first()
    if other is None or other.epoch_s > pieces[-1].epoch_s:
        return
    theirs = load_in_order(connection, [other.id]).last
    if other.epoch_s < start.first_epoch_s and start.id in new:
        first = load_in_order(connection, [start.id]).first
        if (found := separation(theirs, first, weather)).disagrees[0]:
            possible = other.source != "fitted" or paths_meet(theirs, first, weather)[0]
            judged = [start.id] if possible else [piece.id for piece in pieces]
            settle(connection, judged, "prevailing" if possible else "refuted")
            sources, used = ("ephemeris", other.source), "ephemeris" if possible else "fitted"
            tell_disagreement(connection, start, start.first_epoch_s, found, sources, used)
    elif other.source == "imported" and other.epoch_s >= start.first_epoch_s:
        piece = next(piece for piece in pieces if piece.epoch_s >= other.epoch_s)
        if start.id in new or other.id in new:
            ends = load_in_order(connection, [piece.id])
            found = separation(nearer_end(ends.first, ends.last, other.epoch_s), theirs, weather)
            if found.disagrees[0]:
                row, sources = other if other.id in new else start, ("imported", "ephemeris")
                tell_disagreement(connection, row, other.epoch_s, found, sources, "ephemeris")


def compare_orbits(connection: Connection, ids: list[int]) -> None:
    """Tell of those that disagree with their objects' others, and decide which is believed."""
    lock_ownership(connection)
    waiting = sa.select(*orbits.c["id", "object_id"]).join_from(comparisons, orbits)
    waiting = waiting.where(_UNCHECKED, among(orbits.c.id, ids))
    owners = {row.id: row.object_id for row in connection.execute(waiting)}
    _compare_sets(connection, ids)
    _compare_untracked(connection, ids)
    pieces = (
        sa.select(*orbits.c["id", "object_id", "first_epoch_s", "epoch_s"], state_vectors.c.file_id)
        .select_from(PIECES)
        .where(among(orbits.c.object_id, set(owners.values())), IS_PIECE, ~IS_DOUBTED)
    )
    plans: dict[tuple[int, int], list[Row[*tuple[Any, ...]]]] = {}
    for piece in connection.execute(pieces.order_by(orbits.c.first_epoch_s)):
        plans.setdefault((piece.object_id, piece.file_id), []).append(piece)
    for (object_id, _), plan in plans.items():
        _compare_plan(connection, plan, owners)
        if plan[0].id in owners:  # its later pieces need not wait
            owners |= dict.fromkeys((piece.id for piece in plan), object_id)
    agreed = among(comparisons.c.orbit_id, owners), _UNCHECKED
    connection.execute(sa.delete(comparisons).where(*agreed))


COMPARE_ORBITS = Step("compare_orbits", PendingQuery(_DUE), compare_orbits)
