"""Compare new orbits with the known objects: recover, merge, ask an operator, or call them new."""

import math
from collections import Counter

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.maintenance.burns import SMALLEST_M_S
from catalog.maintenance.identification import (
    MOST_MERGERS,
    PROBABLY_KNOWN,
    WORTH_REVIEW,
    decide,
)
from catalog.maintenance.orbit_correlation import nearby
from catalog.pipeline.identity.correlations import (
    Loaded,
    Match,
    in_a_cloud,
    load_catalogue,
    matches_of,
)
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.ownership import OPEN_WINDOW, TRACKED, clock_s, merge, record_event
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tracklets import rows_of


def _burn_evidence(match: Match) -> dict[str, float]:
    """The burn that joins the two, if one does that is large enough to tell of."""
    if not (match.bridge and (impulse := match.bridge.impulse)):
        return {}
    burn = impulse._asdict() | {"delta_v_m_s": math.hypot(*impulse[2:])}
    burn["burn_time_s"] = match.bridge.time_s - burn.pop("ago_s")
    return burn if burn["delta_v_m_s"] >= SMALLEST_M_S else {}


def _unite(connection: Connection, match: Match, probability: float, now_s: float) -> None:
    new, known = match.new, match.known
    kept, retired = (
        (known, new) if known.catalogue_number is not None or known.id < new.id else (new, known)
    )
    merge(connection, retired.id, kept.id)
    evidence = match.evidence | {"probability": probability, "other_id": retired.id}
    if burn := _burn_evidence(match):
        time_s, summary = burn.pop("burn_time_s"), f"Burn of {burn['delta_v_m_s']:.2f} m/s"
        record_event(connection, "manoeuvred", kept.id, time_s, summary, **evidence, **burn)
    if known.status == "lost" or not (known.tracklets or burn):
        summary = f"Recovered from an orbit {match.evidence['age_days']:.1f} days old"
        record_event(connection, "recovered", kept.id, now_s, summary, **evidence)
    elif not burn:
        summary = f"Object {retired.id} was a duplicate"
        record_event(connection, "merged", kept.id, now_s, summary, **evidence)


def _ask(connection: Connection, match: Match, probability: float) -> None:
    evidence = match.evidence | _burn_evidence(match)
    pair = {"object_id": match.new.id, "known_id": match.known.id}
    asked = insert(identifications).values(**pair, probability=probability, evidence=evidence)
    connection.execute(asked.on_conflict_do_nothing())


def _later_first(match: Match) -> tuple[int, int]:
    """The two ids. Each object follows at most one other, whichever of them was the newcomer."""
    new, known = match.new, match.known
    swapped = known.first_seen_s is not None and known.first_seen_s > new.first_seen_s
    return (known.id, new.id) if swapped else (new.id, known.id)


def _settle(connection: Connection, found: list[Match], stale: set[int], now_s: float) -> set[int]:
    """Act on the matches, but those of `stale` objects. Returns the objects that were merged."""
    found = list({frozenset((match.new.id, match.known.id)): match for match in found}.values())
    lately = objects.c.status == "merged", objects.c.confirmed_in == OPEN_WINDOW
    mergers = Counter(connection.scalars(sa.select(objects.c.merged_into).where(*lately)))
    barred = [
        max(mergers[match.new.id], mergers[match.known.id]) >= MOST_MERGERS
        or (
            bool(_burn_evidence(match)) and match.log_odds > 0 and in_a_cloud(connection, match.new)
        )
        for match in found
    ]
    probabilities, clear, worth_review = decide(
        np.array([_later_first(match) for match in found], np.int64).reshape(-1, 2),
        np.array([match.log_odds for match in found]),
        np.array([0.0 if match.bridge else match.evidence["chi2"] for match in found]),
        np.array(barred, dtype=bool),
        current_policy(),
    )
    united: set[int] = set()
    for place in np.argsort(-probabilities):
        match, probability = found[place], float(probabilities[place])
        if (
            united & {match.new.id, match.known.id}
            or match.new.status == "candidate"
            or match.new.id in stale
        ):
            continue
        if clear[place]:
            _unite(connection, match, probability, now_s)
            united |= {match.new.id, match.known.id}
        elif worth_review[place]:
            _ask(connection, match, probability)
    return united


