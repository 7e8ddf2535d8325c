"""Refit objects, release their outliers, and confirm the reliable candidates whose fit holds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.constants import DAY_S
from catalog.estimation.arc_fit import CHI2, LOG_EVIDENCE, RESIDUAL_SIGMAS, RESIDUALS
from catalog.estimation.hidden_thrust import reveal_thrust
from catalog.estimation.manoeuvres import PRIOR_COUNT, are_active
from catalog.jit.arrays import BoolArray
from catalog.maintenance.custody_filter import strained
from catalog.pipeline.custody.filtering import FilteredArcs, filter_objects, tell_manoeuvres
from catalog.pipeline.custody.fitting import FittedArcs, fit_arcs
from catalog.pipeline.custody.late_tracklets import catch_up
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store import ownership
from catalog.store.arcs import late_arcs, recent_members, sliding_arcs
from catalog.store.bulk import among
from catalog.store.database import many_rows
from catalog.store.hypotheses import reject_founders
from catalog.store.locks import lock_ownership
from catalog.store.manoeuvres import load_credits
from catalog.store.orbits import Versions, add_versions, load_around, load_current
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import hypotheses, tracklets
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather
from catalog.tracking.candidates import SHARED_TO_CONTINUE
from catalog.tracking.confirmation import FEWEST_TRACKLETS, has_news, judge

MOST_LATE_ARCS = 8  # for one object in one go; a later fit checks the rest


def _keep_fits(
    connection: Connection,
    fitted: FittedArcs,
    good: BoolArray,
    *,
    current: bool,
    filtered: bool = False,
) -> None:
    """Store the orbits of the `good` objects, and the residuals of their fresh tracklets."""
    result = fitted.result
    sizes = (
        np.bincount(fitted.members.owners, result.kept, len(good)).astype(np.int64) + fitted.earlier
    )
    versions = Versions(fitted.object_ids, result.last, result.first, sizes)
    add_versions(
        connection,
        "fitted",
        versions.take(np.flatnonzero(good)),
        result.chi2[good],
        current=current,
        filtered=filtered,
    )
    fresh = good[fitted.members.owners] & result.kept & ~fitted.members.checked
    columns = {
        "id": fitted.tracklet_ids[fresh],
        "checked": np.ones(fresh.sum(), dtype=bool),
        "chi2": result.leave_one_out[fresh, CHI2],
        "log_odds": result.leave_one_out[fresh, LOG_EVIDENCE],
        "residuals": result.leave_one_out[fresh, RESIDUALS:RESIDUAL_SIGMAS],
        "residual_sigmas": result.leave_one_out[fresh, RESIDUAL_SIGMAS:],
    }
    update_rows(connection, tracklets, columns)


def _fall_back(connection: Connection, ids: list[int]) -> None:
    """Deal with confirmed objects whose own tracklets no longer give an orbit.

    One that has enough of them keeps its last orbit, and is lost only if that no longer finds it.
    """
    if not ids:
        return
    imported = sa.select(orbits.c.id).where(
        orbits.c.object_id == objects.c.id, orbits.c.source == "imported"
    )
    latest = (
        imported.order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc()).limit(1).scalar_subquery()
    )
    query = sa.select(objects.c.id, objects.c.tracklets, latest).where(among(objects.c.id, ids))
    for object_id, count, imported_id in connection.execute(query).all():
        if count < FEWEST_TRACKLETS and imported_id is None:
            reject_founders(connection, object_id, current_policy().tracklets_to_confirm)
            ownership.dissolve(connection, [object_id], "too few tracklets are left", "enlist")
        elif count == 0:
            connection.execute(
                sa.update(objects).where(objects.c.id == object_id).values(orbit_id=imported_id)
            )


def _refute(connection: Connection, fitted: FittedArcs, refuted: BoolArray) -> None:
    """Dissolve candidates, and reject every hypothesis that holds all of one's tracklets."""
    for row in np.flatnonzero(refuted):
        own = fitted.tracklet_ids[fitted.members.owners == row].tolist()
        holding = hypotheses.c.members.contains(own), hypotheses.c.rejected_by.is_(None)
        rejected = sa.update(hypotheses).where(*holding).values(rejected_by="fit")
        if not connection.execute(rejected).rowcount:  # twins' hypotheses each gave it some
            reject_founders(connection, int(fitted.object_ids[row]), SHARED_TO_CONTINUE)
    ids = fitted.object_ids[refuted].tolist()
    ownership.dissolve(connection, ids, "no numerical orbit fits its tracklets", "resolve")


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
            outliers = fits[fitted.members.owners] & ~fitted.result.kept & ~fitted.members.checked
            ownership.release(connection, fitted.tracklet_ids[outliers].tolist())
            _keep_fits(connection, fitted, fits, current=False)
            ids += fitted.object_ids[
                np.unique(
                    fitted.members.owners[fits[fitted.members.owners] & ~fitted.members.checked]
                )
            ].tolist()
        if not ids:
            return


def _pending_rows(connection: Connection, ids: Sequence[int]) -> dict[int, Row[Any]]:
    query = sa.select(*objects.c["id", "status", "to_confirm", "tracklets", "orbit_id"])
    imported = orbits.c.object_id == objects.c.id, orbits.c.source == "imported"
    query = query.add_columns((~sa.exists().where(*imported)).label("is_newcomer"))
    return {
        row.id: row
        for row in connection.execute(query.where(among(objects.c.id, ids), objects.c.to_fit))
    }


class _Estimates(NamedTuple):
    """A batch fit of the objects that coast, and the filter's runs, each with what it takes."""

    fitted: FittedArcs
    runs: list[tuple[FilteredArcs, BoolArray]]
    without_tracklets: list[int]
    without_news: list[int]


