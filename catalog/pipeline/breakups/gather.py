"""Bring a breakup up to date: its origin, its parent, its members and its history."""

import math
from typing import Any

import numpy as np
import sqlalchemy as sa
from scipy.special import expit
from sqlalchemy import Connection, Row

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.environment import environment_at
from catalog.astro.parameters import IX, IY
from catalog.breakups.fragments import locate, offsets_at, orbits_back_to, scan_parent, velocity_at
from catalog.breakups.origin import FEWEST_FRAGMENTS, membership
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits, means_of, to_gcrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.pipeline.breakups.history import rewrite_history
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.breakups import MEMBER_PROBABILITY, origin_columns
from catalog.store.bulk import among, copy_rows
from catalog.store.orbits import Versions, load_around, load_before
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.weather import load_weather

SAME_PLANE_RAD = 0.08  # a sideways kick of 600 m/s
LISTED_PROBABILITY = 0.05
LAUNCH_LOG_ODDS = math.log(
    1000
)  # for an imported object of the parent's launch, and against others
LEAST_SPREAD_KM_S = 0.001
CLEAR_PARENT = 0.99
SHARP_KM = 500.0  # with the origin known this well, there is no need to search for it again
_EXISTS = objects.c.status.in_(("confirmed", "lost", "re-entered"))


def _in_plane(
    versions: Versions, orbits: Orbits, time_s: float, state: FloatArray, weather: SpaceWeather
) -> Versions:
    then = predict_far(orbits, time_s, environment_at(time_s, weather), 1.0).parameters
    origin = means_of(np.array([time_s]), state[None])[0]
    reach = SAME_PLANE_RAD * 0.5 * (1 + origin[IX] ** 2 + origin[IY] ** 2)
    return versions.take(
        np.flatnonzero(np.hypot(then[:, IX] - origin[IX], then[:, IY] - origin[IY]) < reach)
    )


def _possible_fragments(connection: Connection, event: Row[Any], weather: SpaceWeather) -> Versions:
    """The objects in the breakup's plane that were unknown before it, by their earliest orbits."""
    taken = sa.exists().where(
        breakup_members.c.object_id == objects.c.id,
        breakup_members.c.breakup_id != event.id,
        breakup_members.c.probability >= MEMBER_PROBABILITY,
    )
    unseen = sa.func.coalesce(objects.c.first_seen_s > event.time_s, True)
    ids = list(connection.scalars(sa.select(objects.c.id).where(_EXISTS, ~taken, unseen)))
    older = load_before(connection, ids, event.time_s).object_ids
    versions = load_around(connection, np.setdiff1d(ids, older).tolist(), event.time_s)
    return _in_plane(versions, versions.first, event.time_s, np.array(event.state_gcrf), weather)


def _log_odds(
    orbits: Orbits, time_s: float, state: FloatArray, spread_km_s: float, weather: SpaceWeather
) -> tuple[FloatArray, FloatArray]:
    then = orbits_back_to(orbits, time_s, weather)
    odds, separation = np.full(len(then.epoch_s), -np.inf), np.zeros((len(then.epoch_s), 3))
    if len(up := np.flatnonzero(np.isfinite(then.parameters[:, 0]))):
        odds[up], separation[up] = membership(*offsets_at(then.take(up), state), spread_km_s)
    return odds, separation


def _launch_odds(connection: Connection, ids: IntArray, parent_id: int | None) -> FloatArray:
    """What international designators say: their first five characters name the launch."""
    launch = sa.func.substring(
        sa.func.regexp_replace(objects.c.designator, r"^\d\d(\d\d)-", r"\1"), 1, 5
    )
    query = sa.select(objects.c.id, launch).where(among(objects.c.id, [*ids, parent_id or 0]))
    launches = {row[0]: row[1] for row in connection.execute(query)}
    own = launches.get(parent_id)
    signs = [
        0 if own is None or launches[k] is None else 1 if launches[k] == own else -1
        for k in ids.tolist()
    ]
    return LAUNCH_LOG_ODDS * np.array(signs, dtype=float)


