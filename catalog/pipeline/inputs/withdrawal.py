"""Taking a wrong file back, and leaving whatever rested on it to be worked again.

Orbit versions that rested on it are discredited: they stay, but nothing predicts from them.
"""

import math
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc
from catalog.formats.passes import SAME_TIME_S
from catalog.maintenance.numbering import ANALYST, PRELIMINARY, rank_of
from catalog.pipeline.custody.fitting import SELF_SUPPORTING_TRACKLETS
from catalog.pipeline.inputs.docking import settle_dockings
from catalog.pipeline.inputs.import_orbits import IMPORT_ELEMENT_SETS, IMPORT_STATE_VECTORS
from catalog.pipeline.inputs.ingest import INGEST
from catalog.pipeline.inputs.unfounded_events import Spans, forget_misses, forget_sightings
from catalog.pipeline.windows.jumps import notice_jumps_again
from catalog.store import ownership
from catalog.store.approaches import withdraw_approaches
from catalog.store.bulk import among
from catalog.store.calibrations import forget_steps
from catalog.store.comparisons import IS_DOUBTED, compare_again
from catalog.store.dockings import hosts, undock
from catalog.store.files import members_of, withdraw_rows
from catalog.store.imported_orbits import IS_PIECE
from catalog.store.locks import lock_ownership
from catalog.store.missed_passes import COUNTS
from catalog.store.numbers import IMPORTS, settle_names, settle_numbers, users_of
from catalog.store.recall import recall_file
from catalog.store.rewinding import (
    OUR_OWN,
    forget_endings,
    recount_days,
    rewind_clock,
    spans_by_sensor,
)
from catalog.store.tables.atmosphere import space_weather
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import events, objects, orbits
from catalog.store.tables.custody import ephemeris_pieces, missed_passes
from catalog.store.tables.inputs import element_sets, files, sensors, state_vectors
from catalog.store.tables.measurements import measurement_blocks
from catalog.store.tables.tracklets import attributables, candidate_pairs, matches, tracklets
from catalog.store.transitions import Transition
from catalog.store.weather import forget_correction
from catalog.tracking.confirmation import FEWEST_TRACKLETS

_IMPORTS = (element_sets, state_vectors)
_IMPORTED = sa.select(orbits.c.id).where(
    orbits.c.object_id == objects.c.id, orbits.c.source == "imported"
)


class Withdrawn(NamedTuple):
    """What taking a file back has changed."""

    changed_objects: list[int]
    ended_objects: list[int]
    sensors_kept: list[str]  # it described them, no other file does, and they have tracklets


def withdraw(connection: Connection, file_id: int) -> Withdrawn:
    """Take a file back, with any that it held, in the caller's transaction.

    The refitting is then pending.
    """
    lock_ownership(connection)
    parts = [_withdraw_one(connection, k) for k in (*members_of(connection, [file_id]), file_id)]
    ended = {k for part in parts for k in part.ended_objects}
    changed = {k for part in parts for k in part.changed_objects} - ended
    kept = {name for part in parts for name in part.sensors_kept}
    withdraw_approaches(connection, sorted(changed | ended))
    return Withdrawn(sorted(changed), sorted(ended), sorted(kept))


def _withdraw_one(connection: Connection, file_id: int) -> Withdrawn:
    recall_file(connection, file_id)
    discredited = _discredit_imports(connection, file_id)
    spans = _discredit_fits(connection, file_id)
    touched = discredited | spans.keys() | _refit_for_weather(connection, file_id)
    by_sensor = spans_by_sensor(connection, connection.scalars(_tracklets_of(file_id)).all())
    given = sa.select(IMPORTS.c.catalogue_number).where(IMPORTS.c.file_id == file_id)
    numbers = {k for k in connection.scalars(given) if rank_of(k) in (PRELIMINARY, ANALYST)}
    stacks = {k for pair in hosts(connection).items() if touched.intersection(pair) for k in pair}
    undock(connection, stacks)
    connection.execute(sa.delete(events).where(events.c.evidence.contains({"file_id": file_id})))
    taken = withdraw_rows(connection, file_id)
    # Files that repeated this one take its place first, so that their objects go on.
    for step in (INGEST, IMPORT_ELEMENT_SETS, IMPORT_STATE_VECTORS):
        while ids := list(step.pending(connection)):
            step.run(connection, ids)
    _unlink_empty(connection, taken.tracklet_ids)
    ownership.recount(connection, touched)
    ended = _end_unfounded(connection, touched)
    _rename(connection, discredited - ended, numbers)
    _restart_orbits(connection, file_id, touched - ended, discredited)
    compare_again(connection, sorted(touched))
    settle_dockings(connection, stacks | discredited, math.inf)
    forget_sightings(connection, {k: span for k, span in spans.items() if k not in ended})
    if by_sensor:
        rewind_clock(connection)
        forget_misses(connection, by_sensor)
        recount_days(connection, by_sensor)
        for sensor_id, span_s in by_sensor.items():
            forget_steps(connection, sensor_id, *span_s)
    notice_jumps_again(connection)
    kept = _drop_sensors(connection, file_id)
    return Withdrawn(sorted(touched - ended), sorted(ended), kept)


