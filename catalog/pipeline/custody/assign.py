"""Give matched tracklets to their objects, where one assignment is clearly right."""

import numpy as np
from sqlalchemy import Connection, Double, case, delete, exists, func, select, true, update
from sqlalchemy.dialects.postgresql import insert

from catalog.jit.arrays import BoolArray, FloatArray
from catalog.pipeline.custody.enlist import weigh_crowding
from catalog.pipeline.custody.outside_orbits import follow_planned_burns
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.locks import lock_ownership
from catalog.store.ownership import TRACKED, call_on_catalogue, give
from catalog.store.tables.catalogue import objects
from catalog.store.tables.custody import dockings
from catalog.store.tables.tracklets import matches, refusals, tracklets
from catalog.store.tracklets import IN_POOL
from catalog.store.updates import update_rows
from catalog.tracking.assignment import (
    LABEL_LOG_ODDS,
    SURE,
    SURE_OF_OLD,
    WORTH_STANDING,
    match_probabilities,
    pass_numbers,
)

_UNWEIGHED = matches.c.probability.is_(None)


def _pass_to_hosts(connection: Connection) -> None:
    """No sensor tells docked craft apart, so a match with any of a stack is its host's."""
    docked = matches.c.object_id == dockings.c.object_id
    rest = [column for column in matches.c if column.name != "object_id"]
    theirs = select(dockings.c.host_id, *rest).where(docked).order_by(matches.c.log_odds.desc())
    moved = insert(matches).from_select([matches.c.object_id, *rest], theirs)
    connection.execute(moved.on_conflict_do_nothing())
    connection.execute(delete(matches).where(docked))


def _open_matches(connection: Connection) -> dict[str, np.ndarray]:
    """The matches that nothing rules out."""
    held = tracklets.alias()
    refused = exists().where(
        refusals.c.object_id == matches.c.object_id, refusals.c.tracklet_id == matches.c.tracklet_id
    )
    already_seen = exists().where(
        held.c.object_id == matches.c.object_id,
        held.c.sensor_id == tracklets.c.sensor_id,
        held.c.start_s <= tracklets.c.end_s + func.abs(matches.c.late_s),
        held.c.end_s >= tracklets.c.start_s - func.abs(matches.c.late_s),
    )
    labelled = case(
        (tracklets.c.claimed_number == objects.c.catalogue_number, LABEL_LOG_ODDS), else_=0.0
    )
    query = (
        select(
            *matches.c["object_id", "tracklet_id"],
            (matches.c.log_odds + labelled.cast(Double)).label("log_odds"),
            tracklets.c.sensor_id,
            func.coalesce(tracklets.c.start_s < objects.c.last_seen_s, False).label("old"),
            # A match takes up the time from its prediction to its tracklet: the object was at one.
            (tracklets.c.start_s - func.greatest(matches.c.late_s, 0)).label("start_s"),
            (tracklets.c.end_s - func.least(matches.c.late_s, 0)).label("end_s"),
        )
        .join_from(matches, tracklets, tracklets.c.id == matches.c.tracklet_id)
        .join(objects, objects.c.id == matches.c.object_id)
        .where(IN_POOL, TRACKED, ~refused, ~already_seen)
    )
    return fetch_arrays(connection, query)


def _keep_standing(
    connection: Connection, found: dict[str, np.ndarray], probabilities: FloatArray, kept: BoolArray
) -> None:
    """Give the kept matches their probabilities, and delete all others."""
    keys = {name: found[name][kept] for name in ("object_id", "tracklet_id")}
    if kept.any():
        connection.execute(update(matches).where(~_UNWEIGHED).values(probability=None))
        update_rows(connection, matches, keys | {"probability": probabilities[kept]}, keys=[*keys])
    connection.execute(delete(matches).where(_UNWEIGHED if kept.any() else true()))


def assign(connection: Connection, _: list[int]) -> None:
    """Settle every match at once, so that objects in formation share out their tracklets."""
    lock_ownership(connection)
    _pass_to_hosts(connection)
    found = _open_matches(connection)
    sensors = np.unique(found["sensor_id"], return_inverse=True)[1]
    passes = pass_numbers(found["object_id"], sensors, found["start_s"], found["end_s"])
    probabilities = match_probabilities(passes, found["tracklet_id"], found["log_odds"])
    sure = probabilities > np.where(found["old"], SURE_OF_OLD, SURE)
    placed = np.isin(found["tracklet_id"], found["tracklet_id"][sure])
    _keep_standing(connection, found, probabilities, ~placed & (probabilities > WORTH_STANDING))
    if sure.any():
        give(connection, *(found[name][sure] for name in ("tracklet_id", "object_id", "log_odds")))
        follow_planned_burns(connection, found["tracklet_id"][sure], found["object_id"][sure])
        # With those placed, the objects that were in doubt have fewer rivals, and fewer of the
        # tracklets around can be unknown objects'.
        weigh_crowding(connection, np.unique(found["tracklet_id"][~placed]).tolist())
        in_doubt = np.setdiff1d(found["object_id"], found["object_id"][sure])
        call_on_catalogue(connection, among(objects.c.id, in_doubt))


_FIRST = select(matches.c.tracklet_id).where(_UNWEIGHED).order_by(matches.c.object_id).limit(1)
ASSIGN = Step("assign", PendingQuery(_FIRST), assign)
