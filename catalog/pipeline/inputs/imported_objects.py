"""The object that each imported orbit is of.

An official number, or failing that a designator, is believed. A provisional number or a mere name
may have been used for several objects, so the orbit must be one that the object could have reached.
So must it be where a file lists an official number twice at once.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.maintenance.numbering import (
    AT_ONCE_S,
    OFFICIAL,
    OFFICIAL_DISCONTINUITY,
    PRELIMINARY,
    contradict,
    discontinuity,
    rank_of,
)
from catalog.store.bulk import Column, copy_rows, reserve_ids
from catalog.store.imports import add_note
from catalog.store.numbers import namesakes, users_of
from catalog.store.orbits import load_around
from catalog.store.ownership import clock_s
from catalog.store.tables.catalogue import objects
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather

Rows = Sequence[Row[Any]]
Key = tuple[str, Any]


class _Claimant(NamedTuple):
    """An object that has gone under a key. Those still to be made have negative ids."""

    id: int
    orbit: Orbits | None = None
    row: Row[Any] | None = None  # the last that it was given in this batch


def _key(row: Row[Any]) -> Key:
    """What an import calls its object: the number, or failing that the designator or name."""
    known = ((name, getattr(row, name)) for name in ("catalogue_number", "designator", "name"))
    return next((item for item in known if item[1] is not None), ("id", row.id))


def _is_doubtful(key: Key) -> bool:
    return key[0] == "name" or (key[0] == "catalogue_number" and rank_of(key[1]) != OFFICIAL)


def _allowances(
    connection: Connection, rows: Rows, orbits: Orbits, keys: list[Key]
) -> dict[Key, float]:
    """For each key that may stand for several objects, the `discontinuity` that one may have."""
    shared = {("catalogue_number", number): math.inf for number in namesakes(connection).values()}
    places = defaultdict(list)
    for place, (key, row) in enumerate(zip(keys, rows, strict=True)):
        places[key, row.file_id].append(place)
    # A file with more sets of one number is a history, in which an orbit may change a great deal.
    twice = {
        key: OFFICIAL_DISCONTINUITY
        for (key, _), own in places.items()
        if key[0] == "catalogue_number"
        and len(own) == 2
        and contradict(orbits.take(np.array(own)), load_weather(connection))
    }
    return shared | twice | {key: 1.0 for key in keys if _is_doubtful(key)}


def _listed_apart(one: Row[Any], other: Row[Any] | None) -> bool:
    """Whether one file gives them at the same time under two names."""
    if other is None or one.file_id != other.file_id or None in (one.name, other.name):
        return False
    return bool(one.name != other.name and abs(one.epoch_s - other.epoch_s) < AT_ONCE_S)


def _continued(
    claimants: list[_Claimant], row: Row[Any], orbit: Orbits, allowed: float, weather: SpaceWeather
) -> int | None:
    """Which of the claimants the row continues, if any."""
    by_name = _is_doubtful(_key(row))
    free = [k for k, one in enumerate(claimants) if not (by_name and _listed_apart(row, one.row))]
    known = {k: own for k in free if (own := claimants[k].orbit) is not None}
    if not np.isfinite(orbit.parameters).all():
        return max(free, default=None)
    if known:
        # A preliminary number is reused less often than its satellite makes a large manoeuvre.
        lenient = rank_of(row.catalogue_number) == PRELIMINARY and len(claimants) == 1
        shares = discontinuity(
            Orbits.joined(*known.values()), orbit, weather, by_inclination=lenient
        )
        namesake = [(last := claimants[k].row) is not None and last.name == row.name for k in known]
        if shares[best := int(np.lexsort((shares, ~np.array(namesake), shares > 1))[0])] <= allowed:
            return list(known)[best]
    return next((k for k in free if k not in known), None)


def _known_objects(connection: Connection, doubtful: Collection[Key]) -> dict[Key, list[int]]:
    named = sa.select(*objects.c["id", "catalogue_number", "designator", "name"])
    named = named.where(objects.c.status != "merged", objects.c.confirmed_s.is_not(None))
    known: dict[Key, list[int]] = defaultdict(list)
    # Of several with one designator, the last counts: that with the least provisional number.
    for row in sorted(connection.execute(named), key=lambda row: -rank_of(row.catalogue_number)):
        known["designator", row.designator].append(row.id)
        if (key := _key(row))[0] != "designator":
            known[key].append(row.id)
    numbers = {key[1] for key in doubtful if key[0] == "catalogue_number"}
    return known | {("catalogue_number", k): v for k, v in users_of(connection, numbers).items()}


def _warn_of_reuse(connection: Connection, key: Key, row: Row[Any]) -> None:
    what = f"number {key[1]}" if key[0] == "catalogue_number" else f"name {key[1]!r}"
    add_note(
        connection,
        row.file_id,
        f"the {what} is used for orbits that no one object could have, so each is an object",
    )


def _choose(
    connection: Connection, rows: Rows, orbits: Orbits, follows: dict[int, int]
) -> list[int]:
    """Each row's object. One that is still to be made is -1 less the place of its first row."""
    keys, weather = [_key(row) for row in rows], load_weather(connection)
    allowed = _allowances(connection, rows, orbits, keys)
    known = _known_objects(connection, allowed)
    doubted = [k for key in allowed.keys() & keys for k in known.get(key, ())]
    stored = load_around(connection, doubted, float(np.median(orbits.epoch_s)))
    before = {k: stored.last.take(np.array([row])) for row, k in enumerate(stored.object_ids)}
    claimants = {
        key: [_Claimant(k, before.get(k)) for k in known.get(key, ())] for key in set(keys)
    }
    owners = [0] * len(rows)
    for k in sorted(range(len(rows)), key=lambda k: rows[k].epoch_s):
        row, own = rows[k], claimants[keys[k]]
        if k in follows:
            owners[k] = owners[follows[k]]
        elif keys[k] not in allowed:
            own += [] if own else [_Claimant(-1 - k)]
            owners[k] = own[-1].id
        else:
            orbit = orbits.take(np.array([k]))
            if (place := _continued(own, row, orbit, allowed[keys[k]], weather)) is None:
                place = len(own)
                if place:
                    _warn_of_reuse(connection, keys[k], row)
                own.append(_Claimant(-1 - k))
            sound = np.isfinite(orbit.parameters).all()
            own[place] = _Claimant(own[place].id, orbit if sound else own[place].orbit, row)
            owners[k] = own[place].id
    return owners


