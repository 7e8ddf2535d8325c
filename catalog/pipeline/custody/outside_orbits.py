"""Imported orbits as hints beside an object's own: they find tracklets, which check them."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.disagreement import separation
from catalog.maintenance.ephemeris import PlannedBurn, planned_burn
from catalog.maintenance.imported_identity import nearer_end, nearest_spans
from catalog.pipeline.custody.disagreements import tell_disagreement
from catalog.store.bulk import among, fetch_arrays
from catalog.store.claims import add_claims
from catalog.store.comparisons import IS_DOUBTED, settle, stands
from catalog.store.ephemerides import PIECES, load_plans
from catalog.store.imported_orbits import IS_IMPORTED, IS_ON_A_FIT, IS_PIECE, SINCE_SEEN
from catalog.store.orbits import load_current, load_versions
from catalog.store.ownership import TRACKED, discredit, record_event
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import comparisons, ephemeris_pieces
from catalog.store.tables.inputs import state_vectors
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather
from catalog.tracking.association import IMPORTED_REACH_S, Searches, find_matches

_FITTED = orbits.alias()
_PLANNED = sa.select(state_vectors.c.object_id).join(ephemeris_pieces).correlate(None)
HAS_EPHEMERIS = objects.c.id.in_(_PLANNED)
_ANY_HINT = sa.select(
    sa.exists(ephemeris_pieces) | sa.exists().where(comparisons.c.standing != "refuted")
)


def match_by_time(connection: Connection, ids: list[int], pool: Tracklets) -> None:
    """Try each tracklet on the imported orbit nearest to it, of those since its object was seen."""
    first_s, last_s = pool.points.epoch_s[[0, -1]].tolist()
    query = (
        sa.select(*orbits.c["id", "object_id", "first_epoch_s", "epoch_s"])
        .add_columns((orbits.c.id == objects.c.orbit_id).label("current"))
        .join_from(objects, orbits, orbits.c.object_id == objects.c.id)
        .where(among(objects.c.id, ids), TRACKED, IS_IMPORTED, SINCE_SEEN, ~stands("refuted"))
        .where(orbits.c.epoch_s.between(first_s - IMPORTED_REACH_S, last_s + IMPORTED_REACH_S))
    )
    listed = fetch_arrays(connection, query.order_by(*orbits.c["object_id", "epoch_s", "id"]))
    from_s, to_s = nearest_spans(
        listed["object_id"], listed["first_epoch_s"], listed["epoch_s"], IMPORTED_REACH_S
    )
    due = np.flatnonzero(~listed["current"] & (to_s >= first_s) & (from_s <= last_s))
    if not len(due):
        return
    versions = load_versions(connection, listed["id"][due])
    versions = versions.take(np.lexsort((versions.last.epoch_s, versions.object_ids)))
    middle_s = 0.5 * (versions.first.epoch_s + versions.last.epoch_s)
    searches = Searches(
        Orbits.joined(versions.first, versions.last),
        np.append(from_s[due], middle_s),
        np.append(middle_s, to_s[due]),
    )
    found = find_matches(searches, pool, load_weather(connection))
    owners = np.tile(versions.object_ids, 2)[found.search]
    add_claims(connection, owners, pool.ids[found.tracklet], found.log_odds, found.late_s)


def _strays_s(connection: Connection, orbit: Orbits, ids: IntArray) -> tuple[int, FloatArray]:
    """How many of the tracklets after an orbit's epoch fit it, and the times of the others."""
    later = among(tracklets.c.id, ids), tracklets.c.start_s > orbit.epoch_s[0]
    if not len((given := load_tracklets(connection, *later)).ids):
        return 0, np.empty(0)
    searches = Searches(orbit, orbit.epoch_s, np.array([np.inf]))
    held = find_matches(searches, given, load_weather(connection)).tracklet
    return len(held), np.delete(given.points.epoch_s, held)


def _tell_burn(connection: Connection, object_id: int, burn: PlannedBurn, planned: bool) -> None:
    names = ("radial_m_s", "along_m_s", "across_m_s")
    parts = dict(zip(names, (1e3 * burn.velocity_km_s).tolist(), strict=True))
    size = 1e3 * float(np.linalg.norm(burn.velocity_km_s))
    how = "the operator's ephemeris planned" if planned else "an imported orbit showed"
    evidence = {"delta_v_m_s": size, **parts, "planned": planned}
    summary = f"Burn of {size:.2f} m/s, as {how}"
    record_event(connection, "manoeuvred", object_id, burn.time_s, summary, **evidence)


def _go_on_from(connection: Connection, object_id: int, version_id: int | None) -> None:
    own = sa.update(objects).where(objects.c.id == object_id)
    connection.execute(own.values(orbit_id=version_id))


