"""Refit objects, release their aliens, and confirm the reliable candidates whose fit holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.arrays import BoolArray, IntArray
from catalog.astro.constants import DAY_S
from catalog.astro.elements import MOTION
from catalog.estimate.arc_fit import CHI2, LOG_EVIDENCE, RESIDUAL_SIGMAS, RESIDUALS
from catalog.link.scoring import LEAST_MEMBER_ODDS, RELIABLE_TRACKLETS, SHORTEST_ARC_RAD
from catalog.pipeline.fitting import FittedArcs, fit_arcs
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store import ownership
from catalog.store.arcs import late_arcs, latest_arcs
from catalog.store.bulk import among
from catalog.store.database import many_rows
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, add_versions, load_around, load_current
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import hypotheses, tracklets
from catalog.store.updates import update_rows

FEWEST_TRACKLETS = 3  # an object of our own making that is left with fewer was a mistake
# Twin fragments can swap their first tracklets, which then fit poorly but are no plain aliens.
DOUBTFUL_CHI2, DOUBTFUL_LOG_ODDS = 18.0, 6.0
MOST_LATE_ARCS = 8  # for one object in one go; a later fit checks the rest


def _keep_fits(
    connection: Connection, fitted: FittedArcs, good: BoolArray, *, current: bool
) -> None:
    """Store the orbits of the `good` objects, and the residuals of their fresh tracklets."""
    result = fitted.result
    sizes = np.bincount(fitted.owners, result.kept, len(good)).astype(np.int64) + fitted.earlier
    versions = Versions(fitted.object_ids, result.last, result.first, sizes)
    add_versions(
        connection,
        "fitted",
        versions.take(np.flatnonzero(good)),
        result.chi2[good],
        current=current,
    )
    fresh = good[fitted.owners] & result.kept & ~fitted.checked
    columns = {
        "id": fitted.tracklet_ids[fresh],
        "chi2": result.left_out[fresh, CHI2],
        "log_odds": result.left_out[fresh, LOG_EVIDENCE],
        "residuals": result.left_out[fresh, RESIDUALS:RESIDUAL_SIGMAS],
        "residual_sigmas": result.left_out[fresh, RESIDUAL_SIGMAS:],
    }
    update_rows(connection, tracklets, columns)


def _settle_candidates(
    connection: Connection, fitted: FittedArcs, rows: dict[int, Row[Any]]
) -> BoolArray:
    """Confirm or dissolve candidates by their fits. Returns the objects that live on."""
    result, owners, ids = fitted.result, fitted.owners, fitted.object_ids
    candidate = np.array([rows[k].status == "candidate" for k in ids.tolist()], dtype=bool)
    reliable = candidate & np.array([rows[k].to_confirm for k in ids.tolist()], dtype=bool)
    strong = result.kept & (result.left_out[:, LOG_EVIDENCE] > LEAST_MEMBER_ODDS)
    confirmed = reliable & (np.bincount(owners, strong, len(ids)) >= RELIABLE_TRACKLETS)
    first_s, last_s = np.full(len(ids), np.inf), np.full(len(ids), -np.inf)
    np.minimum.at(first_s, owners[strong], fitted.start_s[strong])
    np.maximum.at(last_s, owners[strong], fitted.start_s[strong])
    confirmed &= (last_s - first_s) * result.last.parameters[:, MOTION] > SHORTEST_ARC_RAD
    whole = np.bincount(owners, ~result.kept, len(ids)) == 0
    failed = candidate & ~confirmed & ~whole
    for row in np.flatnonzero(failed):
        holds_them = hypotheses.c.members.contains(fitted.tracklet_ids[owners == row].tolist())
        connection.execute(
            sa.update(hypotheses)
            .where(holds_them, hypotheses.c.rejected_by.is_(None))
            .values(rejected_by="fit")
        )
    ownership.dissolve(
        connection, ids[failed].tolist(), "no numerical orbit fits its tracklets", "resolve"
    )
    ownership.confirm(connection, ids[confirmed].tolist())
    return ~failed


def _fall_back(connection: Connection, ids: list[int]) -> None:
    """Deal with confirmed objects whose own tracklets no longer give an orbit."""
    if not ids:
        return
    imported = sa.select(orbits.c.id).where(
        orbits.c.object_id == objects.c.id, orbits.c.source == "imported"
    )
    latest = (
        imported.order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc()).limit(1).scalar_subquery()
    )
    query = sa.select(objects.c.id, objects.c.status, objects.c.tracklets, latest).where(
        among(objects.c.id, ids)
    )
    for object_id, status, count, imported_id in connection.execute(query).all():
        if count < FEWEST_TRACKLETS and imported_id is None:
            ownership.dissolve(connection, [object_id], "too few tracklets are left", "enlist")
        elif count == 0:
            connection.execute(
                sa.update(objects).where(objects.c.id == object_id).values(orbit_id=imported_id)
            )
        elif status == "confirmed":
            ownership.lose(connection, object_id, "no orbit fits its latest tracklets")


def _apply(connection: Connection, fitted: FittedArcs, rows: dict[int, Row[Any]]) -> None:
    ids, owners, result = fitted.object_ids, fitted.owners, fitted.result
    alive, fits = _settle_candidates(connection, fitted, rows), np.isfinite(result.chi2)
    aliens = alive[owners] & ~result.kept & (fits[owners] | ~fitted.checked)
    ownership.release(connection, fitted.tracklet_ids[aliens].tolist())
    sizes = np.bincount(owners, result.kept, len(ids))
    tracked = alive & np.array(
        [rows[k].status != "candidate" or rows[k].to_confirm for k in ids.tolist()], dtype=bool
    )
    thin = tracked & fits & ~fitted.with_prior & (sizes < FEWEST_TRACKLETS)
    _keep_fits(connection, fitted, alive & fits, current=True)
    gained = np.bincount(owners, result.kept & ~fitted.checked, len(ids)) > 0
    ownership.mark_seen(connection, ids[tracked & fits & gained].tolist())
    blameless = np.bincount(owners, aliens, len(ids)) == 0
    few = np.bincount(owners, ~aliens, len(ids)) < FEWEST_TRACKLETS
    broken = tracked & ~fits & (blameless | few) & (fitted.earlier == 0)
    _fall_back(connection, ids[thin | broken].tolist())


def _doubtful(fitted: FittedArcs) -> IntArray:
    """For each object with enough others, the tracklet that fits worst of those in doubt."""
    result, owners = fitted.result, fitted.owners
    chi2, odds = result.left_out[:, CHI2], result.left_out[:, LOG_EVIDENCE]
    spare = np.bincount(owners, result.kept, len(fitted.object_ids)) > RELIABLE_TRACKLETS
    rows = np.flatnonzero(
        result.kept & spare[owners] & (chi2 > DOUBTFUL_CHI2) & (odds < DOUBTFUL_LOG_ODDS)
    )
    rows = rows[np.argsort(-chi2[rows])]
    return fitted.tracklet_ids[rows[np.unique(owners[rows], return_index=True)[1]]]


def _contest(connection: Connection, ids: IntArray) -> None:
    """Return doubtful tracklets to the pool, where a neighbour may show a better claim."""
    ours = (
        among(tracklets.c.id, ids),
        tracklets.c.linked_s.is_not(None),
        tracklets.c.linked_by != "operator",
    )
    held = connection.execute(sa.select(tracklets.c.id, tracklets.c.object_id).where(*ours)).all()
    ownership.release(connection, [row.id for row in held])
    ownership.recount(connection, [row.object_id for row in held], to_fit=True)


def _check_late_tracklets(connection: Connection, ids: list[int]) -> None:
    """Fit tracklets that came too late for the sliding arc with their neighbours in time."""
    for _ in range(MOST_LATE_ARCS):
        arcs = late_arcs(connection, ids)
        by_day: dict[int, list[int]] = {}
        for object_id, members in arcs.items():
            by_day.setdefault(round(members[-1].start_s / DAY_S), []).append(object_id)
        ids = []
        for day, group in by_day.items():
            fitted = fit_arcs(connection, arcs, load_around(connection, group, day * DAY_S))
            fits = np.isfinite(fitted.result.chi2)
            aliens = fits[fitted.owners] & ~fitted.result.kept & ~fitted.checked
            ownership.release(connection, fitted.tracklet_ids[aliens].tolist())
            _keep_fits(connection, fitted, fits, current=False)
            ids += fitted.object_ids[
                np.unique(fitted.owners[fits[fitted.owners] & ~fitted.checked])
            ].tolist()
        if not ids:
            return


def _pending_rows(connection: Connection, ids: Sequence[int]) -> dict[int, Row[Any]]:
    query = sa.select(*objects.c["id", "status", "to_confirm", "tracklets", "orbit_id"])
    return {
        row.id: row
        for row in connection.execute(query.where(among(objects.c.id, ids), objects.c.to_fit))
    }


def update(connection: Connection, ids: list[int]) -> None:
    """Fit the objects. Only storing the outcome takes the ownership lock."""
    rows = _pending_rows(connection, ids)
    arcs = latest_arcs(connection, list(rows))
    fitted = fit_arcs(
        connection, arcs, load_current(connection, among(objects.c.id, arcs)), carry=True
    )
    lock_ownership(connection)
    if (now := _pending_rows(connection, ids)) != rows:  # an operator acted meanwhile
        rows, arcs = now, latest_arcs(connection, list(now))
        fitted = fit_arcs(
            connection, arcs, load_current(connection, among(objects.c.id, arcs)), carry=True
        )
    _apply(connection, fitted, rows)
    _fall_back(connection, [k for k in rows if k not in arcs])
    search = sa.case((ownership.TRACKED, "pool"), else_=objects.c.to_search)
    done = sa.update(objects).where(among(objects.c.id, rows))
    done = done.values(to_fit=False, to_confirm=False, to_search=search)
    with many_rows(connection, len(rows)):
        states = connection.execute(done.returning(objects.c.id, ownership.TRACKED)).all()
    _check_late_tracklets(connection, [k for k, tracked in states if tracked])
    if len(doubtful := _doubtful(fitted)):
        _contest(connection, doubtful)


UPDATE = Step("update", rows_where(objects, objects.c.to_fit), update, 1000, 40)