def objects_for(
    connection: Connection, rows: Rows, orbits: Orbits, follows: dict[int, int]
) -> list[int]:
    """The object of each row, which is made if there is none yet.

    `follows` gives, for a later piece of an ephemeris, the place of the first.
    """
    owners = _choose(connection, rows, orbits, follows)
    new = sorted({k for k in owners if k < 0}, reverse=True)
    firsts, now_s = [rows[-1 - k] for k in new], clock_s(connection)
    ids = reserve_ids(connection, objects, len(new))
    taken = set(connection.scalars(sa.select(objects.c.catalogue_number)))
    numbers = []
    for row in firsts:  # `settle_numbers` decides between those that share one
        numbers.append(None if row.catalogue_number in taken else row.catalogue_number)
        taken.add(row.catalogue_number)
    columns: dict[str, Column] = {
        "id": ids,
        "status": ["confirmed"] * len(new),
        "catalogue_number": numbers,
        "confirmed_s": [now_s or row.epoch_s for row in firsts],
    }
    copy_rows(connection, objects, columns)
    made = dict(zip(new, ids.tolist(), strict=True))
    owners = [made.get(k, k) for k in owners]
    by_epoch = sorted(zip(owners, rows, strict=True), key=lambda pair: pair[1].epoch_s)
    for name in ("name", "designator"):
        given = {k: value for k, row in by_epoch if (value := getattr(row, name))}
        update_rows(connection, objects, {"id": list(given), name: list(given.values())})
    return owners
