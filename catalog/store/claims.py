"""The tracker's claims between their rows and arrays, and what it looks up about their objects."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.store.bulk import Column, among, fetch_arrays
from catalog.store.orbits import list_versions, load_in_order
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.custody import dockings
from catalog.store.tables.tracklets import matches, refusals, tracklets
from catalog.store.tracklets import IN_POOL, load_tracklets, sensor_key
from catalog.store.updates import staged
from catalog.tracking.claims import (
    LABEL_LOG_ODDS,
    LAG_S,
    LOG_MARGIN,
    NEWS_LOG_ODDS,
    REFUTED,
    WORTH_SHOWING,
    Claims,
    holders,
)
from catalog.tracking.stretches import History
from catalog.tracking.tracker import Objects

IS_UNWEIGHED = matches.c.probability.is_(None)
_LABEL = sa.case(
    (tracklets.c.claimed_number == objects.c.catalogue_number, LABEL_LOG_ODDS), else_=0.0
).cast(sa.Double)
_PASS = tracklets.c["id", "sensor_id", "start_s", "end_s"]
_HOLDS = (
    sa.select(
        objects.c.id.label("owner"),
        *_PASS,
        sa.literal(0.0, sa.Double).label("late_s"),
        sa.func.coalesce(tracklets.c.log_odds, LOG_MARGIN).label("log_odds"),
        _LABEL.label("log_label"),
        sa.true().label("held"),
        sa.literal(1.0, sa.Double).label("probability"),
    )
    .join_from(tracklets, objects, objects.c.id == tracklets.c.object_id)
    .where(tracklets.c.state == "admitted")
)


def _fetch(connection: Connection, query: sa.Select[*tuple[object, ...]]) -> Claims:
    owners, ids, sensors, *rest = fetch_arrays(connection, query).values()
    keys = np.array([*map(sensor_key, sensors)], dtype=np.int64)
    return Claims(owners, ids, keys, *rest).take(np.lexsort((ids, owners)))


def add_claims(
    connection: Connection,
    owners: IntArray,
    ids: IntArray,
    log_odds: FloatArray,
    late_s: FloatArray,
) -> None:
    """Record claims to be weighed. One that was weighed before is so again only on better odds."""
    order = np.argsort(-log_odds)
    best = order[np.unique(np.column_stack([owners, ids])[order], axis=0, return_index=True)[1]]
    if len(best):
        columns = {"object_id": owners, "tracklet_id": ids, "log_odds": log_odds, "late_s": late_s}
        rows = staged(matches, {name: column[best] for name, column in columns.items()})
        held = tracklets.c.id == rows.c.tracklet_id, tracklets.c.object_id == rows.c.object_id
        new = sa.select(rows, sa.literal(clock_s(connection) or 0.0)).where(
            ~sa.exists().where(*held)
        )
        added = insert(matches).from_select([*columns, "made_s"], new)
        renewed = {name: added.excluded[name] for name in ("log_odds", "late_s", "made_s")}
        step = sa.case((IS_UNWEIGHED, 0.0), else_=NEWS_LOG_ODDS)
        connection.execute(
            added.on_conflict_do_update(
                constraint=matches.primary_key,
                set_=renewed | {"probability": None},
                where=added.excluded.log_odds > matches.c.log_odds + step,
            )
        )


def pass_to_hosts(connection: Connection) -> None:
    """No sensor tells docked craft apart, so a claim of any craft of a stack is its host's."""
    docked = sa.delete(matches).where(matches.c.object_id == dockings.c.object_id)
    moved = docked.returning(dockings.c.host_id, *matches.c["tracklet_id", "log_odds", "late_s"])
    if rows := connection.execute(moved).all():
        add_claims(connection, *map(np.array, zip(*rows, strict=True)))


def load_open(connection: Connection) -> Claims:
    """The claims that are open and that nothing bars, with the holds that they run up against."""
    refused = sa.exists().where(
        refusals.c.object_id == matches.c.object_id, refusals.c.tracklet_id == matches.c.tracklet_id
    )
    is_open = sa.or_(
        IS_UNWEIGHED,
        (matches.c.probability > REFUTED)
        & (matches.c.made_s > (clock_s(connection) or 0.0) - LAG_S),
        (matches.c.probability > WORTH_SHOWING) & IN_POOL,
    )
    claimed = (
        sa.select(objects.c.id.label("owner"), *_PASS, *matches.c["late_s", "log_odds"])
        .add_columns(_LABEL.label("log_label"), sa.false().label("held"))
        .add_columns(matches.c.probability)
        .join_from(matches, tracklets, tracklets.c.id == matches.c.tracklet_id)
        .join(objects, objects.c.id == matches.c.object_id)
        .where(is_open, TRACKED, ~refused, tracklets.c.state == "admitted")
        .where(tracklets.c.linked_by.is_distinct_from("operator"))
    )
    claims = _fetch(connection, claimed)
    if not len(claims.object):
        return claims
    spans = {"object_id": claims.object, "start_s": claims.start_s - np.abs(claims.late_s)}
    asked = staged(tracklets, spans | {"end_s": claims.end_s + np.abs(claims.late_s)})
    beside = _HOLDS.join(asked, asked.c.object_id == tracklets.c.object_id).where(
        tracklets.c.start_s <= asked.c.end_s, tracklets.c.end_s >= asked.c.start_s
    )
    holding = _HOLDS.where(among(tracklets.c.id, np.unique(claims.tracklet)))
    return Claims.joined(_fetch(connection, holding), _fetch(connection, beside), claims)


