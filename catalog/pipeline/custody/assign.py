"""Run the tracker on the open claims, and write the difference from the stored owners."""

import numpy as np
from scipy.special import logit
from sqlalchemy import Connection, select

from catalog.pipeline.custody.enlist import weigh_crowding
from catalog.pipeline.custody.outside_orbits import follow_planned_burns
from catalog.pipeline.step import PendingQuery, Step
from catalog.settings import current_policy
from catalog.store import claims as stored
from catalog.store import ownership
from catalog.store.bulk import among
from catalog.store.hypotheses import reject_founders
from catalog.store.locks import lock_ownership
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import matches, tracklets
from catalog.store.weather import load_weather
from catalog.tracking.claims import REFUTED, WORTH_SHOWING
from catalog.tracking.tracker import Outcome, track


def _end(connection: Connection, object_id: int, heir_id: int | None) -> None:
    """End an object whose tracklets have gone to others. If most went to one, it was that one."""
    reject_founders(connection, object_id, current_policy().tracklets_to_confirm)
    if heir_id is None:
        ownership.dissolve(connection, [object_id], "its tracklets are other objects'", "enlist")
        return
    ownership.discredit(connection, orbits.c.object_id == object_id)
    # What is left may be mis-tags, or barred from the heir, which must claim it like any other.
    ownership.unlink(connection, tracklets.c.object_id == object_id, stage="enlist")
    ownership.merge(connection, object_id, heir_id)
    summary, now_s = f"Object {object_id} was a duplicate", ownership.clock_s(connection) or 0.0
    ownership.record_event(connection, "merged", heir_id, now_s, summary, other_id=object_id)


def _write(connection: Connection, outcome: Outcome) -> None:
    claims, probability, granted, released, ended = outcome
    # A link that is taken back stays as a claim, at the odds that the whole solve gave it.
    log_odds = np.where(released, logit(probability.clip(min=REFUTED)), claims.log_odds)
    kept = np.isfinite(probability) & ~granted & (released | ~claims.held)
    stored.store_weighed(
        connection, claims._replace(log_odds=log_odds).take(kept), probability[kept]
    )
    if released.any():
        ownership.take_back(connection, claims.tracklet[released])
    if granted.any():
        given = claims.take(granted)
        stored.drop_claims(connection, given)
        odds = np.maximum(
            given.log_odds + given.log_label, logit(probability[granted]).clip(max=10)
        )
        ownership.give(connection, given.tracklet, given.object, odds)
        follow_planned_burns(connection, given.tracklet, given.object)
    for object_id, heir_id in ended.items():
        _end(connection, object_id, None if heir_id in ended else heir_id)


def assign(connection: Connection, _: list[int]) -> None:
    """Settle every cluster of objects and tracklets in which there is a new claim."""
    lock_ownership(connection)
    stored.pass_to_hosts(connection)
    catalogue, weather = stored.StoredCatalogue(connection), load_weather(connection)
    outcome = track(stored.load_open(connection), catalogue, weather, current_policy())
    _write(connection, outcome)
    if outcome.granted.any():
        # With those placed, fewer of the tracklets around can be unknown objects'.
        claims, given = outcome.claims, outcome.claims.take(outcome.granted)
        waiting = claims.is_new | (outcome.probability > WORTH_SHOWING)
        waiting &= ~np.isin(claims.tracklet, [*given.tracklet, *claims.tracklet[claims.held]])
        weigh_crowding(connection, np.unique(claims.tracklet[waiting]).tolist())
        in_doubt = np.setdiff1d(claims.object[waiting], given.object)
        ownership.call_on_catalogue(connection, among(objects.c.id, in_doubt))


_FIRST = select(matches.c.tracklet_id).where(stored.IS_UNWEIGHED).order_by(matches.c.object_id)
ASSIGN = Step("assign", PendingQuery(_FIRST.limit(1)), assign)
