"""Each object's hard-body radius, and what follows when it changes."""

import numpy as np
from sqlalchemy import Connection

from catalog.approaches.hard_body import assumed_radius_km
from catalog.approaches.probability import assess
from catalog.jit.arrays import FloatArray
from catalog.pipeline.step import PendingQuery, Step
from catalog.settings import Settings
from catalog.store import protection
from catalog.store.approaches import load_encounters, store_reassessed, take_approaches_of
from catalog.store.screenings import repeat_screening


def radii_km(connection: Connection, object_ids: list[int]) -> FloatArray:
    """The size that an operator gave, or else the one set for all, or else that of the kind."""
    for_all_m = Settings.load().object_radius_m
    assumed_km = for_all_m and for_all_m / 1000
    radii = {
        row.id: row.radius_km or assumed_km or assumed_radius_km(row.name, row.kind)
        for row in protection.load_sizes(connection, object_ids)
    }
    return np.array([radii[k] for k in object_ids])


def _reassess(connection: Connection, object_id: int) -> None:
    """The stored geometry gives the new probabilities at once. A new reach needs a screening."""
    if ids := take_approaches_of(connection, object_id):
        found, encounters = load_encounters(connection, ids)
        sides = (radii_km(connection, found[side].tolist()) for side in ("first_id", "second_id"))
        radius_km = np.add(*sides)
        risks = assess(encounters._replace(radius_km=radius_km))
        store_reassessed(connection, found["id"], radius_km, risks)
    repeat_screening(connection)


def protect(connection: Connection, object_id: int, radius_km: float) -> None:
    """Protect an object, or change its size."""
    protection.protect(connection, object_id, radius_km)
    _reassess(connection, object_id)


def unprotect(connection: Connection, object_id: int) -> bool:
    """End an object's protection. Returns whether it had any."""
    if was_protected := protection.unprotect(connection, object_id):
        _reassess(connection, object_id)
    return was_protected


def follow_mergers(connection: Connection) -> None:
    """Reassess the objects that a merger, or its undoing, has given or cost a protection."""
    for object_id in sorted(protection.follow_moved(connection)):
        _reassess(connection, object_id)


RESIZE = Step(
    "resize", PendingQuery(protection.MOVED), lambda connection, _: follow_mergers(connection)
)