def store_weighed(connection: Connection, claims: Claims, probability: FloatArray) -> None:
    """Keep these claims with their probabilities, and refute any other that is still unweighed."""
    if len(probability):
        columns: dict[str, Column] = {
            "object_id": claims.object,
            "tracklet_id": claims.tracklet,
            "log_odds": claims.log_odds,
            "late_s": claims.late_s,
            "probability": probability,
        }
        rows = sa.select(staged(matches, columns), sa.literal(clock_s(connection) or 0.0))
        added = insert(matches).from_select([*columns, "made_s"], rows)
        weighed = {"probability": added.excluded.probability}
        connection.execute(
            added.on_conflict_do_update(constraint=matches.primary_key, set_=weighed)
        )
    connection.execute(sa.update(matches).where(IS_UNWEIGHED).values(probability=0.0))


def drop_claims(connection: Connection, claims: Claims) -> None:
    """Delete claims that were granted. The tracklet's own row now says so."""
    gone = staged(matches, {"object_id": claims.object, "tracklet_id": claims.tracklet})
    same = matches.c.object_id == gone.c.object_id, matches.c.tracklet_id == gone.c.tracklet_id
    connection.execute(sa.delete(matches).where(*same))


class StoredCatalogue:
    """The tracker's `Catalogue`, in the database."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def objects(self, ids: IntArray) -> Objects:
        imported = sa.exists().where(
            orbits.c.object_id == objects.c.id, orbits.c.source == "imported"
        )
        vouched = sa.exists().where(
            tracklets.c.object_id == objects.c.id, tracklets.c.linked_by == "operator"
        )
        named = objects.c.catalogue_number.is_not(None) | imported | vouched
        query = sa.select(*objects.c["id", "tracklets"], named.label("named"))
        query = query.add_columns((objects.c.status == "candidate").label("candidate"))
        found = fetch_arrays(self._connection, query.where(among(objects.c.id, ids)))
        return Objects._make(column[np.argsort(found["id"])] for column in found.values())

    def _since(self, ids: IntArray, since_s: FloatArray) -> sa.Subquery:
        return staged(tracklets, {"object_id": ids, "start_s": since_s - LAG_S})

    def holds(self, ids: IntArray, since_s: FloatArray) -> Claims:
        asked = self._since(ids, since_s)
        own = _HOLDS.join(asked, asked.c.object_id == tracklets.c.object_id)
        return _fetch(self._connection, own.where(tracklets.c.start_s > asked.c.start_s))

    def history(self, ids: IntArray, since_s: FloatArray) -> History:
        since = dict(zip(ids.tolist(), (since_s - LAG_S).tolist(), strict=True))
        past = list_versions(self._connection, since)
        latest = sa.select(*orbits.c["id", "object_id", "epoch_s", "tracklets"])
        latest = latest.join(objects, objects.c.orbit_id == orbits.c.id)
        now = fetch_arrays(self._connection, latest.where(among(objects.c.id, ids)))
        return History._make(np.append(past[name], now[name]) for name in now)

    def orbits(self, version_ids: IntArray) -> Orbits:
        return load_in_order(self._connection, version_ids).last

    def tracklets(self, ids: IntArray) -> Tracklets:
        return load_tracklets(self._connection, among(tracklets.c.id, ids))

    def overruled(self, claims: Claims) -> BoolArray:
        rows, ids = self._connection.execute, np.unique(claims.tracklet)
        pairs = sa.select(*identifications.c["object_id", "known_id"])
        apart = {*map(frozenset, rows(pairs.where(identifications.c.rejected)))}
        pairs = sa.select(*refusals.c["object_id", "tracklet_id"])
        refused = {*map(tuple, rows(pairs.where(among(refusals.c.tracklet_id, ids))))}
        linked = sa.select(tracklets.c.id).where(tracklets.c.linked_by == "operator")
        linked_ids = rows(linked.where(among(tracklets.c.id, ids))).scalars().all()
        fixed, passes = np.isin(claims.tracklet, linked_ids), claims.passes()
        each = zip(claims.object, claims.tracklet, holders(claims), strict=True)
        barred = [(own, k) in refused or frozenset((own, other)) in apart for own, k, other in each]
        fixed |= np.isin(passes, passes[fixed & claims.held])
        return ~claims.held & (fixed | np.array(barred, dtype=bool))
