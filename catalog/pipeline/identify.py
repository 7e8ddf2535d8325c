"""Compare new orbits with the known objects: recover, merge, ask an operator, or call them new."""

import math
from collections import Counter

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.medium import medium_at
from catalog.link.assignment import match_probabilities
from catalog.link.identify import Burn, nearby
from catalog.link.long_term import predict_far
from catalog.pipeline.likenesses import Catalogue, Match, in_a_cloud, matches_of
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.orbits import load_current
from catalog.store.ownership import TRACKED, clock_s, merge, record_event
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather

CLEAR = 0.995  # a match this probable takes the known object's identity unasked
# A known orbit that is this far off matches only by the tails of its errors. There the density of
# strangers from the same old breakup is poorly known, so more is asked.
TAIL_CHI2, CLEAR_IN_THE_TAILS = 25.0, 0.9995
WORTH_REVIEW = 0.05
MOST_MERGERS = (
    2  # into one object in one window: a refit that undoes them must not go round for ever
)


def _burn_evidence(burn: Burn) -> dict[str, float]:
    names = ("radial_m_s", "along_m_s", "across_m_s")
    parts = dict(zip(names, (1e3 * burn.velocity_km_s).tolist(), strict=True))
    return {"delta_v_m_s": math.hypot(*parts.values()), **parts, "time_sigma_s": burn.time_sigma_s}


def _unite(connection: Connection, match: Match, probability: float, now_s: float) -> None:
    new, known = match.new, match.known
    kept, retired = (
        (known, new) if known.catalogue_number is not None or known.id < new.id else (new, known)
    )
    merge(connection, retired.id, kept.id)
    evidence = match.evidence | {"probability": probability, "other_id": retired.id}
    if match.burn:
        size = _burn_evidence(match.burn)
        record_event(
            connection,
            "manoeuvred",
            kept.id,
            match.burn.time_s,
            f"Burn of {size['delta_v_m_s']:.2f} m/s",
            **evidence,
            **size,
        )
    if known.status == "lost" or not (known.tracklets or match.burn):
        summary = f"Recovered from an orbit {match.evidence['age_days']:.1f} days old"
        record_event(connection, "recovered", kept.id, now_s, summary, **evidence)
    elif not match.burn:
        record_event(
            connection, "merged", kept.id, now_s, f"Object {retired.id} was a duplicate", **evidence
        )


def _decide(connection: Connection, found: list[Match], now_s: float) -> set[int]:
    """Act on the matches, and return the objects that took part in a merger."""
    found = list({frozenset((match.new.id, match.known.id)): match for match in found}.values())
    ids = np.array([(match.new.id, match.known.id) for match in found], dtype=np.int64).reshape(
        -1, 2
    )
    probabilities = match_probabilities(
        ids[:, 0], ids[:, 1], np.array([match.log_odds for match in found])
    )
    united: set[int] = set()
    lately = sa.select(objects.c.merged_into).where(
        objects.c.status == "merged", objects.c.confirmed_s == now_s
    )
    mergers = Counter(connection.scalars(lately))
    for place in np.argsort(-probabilities):
        match, probability = found[place], float(probabilities[place])
        settled = united & {match.new.id, match.known.id}
        if settled or probability < WORTH_REVIEW or match.new.status == "candidate":
            continue
        strained = not match.burn and match.evidence["chi2"] > TAIL_CHI2
        clear = probability > (CLEAR_IN_THE_TAILS if strained else CLEAR)
        clear &= max(mergers[match.new.id], mergers[match.known.id]) < MOST_MERGERS
        if clear and not (match.burn and in_a_cloud(connection, match.new)):
            _unite(connection, match, probability, now_s)
            united |= {match.new.id, match.known.id}
        else:
            evidence = match.evidence | (
                _burn_evidence(match.burn) | {"burn_time_s": match.burn.time_s}
                if match.burn
                else {}
            )
            row = {
                "object_id": match.new.id,
                "known_id": match.known.id,
                "probability": probability,
                "evidence": evidence,
            }
            connection.execute(insert(identifications).values(row).on_conflict_do_nothing())
    return united


def identify(connection: Connection, ids: list[int]) -> None:
    """Settle all waiting objects at once, so that two cannot both claim one identity."""
    lock_ownership(connection)
    now_s, versions = (
        clock_s(connection) or 0.0,
        load_current(connection, TRACKED | (objects.c.status == "candidate")),
    )
    query = (
        sa.select(objects).where(among(objects.c.id, versions.object_ids)).order_by(objects.c.id)
    )
    now = predict_far(versions.last, now_s, medium_at(now_s, load_weather(connection)), 1.0)
    rows = list(connection.execute(query))
    nameless = np.array([row.catalogue_number is None for row in rows], dtype=bool)
    catalogue = Catalogue(rows, versions, now, nameless)
    rejected = sa.select(*identifications.c["object_id", "known_id"]).where(
        identifications.c.rejected
    )
    barred = {frozenset(pair) for pair in connection.execute(rejected)}
    # Every fragment looks like its parent after a burn, so a parent's identity goes to none.
    parents = set(connection.scalars(sa.select(breakups.c.parent_id)))
    unnamed = set(np.flatnonzero(nameless).tolist())
    waiting = sorted(
        unnamed.intersection(np.flatnonzero(np.isin(versions.object_ids, ids)).tolist())
    )
    found = [match for k in waiting for match in matches_of(connection, catalogue, k, barred)]
    # Any other unnamed orbit near a known object, a candidate too, may have the better claim.
    claimed = rows_of(versions.object_ids, sorted({match.known.id for match in found}))
    for k in sorted(
        unnamed.intersection(k for row in claimed for k in nearby(now, row).tolist()).difference(
            waiting
        )
    ):
        found += matches_of(connection, catalogue, k, barred)

    connection.execute(
        sa.delete(identifications).where(
            among(identifications.c.object_id, ids), ~identifications.c.rejected
        )
    )
    united = _decide(connection, [m for m in found if m.known.id not in parents], now_s)
    told = set(
        connection.scalars(sa.select(events.c.object_id).where(among(events.c.object_id, ids)))
    )
    for new in (catalogue.rows[k] for k in waiting):
        if new.id not in told | united and new.probability is not None:
            summary = f"New object from {new.tracklets} tracklets"
            record_event(
                connection,
                "new",
                new.id,
                now_s,
                summary,
                tracklets=new.tracklets,
                probability=new.probability,
            )
    connection.execute(sa.update(objects).where(among(objects.c.id, ids)).values(to_identify=False))


IDENTIFY = Step("identify", rows_where(objects, objects.c.to_identify), identify)