def _credit(connection: Connection, rows: dict[int, Row[Any]], fits: list[FittedArcs]) -> None:
    """Give new orbits the prior on manoeuvres that their neighbours show. A set may show more."""
    ids = np.concatenate([fit.object_ids for fit in fits])
    if not len(ids):
        return
    credits = dict(zip(ids.tolist(), load_credits(connection, ids), strict=True))
    for fit in fits:
        for end in (fit.result.last, fit.result.first):
            for k, habits in zip(fit.object_ids.tolist(), end.habits, strict=True):
                least = 0.0 if rows[k].is_newcomer else habits[PRIOR_COUNT]
                habits[PRIOR_COUNT] = max(credits[k], least)


def _estimate(connection: Connection, rows: dict[int, Row[Any]]) -> _Estimates:
    """The filter has the objects that are known to manoeuvre, and any that turn out to."""
    recent = recent_members(connection, list(rows))
    current = load_current(connection, among(objects.c.id, recent))
    established = np.array(
        [rows[k].status != "candidate" for k in current.object_ids.tolist()], dtype=bool
    )
    active = established & are_active(current.last.parameters, current.last.habits)
    runs, others = [], np.ones(len(active), dtype=bool)
    if run := filter_objects(connection, recent, current.take(np.flatnonzero(active))):
        runs.append((run, np.ones(len(run.disturbed), dtype=bool)))
        others = ~np.isin(current.object_ids, run.fitted.object_ids)
    coasting = current.take(np.flatnonzero(others))
    arcs = sliding_arcs(connection, {k: recent[k] for k in coasting.object_ids.tolist()})
    fitted = fit_arcs(connection, arcs, coasting, carry=True)
    newcomer = np.array([rows[k].is_newcomer for k in fitted.object_ids.tolist()], dtype=bool)
    reveal_thrust(fitted.result.last, fitted.result.first, newcomer, load_weather(connection))
    suspect = strained(fitted.result, fitted.members) & (established & ~active)[others]
    if run := filter_objects(connection, recent, coasting.take(np.flatnonzero(suspect))):
        runs.append((run, run.disturbed & np.isfinite(run.fitted.result.chi2)))
    _credit(connection, rows, [fitted, *(run.fitted for run, _ in runs)])
    quiet = [
        k
        for k, own in recent.items()
        if rows[k].status != "candidate" and not has_news([not member.checked for member in own])
    ]
    return _Estimates(fitted, runs, [k for k in rows if k not in recent], quiet)


def _apply(
    connection: Connection,
    fitted: FittedArcs,
    chosen: BoolArray,
    rows: dict[int, Row[Any]],
    *,
    filtered: bool,
) -> None:
    """Act on the fits of the chosen arcs."""
    ids = fitted.object_ids
    candidate = np.array([rows[k].status == "candidate" for k in ids.tolist()], dtype=bool)
    reliable = np.array([rows[k].to_confirm for k in ids.tolist()], dtype=bool)
    verdicts = judge(
        fitted.result, fitted.members, candidate, reliable, fitted.with_prior, current_policy()
    )
    _refute(connection, fitted, verdicts.refuted)
    ownership.confirm(connection, ids[verdicts.confirmed].tolist())
    ownership.release(
        connection, fitted.tracklet_ids[verdicts.outliers & chosen[fitted.members.owners]].tolist()
    )
    _keep_fits(connection, fitted, verdicts.sound & chosen, current=True, filtered=filtered)
    ownership.mark_seen(connection, ids[verdicts.seen & chosen].tolist())
    if not filtered:  # an orbit that was carried forward still stands for its earlier tracklets
        _fall_back(connection, ids[verdicts.failing & chosen & (fitted.earlier == 0)].tolist())


def update(connection: Connection, ids: list[int]) -> None:
    """Fit the objects. Only storing the outcome takes the ownership lock."""
    rows = _pending_rows(connection, ids)
    estimates = _estimate(connection, rows)
    lock_ownership(connection)
    if (now := _pending_rows(connection, ids)) != rows:  # an operator acted meanwhile
        rows, estimates = now, _estimate(connection, now)
    fitted, filtered = estimates.fitted, list[int]()
    for run, chosen in estimates.runs:
        catch_up(connection, run.fitted.object_ids[chosen].tolist())
        _apply(connection, run.fitted, chosen, rows, filtered=True)
        tell_manoeuvres(connection, run, chosen & np.isfinite(run.fitted.result.chi2))
        filtered += run.fitted.object_ids[chosen].tolist()
    if filtered:  # a tracklet from before every anchor stands on its match alone
        unchecked = among(tracklets.c.object_id, filtered), ~tracklets.c.checked
        connection.execute(sa.update(tracklets).where(*unchecked).values(checked=True))
    coasting = ~np.isin(fitted.object_ids, filtered)
    _apply(connection, fitted, coasting, rows, filtered=False)
    _fall_back(connection, estimates.without_tracklets)
    sharper = ownership.TRACKED & ~among(objects.c.id, estimates.without_news)
    search = sa.case((sharper, "pool"), else_=objects.c.to_search)
    done = sa.update(objects).where(among(objects.c.id, rows))
    done = done.values(to_fit=False, to_confirm=False, to_search=search)
    with many_rows(connection, len(rows)):
        states = connection.execute(done.returning(objects.c.id, ownership.TRACKED)).all()
    _check_late_tracklets(connection, [k for k, tracked in states if tracked])


UPDATE = Step("update", rows_where(objects, objects.c.to_fit), update, 1000, 8, dealt=True)
