"""Imported orbits as hints beside an object's own: they find tracklets, which check them."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.time import to_utc
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import IntArray
from catalog.maintenance.ephemeris import CONTRADICTED_KM, planned_burn
from catalog.maintenance.imported_identity import is_where_predicted, nearer_end, nearest_spans
from catalog.store.bulk import among, fetch_arrays
from catalog.store.ephemerides import PIECES, load_plans
from catalog.store.imported_orbits import IS_IMPORTED, IS_PIECE, SINCE_SEEN
from catalog.store.imports import add_note
from catalog.store.orbits import load_current, load_versions
from catalog.store.ownership import TRACKED, discredit, record_event
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import ephemeris_pieces
from catalog.store.tables.inputs import state_vectors
from catalog.store.tables.tracklets import matches, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.updates import staged
from catalog.store.weather import load_weather
from catalog.tracking.association import IMPORTED_REACH_S, Searches, find_matches

_FITTED = orbits.alias()
_IS_ON_A_FIT = sa.exists().where(_FITTED.c.id == objects.c.orbit_id, _FITTED.c.source == "fitted")
_PLANNED = sa.select(state_vectors.c.object_id).join(ephemeris_pieces).correlate(None)
HAS_EPHEMERIS = objects.c.id.in_(_PLANNED)
_ANY_EPHEMERIS = sa.select(sa.exists(ephemeris_pieces))


def match_by_time(connection: Connection, ids: list[int], pool: Tracklets) -> None:
    """Try each tracklet on the imported orbit nearest to it, of those since its object was seen."""
    first_s, last_s = pool.points.epoch_s[[0, -1]].tolist()
    query = (
        sa.select(*orbits.c["id", "object_id", "first_epoch_s", "epoch_s"])
        .add_columns((orbits.c.id == objects.c.orbit_id).label("current"))
        .join_from(objects, orbits, orbits.c.object_id == objects.c.id)
        .where(among(objects.c.id, ids), TRACKED, IS_IMPORTED, SINCE_SEEN)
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
    pairs = np.column_stack(
        [np.tile(versions.object_ids, 2)[found.search], pool.ids[found.tracklet]]
    )
    order = np.argsort(-found.log_odds)
    if len(best := order[np.unique(pairs[order], axis=0, return_index=True)[1]]):
        columns = {"object_id": pairs[best, 0], "tracklet_id": pairs[best, 1]}
        columns |= {"log_odds": found.log_odds[best], "late_s": found.late_s[best]}
        added = insert(matches).from_select(list(columns), sa.select(staged(matches, columns)))
        better = added.on_conflict_do_update(
            constraint=matches.primary_key,
            set_={name: added.excluded[name] for name in ("log_odds", "late_s")},
            where=added.excluded.log_odds > matches.c.log_odds,
        )
        connection.execute(better)


def follow_planned_burns(connection: Connection, ids: IntArray, owners: IntArray) -> None:
    """Take a planned burn as made once a tracklet fits the ephemeris and not the object's fit.

    The object's orbit then starts afresh from the ephemeris. A smaller burn is left to the filter.
    """
    if not connection.scalar(_ANY_EPHEMERIS):
        return
    planned = among(objects.c.id, owners), _IS_ON_A_FIT, HAS_EPHEMERIS
    fits, weather = load_current(connection, *planned), load_weather(connection)
    for row, object_id in enumerate(fits.object_ids.tolist()):
        fit = fits.last.take(np.array([row]))
        later = (
            among(tracklets.c.id, ids[owners == object_id]),
            tracklets.c.start_s > fit.epoch_s[0],
        )
        given = load_tracklets(connection, *later)
        searches = Searches(fit, fit.epoch_s, np.array([np.inf]))
        held = find_matches(searches, given, weather).tracklet if len(given.ids) else given.ids
        if not len(strays_s := np.delete(given.points.epoch_s, held)):
            continue
        between = orbits.c.epoch_s > fit.epoch_s[0], orbits.c.first_epoch_s < strays_s[0]
        pieces = load_plans(connection, objects.c.id == object_id, *between)
        if len(pieces.object_ids) and (burn := planned_burn(pieces.first, pieces.last, weather)):
            names = ("radial_m_s", "along_m_s", "across_m_s")
            parts = dict(zip(names, (1e3 * burn.velocity_km_s).tolist(), strict=True))
            size = 1e3 * float(np.linalg.norm(burn.velocity_km_s))
            summary = f"Burn of {size:.2f} m/s, as the operator's ephemeris planned"
            evidence = {"delta_v_m_s": size, **parts, "planned": True}
            record_event(connection, "manoeuvred", object_id, burn.time_s, summary, **evidence)
            piece = sa.select(orbits.c.id).where(
                orbits.c.object_id == object_id, IS_PIECE, *between
            )
            latest = piece.order_by(orbits.c.epoch_s.desc()).limit(1).scalar_subquery()
            own = sa.update(objects).where(objects.c.id == object_id)
            connection.execute(own.values(orbit_id=latest))


def check_ephemerides(connection: Connection, ids: list[int]) -> None:
    """Compare ephemerides with the latest fits. One that they contradict is dropped."""
    query = (
        sa.select(ephemeris_pieces.c.id, ephemeris_pieces.c.orbit_id)
        .add_columns(*state_vectors.c["object_id", "file_id"], _FITTED.c.id.label("fit_id"))
        .select_from(PIECES.join(objects, objects.c.id == orbits.c.object_id))
        .join(_FITTED, _FITTED.c.id == objects.c.orbit_id)
        .where(among(objects.c.id, ids), IS_PIECE, _FITTED.c.source == "fitted")
        .where(_FITTED.c.epoch_s.between(orbits.c.first_epoch_s, orbits.c.epoch_s))
    )
    for row in connection.execute(query).all():
        fit = load_versions(connection, [row.fit_id]).last
        piece, time_s = load_versions(connection, [row.orbit_id]), float(fit.epoch_s[0])
        end = nearer_end(piece.first, piece.last, time_s)
        judged = sa.update(ephemeris_pieces)
        if is_where_predicted(end, fit, load_weather(connection), CONTRADICTED_KM)[0]:
            agreed = judged.where(ephemeris_pieces.c.id == row.id)
            connection.execute(agreed.values(standing="confirmed"))
            continue
        rest = judged.where(
            ephemeris_pieces.c.id == state_vectors.c.id,
            state_vectors.c.file_id == row.file_id,
            state_vectors.c.object_id == row.object_id,
            ephemeris_pieces.c.standing == "unchecked",
        )
        rest = rest.values(standing="contradicted").returning(ephemeris_pieces.c.orbit_id)
        version_ids = [row.orbit_id, *filter(None, connection.scalars(rest))]
        discredit(connection, among(orbits.c.id, version_ids))
        note = (
            f"tracklets of {to_utc(time_s)[:16]} contradict the ephemeris of object {row.object_id}"
        )
        add_note(connection, row.file_id, f"{note}, which is no longer used")
