"""Measure the density from a window's tracklets, before any orbit is fitted to them."""

import sqlalchemy as sa

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.density_fit import RENEWED_S, SAMPLED_S, fit_correction
from catalog.estimation.density_prior import forecast
from catalog.estimation.drag_samples import (
    FEWEST_TRACKLETS,
    HIGHEST_KM,
    MOST_CONSIDERED,
    DragSamples,
    choose_probes,
    sample_drag,
)
from catalog.pipeline.custody.decay import PERIGEE_KM
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.orbits import load_current
from catalog.store.ownership import OPEN_WINDOW
from catalog.store.tables.atmosphere import density_estimates
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather, store_correction

_CONFIRMED = objects.c.status == "confirmed"
_UNMEASURED = sa.select(windows.c.id).where(
    windows.c.id == OPEN_WINDOW,
    windows.c.stage.is_not(None),
    ~windows.c.late,
    ~sa.exists().where(
        density_estimates.c.until_s.between(windows.c.end_s - RENEWED_S, windows.c.end_s)
    ),
    sa.exists().where(objects.c.to_fit, _CONFIRMED),
)


def _samples(connection: sa.Connection, end_s: float, weather: SpaceWeather) -> DragSamples | None:
    latest_seen = (
        sa.select(objects.c.id)
        .join(orbits, orbits.c.id == objects.c.orbit_id)
        .where(_CONFIRMED, PERIGEE_KM < HIGHEST_KM, objects.c.tracklets >= FEWEST_TRACKLETS)
        .where(objects.c.last_seen_s > end_s - SAMPLED_S, orbits.c.epoch_s > end_s - SAMPLED_S)
        .order_by(objects.c.last_seen_s.desc(), objects.c.id)
        .limit(MOST_CONSIDERED)
    )
    ids = fetch_arrays(connection, latest_seen)["id"]
    versions = load_current(connection, among(objects.c.id, ids))
    versions = versions.take(rows_of(versions.object_ids, ids))
    probes = versions.take(choose_probes(versions.last, weather))
    theirs = (
        among(tracklets.c.object_id, probes.object_ids),
        tracklets.c.state == "admitted",
        tracklets.c.start_s > end_s - SAMPLED_S,
    )
    held = fetch_arrays(connection, sa.select(*tracklets.c["id", "object_id"]).where(*theirs))
    reduced = load_tracklets(connection, among(tracklets.c.id, held["id"]))
    owners = rows_of(probes.object_ids, held["object_id"][rows_of(held["id"], reduced.ids)])
    return sample_drag(probes.last, reduced, owners, weather)


def measure_density(connection: sa.Connection, ids: list[int]) -> None:
    """Revise the latest part of the correction, and renew its forecast."""
    pending = _UNMEASURED.with_only_columns(windows.c.end_s).where(among(windows.c.id, ids))
    if (end_s := connection.scalar(pending)) is None:
        return
    old = load_weather(connection)
    samples = _samples(connection, end_s, old)
    count = 0 if samples is None else len(samples.time_s)
    connection.execute(sa.insert(density_estimates).values(until_s=end_s, objects=count))
    if samples is not None:
        measured = fit_correction(samples, old, end_s)
        store_correction(connection, measured, measured=True)
        ahead = forecast(load_weather(connection), measured.time_s[-1])
        store_correction(connection, ahead, measured=False)


MEASURE_DENSITY = Step("density", PendingQuery(_UNMEASURED), measure_density)