def _follow_plans(connection: Connection, ids: IntArray, owners: IntArray) -> None:
    planned = among(objects.c.id, owners), IS_ON_A_FIT, HAS_EPHEMERIS
    fits, weather = load_current(connection, *planned), load_weather(connection)
    for row, object_id in enumerate(fits.object_ids.tolist()):
        fit = fits.last.take(np.array([row]))
        if not len(strays_s := _strays_s(connection, fit, ids[owners == object_id])[1]):
            continue
        between = orbits.c.epoch_s > fit.epoch_s[0], orbits.c.first_epoch_s < strays_s[0]
        own = orbits.c.object_id == object_id, ~IS_DOUBTED, *between
        pieces = load_plans(connection, *own)
        if len(pieces.object_ids) and (burn := planned_burn(pieces.first, pieces.last, weather)):
            _tell_burn(connection, object_id, burn, planned=True)
            latest = sa.select(orbits.c.id).where(IS_PIECE, *own).order_by(orbits.c.epoch_s.desc())
            _go_on_from(connection, object_id, connection.scalar(latest.limit(1)))


def _follow_sets(connection: Connection, ids: IntArray, owners: IntArray) -> None:
    fitted = _FITTED.c.object_id == orbits.c.object_id, _FITTED.c.source == "fitted"
    by_epoch = _FITTED.c.epoch_s.desc(), _FITTED.c.id.desc()
    fit = sa.select(*_FITTED.c["id", "epoch_s"]).where(*fitted).order_by(*by_epoch)
    latest = fit.limit(1).correlate(orbits).lateral()
    query = (
        sa.select(orbits.c.object_id, orbits.c.id, latest.c.id)
        .join_from(comparisons, orbits)
        .join(objects, objects.c.id == orbits.c.object_id)
        .join(latest, latest.c.epoch_s < orbits.c.epoch_s)
        .where(among(orbits.c.object_id, owners), comparisons.c.standing != "refuted")
        .where(IS_IMPORTED, ~IS_PIECE, ~SINCE_SEEN, IS_ON_A_FIT | stands("prevailing"))
        .order_by(orbits.c.epoch_s)
    )
    weather = load_weather(connection)
    for object_id, set_id, fit_id in {row[0]: row for row in connection.execute(query)}.values():
        ours, theirs = (load_versions(connection, [k]).last for k in (fit_id, set_id))
        own = ids[owners == object_id]
        if len(_strays_s(connection, ours, own)[1]) and _strays_s(connection, theirs, own)[0]:
            _go_on_from(connection, object_id, set_id)
            settle(connection, [set_id], None)
            disagrees = separation(ours, theirs, weather).disagrees[0]
            if disagrees and (burn := planned_burn(ours, theirs, weather)):
                _tell_burn(connection, object_id, burn, planned=False)


def follow_planned_burns(connection: Connection, ids: IntArray, owners: IntArray) -> None:
    """Take a burn as made once a tracklet fits an ephemeris or a later set, and not our own fit.

    The object's orbit then starts afresh from that one. A smaller burn is left to the filter.
    """
    if connection.scalar(_ANY_HINT):
        _follow_plans(connection, ids, owners)
        _follow_sets(connection, ids, owners)


def check_ephemerides(connection: Connection, ids: list[int]) -> None:
    """Compare ephemerides with the latest fits. One that they contradict is dropped."""
    query = (
        sa.select(orbits.c.id, ephemeris_pieces.c.id.label("piece_id"))
        .add_columns(*state_vectors.c["object_id", "file_id"], _FITTED.c.id.label("fit_id"))
        .select_from(PIECES.join(objects, objects.c.id == orbits.c.object_id))
        .join(_FITTED, _FITTED.c.id == objects.c.orbit_id)
        .where(among(objects.c.id, ids), IS_PIECE, _FITTED.c.source == "fitted")
        .where(_FITTED.c.epoch_s.between(orbits.c.first_epoch_s, orbits.c.epoch_s))
    )
    for row in connection.execute(query).all():
        fit = load_versions(connection, [row.fit_id]).last
        piece, time_s = load_versions(connection, [row.id]), float(fit.epoch_s[0])
        end = nearer_end(piece.first, piece.last, time_s)
        judged = sa.update(ephemeris_pieces)
        if not (found := separation(end, fit, load_weather(connection))).disagrees[0]:
            agreed = judged.where(ephemeris_pieces.c.id == row.piece_id)
            connection.execute(agreed.values(standing="confirmed"))
            same = comparisons.c.file_id == row.file_id, orbits.c.object_id == row.object_id
            doubted = sa.select(orbits.c.id).join(comparisons).where(*same)
            doubted = doubted.where(comparisons.c.standing == "refuted")
            settle(connection, connection.scalars(doubted).all(), None)
            continue
        rest = judged.where(
            ephemeris_pieces.c.id == state_vectors.c.id,
            state_vectors.c.file_id == row.file_id,
            state_vectors.c.object_id == row.object_id,
            ephemeris_pieces.c.standing == "unchecked",
        )
        rest = rest.values(standing="contradicted").returning(ephemeris_pieces.c.orbit_id)
        version_ids = [row.id, *filter(None, connection.scalars(rest))]
        discredit(connection, among(orbits.c.id, version_ids))
        tell_disagreement(connection, row, time_s, found, ("ephemeris", "fitted"), "fitted")
