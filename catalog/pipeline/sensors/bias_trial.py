"""Measure a sensor's range or time bias by trying one.

Orbits absorb much of an error that all of a sensor's tracklets share, so the mean residual shows
that there is a bias but understates it. Fitting some objects again with a trial bias gives the
response, and so the least-squares estimate with its sigma.
"""

import numpy as np
import sqlalchemy as sa

from catalog.estimation.arc_fit import RESIDUAL_SIGMAS, RESIDUALS
from catalog.estimation.calibration import TRIAL_BIASES, TRIAL_OBJECTS, bias_from_trial
from catalog.estimation.tracklets import Tracklets
from catalog.measurements.noise import TIME
from catalog.measurements.observations import VALUES
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.bulk import among
from catalog.store.orbits import load_current
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets


def try_bias(connection: sa.Connection, sensor_id: str, kind: int) -> tuple[float, float]:
    """The bias left in the sensor's latest tracklets, and its sigma; NaN if they cannot tell."""
    own = (tracklets.c.sensor_id == sensor_id, tracklets.c.linked_s.is_not(None))
    latest = (
        sa.select(tracklets.c.object_id)
        .where(*own)
        .order_by(tracklets.c.end_s.desc())
        .limit(TRIAL_OBJECTS)
    )
    arcs = latest_arcs(connection, list(set(connection.scalars(latest))))
    ids = list(
        connection.scalars(
            sa.select(tracklets.c.id).where(
                *own, among(tracklets.c.id, [m.id for arc in arcs.values() for m in arc])
            )
        )
    )

    def without_trial_bias(reduced: Tracklets) -> Tracklets:
        shifted = (
            reduced.points.epoch_s[:, None]
            if kind == TIME
            else reduced.points.observations[..., VALUES + kind]
        )
        shifted[np.isin(reduced.ids, ids)] -= TRIAL_BIASES[kind]
        return reduced

    start = load_current(connection, among(objects.c.id, arcs))
    before, after = (
        fit_arcs(connection, arcs, start),
        fit_arcs(connection, arcs, start, without_trial_bias),
    )
    changed = np.bincount(before.members.owners, before.result.kept != after.result.kept) > 0
    used = np.isin(before.tracklet_ids, ids) & before.result.kept & ~changed[before.members.owners]
    pull, pull_after = (
        np.nansum(
            fit.result.leave_one_out[used, RESIDUALS + kind]
            / fit.result.leave_one_out[used, RESIDUAL_SIGMAS + kind] ** 2
        )
        for fit in (before, after)
    )
    return bias_from_trial(kind, pull, pull_after)