def _find_parent(
    connection: Connection,
    time_s: float,
    state: FloatArray,
    spread_km_s: float,
    weather: SpaceWeather,
) -> int | None:
    known = load_before(
        connection, list(connection.scalars(sa.select(objects.c.id).where(_EXISTS))), time_s
    )
    known = _in_plane(known, known.last, time_s, state, weather)
    odds = np.exp(_log_odds(known.last, time_s, state, spread_km_s, weather)[0])
    clear = len(odds) and odds.max() / (1 + odds.sum()) > CLEAR_PARENT
    return int(known.object_ids[odds.argmax()]) if clear else None


def _origin(
    connection: Connection, event: Row[Any], fragments: Orbits, weather: SpaceWeather
) -> dict[str, Any]:
    """The best time and place: where the fragments meet, or where the parent met their orbits."""
    time_s, state, estimate = event.time_s, np.array(event.state_gcrf), {}
    if len(fragments.epoch_s) < FEWEST_FRAGMENTS:
        return origin_columns(time_s, state)
    parent = load_before(connection, [event.parent_id or 0], event.declared_s or time_s).last
    if (
        event.declared_s is not None
        and len(parent.epoch_s)
        and not (event.position_sigma_km or math.inf) < SHARP_KM
    ):
        time_s, sigma_s = scan_parent(fragments, parent, event.declared_s, weather)
        state = to_gcrf(orbits_back_to(parent, time_s, weather))[0][0]
        estimate = {
            "time_sigma_s": sigma_s,
            "position_sigma_km": sigma_s * float(np.linalg.norm(state[3:])),
        }
    met_s, met, meeting = locate(fragments, time_s, state, weather)
    if meeting.fragments >= FEWEST_FRAGMENTS:
        time_s, state = met_s, met
        estimate = {"time_sigma_s": meeting.sigma_s, "position_sigma_km": meeting.sigma_km}
        if len(parent.epoch_s):  # separation is from the parent's velocity, where that is known
            state[3:] = velocity_at(orbits_back_to(parent, time_s, weather), state)
    return origin_columns(time_s, state) | estimate


def _gather(connection: Connection, event: Row[Any]) -> None:
    weather = load_weather(connection)
    versions = _possible_fragments(connection, event, weather)
    launch_odds = _launch_odds(connection, versions.object_ids, event.parent_id)
    changes = _origin(
        connection, event, versions.first.take(np.flatnonzero(launch_odds >= 0)), weather
    )
    time_s, state = changes["time_s"], np.array(changes["state_gcrf"])
    odds, separation = _log_odds(versions.first, time_s, state, event.spread_km_s, weather)
    probability = expit(odds + launch_odds)
    spread_km_s = event.spread_km_s
    if (sure := probability >= MEMBER_PROBABILITY).sum() >= FEWEST_FRAGMENTS:
        spread_km_s = max(
            LEAST_SPREAD_KM_S,
            float(np.median(np.linalg.norm(separation[sure], axis=1))) / math.sqrt(3),
        )
    parent_id = event.parent_id or _find_parent(connection, time_s, state, spread_km_s, weather)
    # A parent that is newly named gives the velocities their origin, so they are worked out again.
    changes |= {
        "spread_km_s": spread_km_s,
        "parent_id": parent_id,
        "to_gather": parent_id != event.parent_id,
    }
    connection.execute(sa.update(breakups).where(breakups.c.id == event.id).values(changes))

    doubts = (identifications.c.known_id == parent_id, ~identifications.c.rejected)
    connection.execute(sa.delete(identifications).where(*doubts))  # the breakup explains them

    listed = probability >= LISTED_PROBABILITY
    connection.execute(sa.delete(breakup_members).where(breakup_members.c.breakup_id == event.id))
    columns = {
        "breakup_id": np.full(listed.sum(), event.id),
        "object_id": versions.object_ids[listed],
        "probability": probability[listed],
    }
    velocities = dict(
        zip(("radial_km_s", "along_km_s", "across_km_s"), separation[listed].T, strict=True)
    )
    copy_rows(connection, breakup_members, columns | velocities)
    rewrite_history(connection, event.id, time_s, state, spread_km_s)


def gather(connection: Connection, ids: list[int]) -> None:
    """One breakup after another, so that no object joins two."""
    for event in connection.execute(
        sa.select(breakups).where(among(breakups.c.id, ids), breakups.c.to_gather)
    ).all():
        _gather(connection, event)


GATHER = Step("gather", rows_where(breakups, breakups.c.to_gather), gather)
