"""Merge an object with a temporary number, or with none, and the same object under a better one."""

from collections import defaultdict
from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.jit.arrays import BoolArray, IntArray
from catalog.maintenance.identification import decide
from catalog.maintenance.numbering import (
    AT_ONCE_S,
    OFFICIAL,
    alike_pairs,
    could_have_become,
    log_odds_of_same,
    rank_of,
)
from catalog.maintenance.shared_names import (
    MANOEUVRED_LOG_ODDS,
    only_bearers,
    proper_names,
    with_labels,
)
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.dockings import undock
from catalog.store.imported_orbits import IS_IMPORTED
from catalog.store.imports import add_note
from catalog.store.numbers import IMPORTS, settle_names, settle_numbers
from catalog.store.orbits import load_around
from catalog.store.ownership import TRACKED, clock_s, merge, record_event
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets
from catalog.store.weather import load_weather

_SHAPE = ("epoch_s", "semi_major_axis_km", "eccentricity", "inclination_rad", "node_rad")
_WAS_IMPORTED = (
    sa.exists().where(orbits.c.object_id == objects.c.id, IS_IMPORTED).correlate(objects)
)
_CURRENT = orbits.alias()
_IMPORTED_OBJECTS = (
    sa.select(*objects.c["id", "catalogue_number", "name", "designator", "status"])
    .add_columns(*_CURRENT.c[_SHAPE])
    .join_from(objects, _CURRENT, _CURRENT.c.id == objects.c.orbit_id)
    .where(TRACKED, objects.c.catalogue_number.is_not(None) | _WAS_IMPORTED)
)


def _candidates(
    connection: Connection, rows: list[Row[Any]], changed: Collection[int]
) -> tuple[IntArray, BoolArray, BoolArray]:
    """Pairs of rows with like orbits or labels, and whether each shares a name and a designator.

    The more provisional comes first, and an import has just changed one of the two.
    """
    ids = np.array([row.id for row in rows], dtype=np.int64)
    ranks = np.array([rank_of(row.catalogue_number) for row in rows])
    provisional, better = (
        np.flatnonzero(ranks > OFFICIAL),
        np.flatnonzero(ranks < ranks.max(initial=OFFICIAL)),
    )
    if not (len(provisional) and len(better)):
        return np.empty((0, 2), dtype=np.int64), np.empty(0, dtype=bool), np.empty(0, dtype=bool)
    shapes = np.array([row[-len(_SHAPE) :] for row in rows])
    one, other = alike_pairs(shapes[provisional], shapes[better])
    named = only_bearers(proper_names([row.name for row in rows]), ranks)
    designated = only_bearers([row.designator for row in rows], ranks)
    alike = zip(provisional[one].tolist(), better[other].tolist(), strict=True)
    pairs = np.array(sorted({*alike, *named, *designated}), dtype=np.int64).reshape(-1, 2)
    fresh = np.isin(ids[pairs], list(changed)).any(axis=1)
    pairs = pairs[fresh & (ranks[pairs[:, 0]] > ranks[pairs[:, 1]])]
    pairs = pairs[~_listed_together(connection, ids[pairs])]
    same_name, same_designator = (
        np.array([(j, k) in shared for j, k in pairs.tolist()], dtype=bool)
        for shared in (named, designated)
    )
    return pairs, same_name, same_designator


def _listed_together(connection: Connection, pairs: IntArray) -> BoolArray:
    """For each pair of objects, whether a file lists both at once, so that they are two."""
    query = sa.select(*IMPORTS.c["object_id", "file_id", "epoch_s"])
    epochs_s: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for object_id, file_id, epoch_s in connection.execute(
        query.where(among(IMPORTS.c.object_id, np.unique(pairs)))
    ):
        epochs_s[object_id][file_id].append(epoch_s)

    def listed(ours: dict[int, list[float]], theirs: dict[int, list[float]]) -> bool:
        both = (product(ours[k], theirs[k]) for k in ours.keys() & theirs.keys())
        return any(abs(one_s - other_s) < AT_ONCE_S for own in both for one_s, other_s in own)

    return np.array([listed(epochs_s[j], epochs_s[k]) for j, k in pairs.tolist()], dtype=bool)


