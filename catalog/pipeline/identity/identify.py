"""Compare new orbits with the known objects: recover, merge, ask an operator, or call them new."""

import math
from collections import Counter

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.maintenance.identification import MOST_MERGERS, decide
from catalog.maintenance.orbit_correlation import Burn, nearby
from catalog.pipeline.identity.correlations import Match, in_a_cloud, load_catalogue, matches_of
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.ownership import OPEN_WINDOW, clock_s, merge, record_event
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tracklets import rows_of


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


def _ask(connection: Connection, match: Match, probability: float) -> None:
    evidence = match.evidence
    if match.burn:
        evidence = evidence | _burn_evidence(match.burn) | {"burn_time_s": match.burn.time_s}
    pair = {"object_id": match.new.id, "known_id": match.known.id}
    asked = insert(identifications).values(**pair, probability=probability, evidence=evidence)
    connection.execute(asked.on_conflict_do_nothing())


def _settle(connection: Connection, found: list[Match], now_s: float) -> set[int]:
    """Act on the matches, and return the objects that took part in a merger."""
    found = list({frozenset((match.new.id, match.known.id)): match for match in found}.values())
    lately = objects.c.status == "merged", objects.c.confirmed_in == OPEN_WINDOW
    mergers = Counter(connection.scalars(sa.select(objects.c.merged_into).where(*lately)))
    barred = [
        max(mergers[match.new.id], mergers[match.known.id]) >= MOST_MERGERS
        or (match.burn is not None and in_a_cloud(connection, match.new))
        for match in found
    ]
    probabilities, clear, worth_review = decide(
        np.array([(match.new.id, match.known.id) for match in found], np.int64).reshape(-1, 2),
        np.array([match.log_odds for match in found]),
        np.array([0.0 if match.burn else match.evidence["chi2"] for match in found]),
        np.array(barred, dtype=bool),
        current_policy(),
    )
    united: set[int] = set()
    for place in np.argsort(-probabilities):
        match, probability = found[place], float(probabilities[place])
        if united & {match.new.id, match.known.id} or match.new.status == "candidate":
            continue
        if clear[place]:
            _unite(connection, match, probability, now_s)
            united |= {match.new.id, match.known.id}
        elif worth_review[place]:
            _ask(connection, match, probability)
    return united


def identify(connection: Connection, ids: list[int]) -> None:
    """Settle all waiting objects at once, so that two cannot both claim one identity."""
    lock_ownership(connection)
    now_s = clock_s(connection) or 0.0
    loaded = load_catalogue(connection, now_s)
    versions, now = loaded.versions, loaded.catalogue.now
    rejected = sa.select(*identifications.c["object_id", "known_id"]).where(
        identifications.c.rejected
    )
    barred = {frozenset(pair) for pair in connection.execute(rejected)}
    # Every fragment looks like its parent after a burn, so a parent's identity goes to none.
    parents = set(connection.scalars(sa.select(breakups.c.parent_id)))
    unnamed = set(np.flatnonzero(loaded.catalogue.unnamed).tolist())
    waiting = sorted(
        unnamed.intersection(np.flatnonzero(np.isin(versions.object_ids, ids)).tolist())
    )
    found = [match for k in waiting for match in matches_of(connection, loaded, k, barred)]
    # Any other unnamed orbit near a known object, a candidate too, may have the better claim.
    claimed = rows_of(versions.object_ids, sorted({match.known.id for match in found}))
    for k in sorted(
        unnamed.intersection(k for row in claimed for k in nearby(now, row).tolist()).difference(
            waiting
        )
    ):
        found += matches_of(connection, loaded, k, barred)

    connection.execute(
        sa.delete(identifications).where(
            among(identifications.c.object_id, ids), ~identifications.c.rejected
        )
    )
    united = _settle(connection, [m for m in found if m.known.id not in parents], now_s)
    told = set(
        connection.scalars(sa.select(events.c.object_id).where(among(events.c.object_id, ids)))
    )
    for new in (loaded.rows[k] for k in waiting):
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