def _discredit_imports(connection: Connection, file_id: int) -> set[int]:
    """Discredit the file's orbits, and fits that had them as a prior. Returns their objects."""
    parts = (sa.select(t.c.object_id, t.c.epoch_s).where(t.c.file_id == file_id) for t in _IMPORTS)
    given = sa.union(*parts).subquery()

    def is_given(table: sa.Table) -> sa.ColumnElement[bool]:
        return sa.tuple_(table.c.object_id, table.c.epoch_s).in_(sa.select(given))

    ids = ownership.discredit(connection, orbits.c.source == "imported", is_given(orbits))
    for table in _IMPORTS:  # another file's orbit of the same epoch went too, so it comes in again
        same_epoch = table.c.file_id != file_id, among(table.c.object_id, ids), is_given(table)
        connection.execute(sa.update(table).where(*same_epoch).values(object_id=None))
    # An earlier ephemeris that this one replaced comes in again too.
    plans = sa.select(state_vectors.c.object_id).join(ephemeris_pieces)
    replanned = set(
        filter(None, connection.scalars(plans.where(state_vectors.c.file_id == file_id)))
    )
    ids |= ownership.discredit(connection, among(orbits.c.object_id, replanned), IS_PIECE)
    earlier = among(state_vectors.c.object_id, replanned), state_vectors.c.file_id != file_id
    again = sa.update(state_vectors).where(*earlier, state_vectors.c.id == ephemeris_pieces.c.id)
    connection.execute(again.values(object_id=None))
    had_prior = orbits.c.tracklets.between(1, SELF_SUPPORTING_TRACKLETS - 1)
    ownership.discredit(connection, among(orbits.c.object_id, ids), had_prior)
    never_up = objects.c.orbit_id.is_(None), objects.c.id.in_(sa.select(given.c.object_id))
    return ids | set(connection.scalars(sa.select(objects.c.id).where(*never_up)))


def _tracklets_of(file_id: int) -> sa.Select[int]:
    block = measurement_blocks.c
    return sa.select(block.tracklet_id).where(block.file_id == file_id).distinct()


def _discredit_fits(connection: Connection, file_id: int) -> Spans:
    """Discredit the fits whose arcs hold the file's measurements. Returns their objects."""
    held = sa.select(*tracklets.c["object_id", "start_s", "end_s"]).where(
        tracklets.c.id.in_(_tracklets_of(file_id)), tracklets.c.object_id.is_not(None)
    )
    spans = held.subquery()
    ownership.discredit(
        connection,
        orbits.c.source == "fitted",
        orbits.c.object_id == spans.c.object_id,
        orbits.c.first_epoch_s <= spans.c.end_s,
        orbits.c.epoch_s >= spans.c.start_s,
    )
    ends = sa.select(spans.c.object_id, sa.func.min(spans.c.start_s), sa.func.max(spans.c.end_s))
    return {row[0]: (row[1], row[2]) for row in connection.execute(ends.group_by("object_id"))}


def _refit_for_weather(connection: Connection, file_id: int) -> set[int]:
    """The objects whose drag was worked out under the file's weather."""
    day = space_weather.c.day
    days = sa.select(sa.func.min(day), sa.func.max(day)).where(space_weather.c.file_id == file_id)
    first, last = connection.execute(days).one()
    if first is None:
        return set()
    forget_correction(connection, from_utc(first.isoformat()))
    during = sa.select(objects.c.id, orbits.c.epoch_s).where(
        orbits.c.id == objects.c.orbit_id,
        objects.c.status == "confirmed",
        orbits.c.epoch_s >= from_utc(first.isoformat()),
        orbits.c.first_epoch_s < from_utc(last.isoformat()) + DAY_S,
    )
    ids = set(connection.scalars(during))
    sets = element_sets.c
    current = sa.tuple_(sets.object_id, sets.epoch_s).in_(during)
    again = sa.update(element_sets).where(current, sets.catalogue_number.is_not(None))
    connection.execute(again.values(object_id=None))
    return ids


def _unlink_empty(connection: Connection, tracklet_ids: list[int]) -> None:
    """Unlink tracklets with no detection left. Another file's copy of one inherits its object."""
    old = tracklets.alias()
    repeats = (
        among(old.c.id, tracklet_ids),
        old.c.detections == 0,
        tracklets.c.state == "new",
        tracklets.c.window_id.is_(None),
        tracklets.c.sensor_id == old.c.sensor_id,
        tracklets.c.label == old.c.label,
        tracklets.c.start_s <= old.c.end_s + SAME_TIME_S,
        tracklets.c.end_s >= old.c.start_s - SAME_TIME_S,
    )
    ownership.inherit_links(connection, old, *repeats)
    emptied = among(tracklets.c.id, tracklet_ids), tracklets.c.detections == 0
    ids = ownership.unlink(connection, *emptied, state="unusable", stage=None, window_id=None)
    pairs = candidate_pairs.c["tracklet_id", "partner_id"]
    for column in (attributables.c.tracklet_id, matches.c.tracklet_id, *pairs):
        connection.execute(sa.delete(column.table).where(among(column, ids)))