def _are_two(connection: Connection, one: Row[Any], other: Row[Any]) -> bool:
    """Whether their designators, or a sensor that saw both, say so."""
    if one.catalogue_number is None and one.designator and other.designator:
        return bool(one.designator != other.designator)
    first, second = tracklets.alias(), tracklets.alias()
    seen = sa.exists().where(
        first.c.object_id == one.id,
        second.c.object_id == other.id,
        first.c.sensor_id == second.c.sensor_id,
        first.c.start_s <= second.c.end_s,
        second.c.start_s <= first.c.end_s,
    )
    return bool(connection.scalar(sa.select(seen)))


def _log_odds(connection: Connection, one: Row[Any], other: Row[Any], labelled: bool) -> float:
    """By the orbits. Only a pair that is `labelled` alike is joined across a manoeuvre."""
    theirs = load_around(connection, [other.id], one.epoch_s).last
    ours = load_around(connection, [one.id], float(theirs.epoch_s[0])).last
    log_odds = float(log_odds_of_same(ours, theirs, load_weather(connection))[0])
    if labelled and could_have_become(ours, theirs, load_weather(connection)):
        log_odds = float(np.logaddexp(log_odds, MANOEUVRED_LOG_ODDS))
    return -np.inf if log_odds > -np.inf and _are_two(connection, one, other) else log_odds


def _called(row: Row[Any]) -> str:
    return str(row.catalogue_number or row.designator or row.name or f"object {row.id}")


def _last_file_id(connection: Connection, *ids: int) -> int:
    latest = sa.select(sa.func.max(IMPORTS.c.file_id)).where(among(IMPORTS.c.object_id, ids))
    return int(connection.execute(latest).scalar_one())


def _unite(connection: Connection, one: Row[Any], other: Row[Any], summary: str) -> int:
    """The older id lasts, under the better number."""
    kept_id, retired_id = sorted((one.id, other.id))
    file_id = _last_file_id(connection, one.id, other.id)
    undock(connection, [retired_id])
    merge(connection, retired_id, kept_id)
    settle_numbers(connection, [kept_id])
    settle_names(connection, [kept_id])
    time_s = clock_s(connection) or other.epoch_s
    record_event(
        connection, "merged", kept_id, time_s, summary, other_id=retired_id, file_id=file_id
    )
    add_note(connection, file_id, summary)
    return int(kept_id)


def renumber(connection: Connection, changed: Collection[int]) -> list[int]:
    """Look into objects that have a new imported orbit. Returns those that took in another."""
    rows = list(connection.execute(_IMPORTED_OBJECTS))
    pairs, same_name, same_designator = _candidates(connection, rows, changed)
    asked = zip(pairs.tolist(), (same_name | same_designator).tolist(), strict=True)
    log_odds = np.array([_log_odds(connection, rows[j], rows[k], same) for (j, k), same in asked])
    designators = [row.designator for row in rows]
    log_odds = with_labels(
        pairs, log_odds, same_name, same_designator, designators, current_policy()
    )
    pairs, log_odds = pairs[np.isfinite(log_odds)], log_odds[np.isfinite(log_odds)]
    none = np.zeros(len(pairs))
    decisions, kept, used = (
        decide(pairs, log_odds, none, none > 0, current_policy()),
        [],
        set[int](),
    )
    for (j, k), clear, worth_review in zip(pairs.tolist(), *decisions[1:], strict=True):
        one, other = rows[j], rows[k]
        if clear and not used & {j, k}:
            kept.append(_unite(connection, one, other, f"{_called(one)} is now {_called(other)}"))
            used |= {j, k}
        elif worth_review:
            doubt = f"{_called(one)} may be {_called(other)}, but the orbits do not settle it"
            add_note(connection, _last_file_id(connection, one.id, other.id), doubt)
    return kept
