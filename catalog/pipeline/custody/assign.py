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
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import matches
from catalog.store.weather import load_weather
from catalog.tracking.claims import REFUTED, WORTH_SHOWING, holders
from catalog.tracking.tracker import Outcome, track


def _merge(connection: Connection, object_id: int, heir_id: int) -> None:
    """The next fit goes through the tracklets of both, and finds any manoeuvre between them."""
    ownership.merge(connection, object_id, heir_id)
    ownership.check_again(connection, [heir_id])
    summary, now_s = f"Object {object_id} was a duplicate", ownership.clock_s(connection) or 0.0
    ownership.record_event(connection, "merged", heir_id, now_s, summary, other_id=object_id)


def _write(connection: Connection, outcome: Outcome) -> None:
    claims, probability, granted, released, ended = outcome
    # A link that is taken back stays as a claim, at the odds that the whole solve gave it.
    log_odds = np.where(released, logit(probability.clip(min=REFUTED)), claims.log_odds)
    kept = np.isfinite(probability) & ~granted & (released | ~claims.held)
    kept &= released | claims.is_new | (np.fmax(claims.probability, probability) > REFUTED)
    stored.store_weighed(
        connection, claims._replace(log_odds=log_odds).take(kept), probability[kept]
    )
    # A duplicate's tracklets reach its heir by the merger, with the orbits that rest on them.
    heirs = np.array([ended.get(k) or 0 for k in holders(claims).tolist()], dtype=np.int64)
    inherited = granted & (claims.object == heirs) & ~np.isin(heirs, list(ended))
    duplicates = set(holders(claims)[inherited].tolist())
    freed = released | (claims.held & np.isin(claims.object, list(ended)))
    if (freed := freed & ~np.isin(claims.tracklet, claims.tracklet[inherited])).any():
        ownership.take_back(connection, claims.tracklet[freed])
    if granted.any():
        stored.drop_claims(connection, claims.take(granted))
    if (granted := granted & ~inherited).any():
        given = claims.take(granted)
        sureness = logit(probability[granted].clip(max=1 - REFUTED))
        odds = np.maximum(given.log_odds + given.log_label, sureness)
        ownership.give(connection, given.tracklet, given.object, odds)
        follow_planned_burns(connection, given.tracklet, given.object)
    for object_id, heir_id in ended.items():
        reject_founders(connection, object_id, current_policy().tracklets_to_confirm)
        if heir_id is not None and object_id in duplicates:
            _merge(connection, object_id, heir_id)
        else:
            ownership.dissolve(connection, [object_id], "its tracklets are others'", "enlist")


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
