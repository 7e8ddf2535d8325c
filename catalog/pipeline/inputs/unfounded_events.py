"""Take back the events that rested on withdrawn tracklets."""

from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.custody import was_working
from catalog.maintenance.imported_identity import has_coasted
from catalog.settings import current_policy
from catalog.store.bulk import among, fetch_arrays
from catalog.store.missed_passes import recount_misses, report_times_s, touching
from catalog.store.orbits import load_around, load_before
from catalog.store.rewinding import OUR_OWN, forget_endings, restore_losses
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.custody import missed_passes
from catalog.store.tables.tracklets import tracklets
from catalog.store.updates import staged
from catalog.store.weather import load_weather
from catalog.tracking.missed_detections import AWAKE_S

Spans = Mapping[int, tuple[float, float]]  # for each object, that of the tracklets that it lost


def forget_misses(connection: Connection, spans: Mapping[str, tuple[float, float]]) -> None:
    """Drop the passes in which nothing now shows that the radar worked, and the losses by them."""
    ids: set[int] = set()
    for sensor_id, (first_s, last_s) in spans.items():
        own = missed_passes.c.sensor_id == sensor_id
        near = sa.select(*missed_passes.c["object_id", "start_s", "end_s"])
        found = fetch_arrays(
            connection, near.where(own, *touching(first_s - AWAKE_S, last_s + AWAKE_S))
        )
        reports_s = report_times_s(
            connection, sensor_id, first_s - 3 * AWAKE_S, last_s + 3 * AWAKE_S
        )
        idle = ~was_working(reports_s, 0.5 * (found["start_s"] + found["end_s"]))
        ids.update(found["object_id"].tolist())
        if idle.any():
            keys = {name: found[name][idle] for name in ("object_id", "start_s")}
            listed = sa.tuple_(*missed_passes.c[tuple(keys)]).in_(
                sa.select(staged(missed_passes, keys))
            )
            connection.execute(sa.delete(missed_passes).where(own, listed))

    seen_s = sa.select(sa.func.max(tracklets.c.end_s)).where(
        tracklets.c.object_id == events.c.object_id, tracklets.c.end_s <= events.c.time_s
    )
    left = sa.select(sa.func.count()).where(
        missed_passes.c.object_id == events.c.object_id,
        missed_passes.c.start_s <= events.c.time_s,
        sa.func.coalesce(
            missed_passes.c.start_s > seen_s.correlate(events).scalar_subquery(), True
        ),
    )
    needed = events.c.evidence["misses_needed"].as_integer()
    forget_endings(
        connection,
        among(events.c.object_id, ids),
        events.c.evidence.has_key("missed_passes"),
        events.c.time_s >= min(first_s for first_s, _ in spans.values()),
        left.scalar_subquery() < sa.func.coalesce(needed, current_policy().misses_to_lose),
    )
    counting = sa.select(objects.c.id).where(objects.c.missed_passes > 0)
    recount_misses(connection, ids.union(connection.scalars(counting)))


def _coasted(connection: Connection, object_id: int, before_s: float, after_s: float) -> bool:
    """Whether the orbit from before one time leads, with no burn, to that of another."""
    before = load_before(connection, [object_id], before_s).last
    after = load_around(connection, [object_id], after_s).first
    if not (len(before.epoch_s) and len(after.epoch_s)) or after.epoch_s[0] < before_s:
        return False  # with no orbit on one side, nothing speaks against the burn
    return bool(has_coasted(before, after, load_weather(connection))[0])


def forget_sightings(connection: Connection, spans: Spans) -> None:
    """Take back the recoveries, mergers and burns that only the withdrawn tracklets showed."""
    told = sa.select(events.c.object_id).where(among(events.c.object_id, spans))
    told = told.where(events.c.kind.in_(("recovered", "merged", "manoeuvred")))
    for object_id in set(connection.scalars(told)):
        first_s, last_s = spans[object_id]
        own, start_s = tracklets.c.object_id == object_id, tracklets.c.start_s
        previous_s, following_s, latest_s = connection.execute(
            sa.select(
                sa.func.max(start_s).filter(start_s < first_s),
                sa.func.min(start_s).filter(start_s > last_s),
                sa.func.max(start_s),
            ).where(own)
        ).one()
        its = sa.delete(events).where(events.c.object_id == object_id, OUR_OWN)
        sightings = events.c.kind.in_(("recovered", "merged")), events.c.time_s >= first_s
        if latest_s is None or latest_s < first_s:  # or else other tracklets show the same
            connection.execute(its.where(*sightings))
        burns = its.where(events.c.kind == "manoeuvred")
        if following_s is None:
            connection.execute(burns.where(events.c.time_s > (latest_s or -np.inf)))
        elif _coasted(connection, object_id, first_s, following_s):
            between = events.c.time_s.between(previous_s or -np.inf, following_s)
            connection.execute(burns.where(between))
    restore_losses(connection, spans)
