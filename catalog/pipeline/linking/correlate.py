"""Fit one orbit to each candidate pair, and store why it passed or failed."""

import numpy as np
from sqlalchemy import Connection, select

from catalog.astro.environment import environment_at
from catalog.astro.parameters import PARAMETERS
from catalog.initiation.pairs import CandidatePairs
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import IN_POOL, load_tracklets, rows_of
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather
from catalog.tracking import pair_fit as fits

_KEYS = ("tracklet_id", "partner_id", "revolutions")


def correlate(connection: Connection, ids: list[int]) -> None:
    """Fit the candidate pairs of these tracklets."""
    unfitted = (among(candidate_pairs.c.tracklet_id, ids), candidate_pairs.c.verdict.is_(None))
    found = fetch_arrays(
        connection, select(*candidate_pairs.c[(*_KEYS, "gate_chi2", "orbit")]).where(*unfitted)
    )
    pool = load_tracklets(
        connection, IN_POOL, among(tracklets.c.id, np.union1d(found["partner_id"], ids))
    )
    rows, partners = rows_of(pool.ids, found["tracklet_id"]), rows_of(pool.ids, found["partner_id"])
    free = (rows >= 0) & (partners >= 0)
    if free.any():
        starts = found["orbit"].astype(float).reshape(-1, PARAMETERS)
        pairs = CandidatePairs(rows, partners, found["revolutions"], found["gate_chi2"], starts)
        pairs = pairs.take(np.flatnonzero(free))
        environment = environment_at(pool.points.epoch_s[-1], load_weather(connection))
        result = fits.correlate(pool, pairs, environment)
        outcome = {
            "verdict": np.take(fits.VERDICTS, result.verdict).tolist(),
            "chi2": result.chi2,
            "score": result.score,
            "orbit": result.orbit,
        }
        update_rows(
            connection, candidate_pairs, {key: found[key][free] for key in _KEYS} | outcome, _KEYS
        )
    pass_tracklets(connection, ids, "correlate")


CORRELATE = Step("correlate", tracklets_at("correlate"), correlate, 2000, 20)