def _end_unfounded(connection: Connection, ids: set[int]) -> set[int]:
    """Dissolve the objects that too little is left of, and candidates, which are decided afresh.

    One keeps its catalogue number, so that it has the same id if an orbit for it comes again.
    """
    thin = (objects.c.tracklets < FEWEST_TRACKLETS) & ~_IMPORTED.exists()
    unfounded = sa.select(objects.c.id).where(
        among(objects.c.id, ids), thin | (objects.c.status == "candidate")
    )
    ended = set(connection.scalars(unfounded))
    of_them = among(breakup_members.c.object_id, ended)
    clouds = set(connection.scalars(sa.select(breakup_members.c.breakup_id).where(of_them)))
    ownership.dissolve(connection, ended, "it rested on a file that was withdrawn", "enlist")
    ownership.discredit(connection, among(orbits.c.object_id, ended))
    connection.execute(sa.update(objects).where(among(objects.c.id, ended)).values(orbit_id=None))
    connection.execute(sa.delete(events).where(among(events.c.object_id, ended), OUR_OWN))
    connection.execute(sa.delete(missed_passes).where(among(missed_passes.c.object_id, ended)))

    has_members = sa.exists().where(breakup_members.c.breakup_id == breakups.c.id)
    noticed = among(breakups.c.id, clouds), breakups.c.declared_s.is_(None)
    connection.execute(sa.delete(breakups).where(*noticed, ~has_members))
    orphaned = among(breakups.c.parent_id, ended)
    connection.execute(sa.update(breakups).where(orphaned).values(parent_id=None))
    if ids:
        connection.execute(sa.update(breakups).values(to_gather=True))
    return ended


def _rename(connection: Connection, ids: set[int], numbers: set[int]) -> None:
    """Objects are called what the imports that are left call them. With none, they are unnamed.

    A provisional number that the file had given to a new object goes back to the earlier one.
    """
    chosen = sa.update(objects).where(among(objects.c.id, ids))
    given = sa.exists().where(
        IMPORTS.c.object_id == objects.c.id,
        IMPORTS.c.catalogue_number == objects.c.catalogue_number,
    )
    connection.execute(chosen.where(~given | ~_IMPORTED.exists()).values(catalogue_number=None))
    connection.execute(chosen.where(~_IMPORTED.exists()).values(to_identify=True))
    earlier = [k for users in users_of(connection, numbers).values() for k in users]
    settle_numbers(connection, ids.union(earlier))
    settle_names(connection, ids)


def _restart_orbits(
    connection: Connection, file_id: int, ids: set[int], discredited: set[int]
) -> None:
    """Give objects whose orbit is discredited the best that is left, and have them fitted again."""
    current = orbits.alias()
    set_aside = sa.exists().where(
        current.c.id == objects.c.orbit_id, current.c.source == "discredited"
    )
    chosen = sa.update(objects).where(among(objects.c.id, ids))
    # Their missed passes, or their decay, were predicted from the wrong orbit.
    misjudged = sa.select(objects.c.id).where(among(objects.c.id, ids), set_aside)
    misled = set(connection.scalars(misjudged))
    came_at = sa.select(files.c.received_at).where(files.c.id == file_id).scalar_subquery()
    forget_endings(connection, among(events.c.object_id, misled), events.c.recorded_at >= came_at)
    connection.execute(sa.delete(missed_passes).where(COUNTS, among(objects.c.id, misled)))
    by_import = among(objects.c.id, misled & discredited)
    connection.execute(Transition.REVIVE.of(by_import, missed_passes=0))

    own = sa.select(orbits.c.id).where(orbits.c.object_id == objects.c.id)
    nearest = own.where(orbits.c.tracklets > 0).order_by(
        sa.func.abs(orbits.c.epoch_s - objects.c.last_seen_s), orbits.c.id.desc()
    )
    imported = _IMPORTED.order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc())
    newer = imported.where(
        ~IS_PIECE, ~IS_DOUBTED, orbits.c.epoch_s > sa.func.coalesce(objects.c.last_seen_s, -1e18)
    )
    best = sa.func.coalesce(*(q.limit(1).scalar_subquery() for q in (newer, nearest, imported)))
    connection.execute(chosen.where(set_aside).values(orbit_id=best))
    tracked = chosen.where(ownership.TRACKED)
    connection.execute(tracked.values(to_fit=objects.c.tracklets > 0, to_search="pool"))


def _drop_sensors(connection: Connection, file_id: int) -> list[str]:
    """Forget the sensors that only this file described. Returns those that tracklets still need."""
    own = sensors.c.file_id == file_id
    of_them = tracklets.c.sensor_id.in_(sa.select(sensors.c.id).where(own))
    needed = set(
        connection.scalars(
            sa.select(tracklets.c.sensor_id).where(of_them, tracklets.c.detections > 0).distinct()
        )
    )
    connection.execute(sa.delete(tracklets).where(of_them, tracklets.c.sensor_id.not_in(needed)))
    connection.execute(sa.delete(sensors).where(own, sensors.c.id.not_in(needed)))
    return sorted(needed)
