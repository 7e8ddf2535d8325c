"""Compare new orbits with the known objects: recover, merge, ask an operator, or call them new."""

import math
from collections import defaultdict
from itertools import compress

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.maintenance.burns import SMALLEST_M_S
from catalog.maintenance.identification import WORTH_REVIEW, decide, neighbours, through_candidates
from catalog.pipeline.identity.correlations import Loaded, Match, load_catalogue, matches_of
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.ownership import TRACKED, clock_s, merge, record_event
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.tracklets import refusals, tracklets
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


def _refused(connection: Connection, found: list[Match]) -> list[bool]:
    """Whether one of each match has lately released most of the other's tracklets as outliers."""
    ids = {row.id for match in found for row in (match.new, match.known)}
    pair = refusals.c.object_id, tracklets.c.object_id
    query = sa.select(*pair).join_from(refusals, tracklets)
    query = query.join(objects, objects.c.id == tracklets.c.object_id)
    query = query.where(among(refusals.c.object_id, ids)).group_by(*pair, objects.c.tracklets)
    most = connection.execute(query.having(2 * sa.func.count() > objects.c.tracklets))
    pairs = {frozenset(row) for row in most}
    return [frozenset((match.new.id, match.known.id)) in pairs for match in found]


def _settle(connection: Connection, found: list[Match], stale: set[int], now_s: float) -> set[int]:
    """Act on the matches, but those of `stale` objects. Returns the objects that were merged."""
    pairs = np.array([(match.new.id, match.known.id) for match in found], np.int64).reshape(-1, 2)
    into_new = np.array([match.known.status == "candidate" for match in found], dtype=bool)
    log_odds = through_candidates(pairs, np.array([match.log_odds for match in found]), into_new)
    found = list(compress(found, ~into_new))
    probabilities, clear, worth_review = decide(
        pairs[~into_new],
        log_odds[~into_new],
        np.array([0.0 if match.bridge else match.evidence["chi2"] for match in found]),
        np.array(_refused(connection, found), dtype=bool),
        current_policy(),
    )
    united: set[int] = set()
    for place in np.argsort(-probabilities):
        match, probability = found[place], float(probabilities[place])
        pair = {match.new.id, match.known.id}
        if united & pair or match.new.id in stale or match.new.status == "candidate":
            continue
        if clear[place]:
            _unite(connection, match, probability, now_s)
            united |= pair
        elif worth_review[place]:
            _ask(connection, match, probability)
    return united


def _find_matches(
    connection: Connection, loaded: Loaded, waiting: set[int]
) -> tuple[list[Match], set[int]]:
    """The matches of the waiting rows and of all their rivals, and the ids of all those objects."""
    ids, catalogue = loaded.versions.object_ids, loaded.catalogue
    stored = connection.execute(sa.select(*identifications.c["object_id", "known_id", "rejected"]))
    barred, askers = set(), defaultdict(list)
    for object_id, known_id, rejected in stored:
        if rejected:
            barred.add(frozenset((object_id, known_id)))
        else:
            askers[known_id].append(object_id)
    # Every fragment looks like its parent after a burn, so a parent's identity goes to none.
    parents = set(connection.scalars(sa.select(breakups.c.parent_id)))
    found: dict[tuple[int, int], Match] = {}
    weighed: set[int] = set()
    while waiting := {row for row in waiting - weighed if row >= 0 and catalogue.unnamed[row]}:
        matches = matches_of(connection, loaded, sorted(waiting), barred)
        matches = [match for match in matches if match.known.id not in parents]
        found = {(match.new.id, match.known.id): match for match in matches} | found
        weighed |= waiting
        # Any other unnamed orbit near a known object, a candidate too, may have the better claim.
        likely = [match for match in matches if match.log_odds > math.log(WORTH_REVIEW)]
        wanted = sorted({match.known.id for match in likely})
        asking = [match.new.id for match in likely] + [k for one in wanted for k in askers[one]]
        waiting = set(rows_of(ids, asking).tolist())
        waiting.update(
            k for row in rows_of(ids, wanted) for k in neighbours(catalogue, row).tolist()
        )
    return list(found.values()), set(ids[sorted(weighed)].tolist())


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
    waiting = set(rows_of(loaded.versions.object_ids, ids).tolist())
    found, weighed = _find_matches(connection, loaded, waiting)
    lock_ownership(connection)
    changed = _changed_since(connection, found)
    again = {match.new.id for match in found if changed & {match.new.id, match.known.id}}
    # Rivals' probabilities are all of one solve, and so add up to one at most.
    asked = among(identifications.c.object_id, weighed.union(ids)), ~identifications.c.rejected
    connection.execute(sa.delete(identifications).where(*asked))
    united = _settle(connection, found, again, now_s)
    untold = ~sa.exists().where(events.c.object_id == objects.c.id, events.c.kind != "manoeuvred")
    known = sa.select(sa.func.coalesce(sa.func.sum(identifications.c.probability), 0.0)).where(
        identifications.c.object_id == objects.c.id, ~identifications.c.rejected
    )
    newcomers = sa.select(objects).where(
        known.scalar_subquery() < 0.5,
        among(objects.c.id, set(ids) - united - again),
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
    # An object that has taken in another begins or ends elsewhere, and has other rivals.
    again |= united | {match.new.id for match in found if match.known.id in united}
    due = among(objects.c.id, again) & TRACKED & objects.c.catalogue_number.is_(None)
    done = sa.update(objects).where(among(objects.c.id, again.union(ids)))
    connection.execute(done.values(to_identify=due))


IDENTIFY = Step("identify", rows_where(objects, objects.c.to_identify), identify, 2000, 100)