def _find_matches(connection: Connection, loaded: Loaded, waiting: list[int]) -> list[Match]:
    """Those of the waiting rows, and of their rivals for the same identities."""
    rejected = sa.select(*identifications.c["object_id", "known_id"]).where(
        identifications.c.rejected
    )
    barred = {frozenset(pair) for pair in connection.execute(rejected)}
    found = matches_of(connection, loaded, waiting, barred)
    # Any other unnamed orbit near a known object, a candidate too, may have the better claim.
    wanted = {match.known.id for match in found if match.log_odds > math.log(WORTH_REVIEW)}
    claimed = rows_of(loaded.versions.object_ids, sorted(wanted))
    rivals = {k for row in claimed for k in nearby(loaded.catalogue.now, row).tolist()}
    others = [k for k in sorted(rivals.difference(waiting)) if loaded.catalogue.unnamed[k]]
    found += matches_of(connection, loaded, others, barred)
    # Every fragment looks like its parent after a burn, so a parent's identity goes to none.
    parents = set(connection.scalars(sa.select(breakups.c.parent_id)))
    return [match for match in found if match.known.id not in parents]


def _changed_since(connection: Connection, found: list[Match]) -> set[int]:
    """The objects of these matches that another worker, or an operator, has changed meanwhile."""
    seen = {
        (row.id, row.status, row.tracklets) for match in found for row in (match.new, match.known)
    }
    query = sa.select(*objects.c["id", "status", "tracklets"])
    now = {
        tuple(row)
        for row in connection.execute(query.where(among(objects.c.id, (k[0] for k in seen))))
    }
    return {k[0] for k in seen - now}


def identify(connection: Connection, ids: list[int]) -> None:
    """Weigh these objects' identities. Only acting on the outcome takes the ownership lock."""
    now_s = clock_s(connection) or 0.0
    loaded = load_catalogue(connection, ids, now_s)
    waiting = np.flatnonzero(
        loaded.catalogue.unnamed & np.isin(loaded.versions.object_ids, ids)
    ).tolist()
    found = _find_matches(connection, loaded, waiting)
    lock_ownership(connection)
    changed = _changed_since(connection, found)
    again = {match.new.id for match in found if changed & {match.new.id, match.known.id}}
    ids = [k for k in ids if k not in again]  # the others stay pending
    asked = among(identifications.c.object_id, ids), ~identifications.c.rejected
    connection.execute(sa.delete(identifications).where(*asked))
    united = _settle(connection, found, again, now_s)
    untold = ~sa.exists().where(events.c.object_id == objects.c.id, events.c.kind != "manoeuvred")
    known = sa.select(sa.func.coalesce(sa.func.sum(identifications.c.probability), 0.0)).where(
        identifications.c.object_id == objects.c.id, ~identifications.c.rejected
    )
    newcomers = sa.select(objects).where(
        known.scalar_subquery() < PROBABLY_KNOWN,
        among(objects.c.id, set(ids) - united),
        TRACKED,
        objects.c.catalogue_number.is_(None),
        objects.c.probability.is_not(None),
        untold,
    )
    for new in connection.execute(newcomers.order_by(objects.c.id)).all():
        summary, evidence = (
            f"New object from {new.tracklets} tracklets",
            {"tracklets": new.tracklets, "probability": new.probability},
        )
        record_event(connection, "new", new.id, now_s, summary, **evidence)
    connection.execute(sa.update(objects).where(among(objects.c.id, ids)).values(to_identify=False))


IDENTIFY = Step("identify", rows_where(objects, objects.c.to_identify), identify, 2000, 100)
