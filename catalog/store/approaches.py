"""Close approaches between their rows and arrays."""

from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from catalog.approaches.encounters import Encounters
from catalog.approaches.ephemeris import SPAN_S
from catalog.approaches.probability import METHODS, Assessments
from catalog.approaches.screening import Approaches
from catalog.approaches.succession import MOST_SHIFT_S
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import among, copy_rows, fetch_arrays, reserve_ids
from catalog.store.listings.approaches import (
    IS_PROTECTED,
    WAS_LEFT_OPEN,
    has_object_that_is,
    involves,
)
from catalog.store.screenings import repeat_screening
from catalog.store.tables.approaches import (
    approach_history,
    approaches,
    ephemerides,
    screened_spans,
    screenings,
)
from catalog.store.tables.catalogue import orbits
from catalog.store.updates import update_rows

_LOWER = np.tril_indices(6)


class Known(NamedTuple):
    """Approaches that earlier screenings found."""

    ids: IntArray
    pair: IntArray  # (n, 2): the objects' ids
    tca_s: FloatArray


def load_known(connection: sa.Connection, span: int) -> Known:
    """Those that a span's screening may find again: its own, and those that may have moved into it.

    An open one of a neighbouring span may have, if that span has yet to screen its new orbits.
    """
    own, start_s, end_s = approaches.c, span * SPAN_S, (span + 1) * SPAN_S
    changed = (
        sa.select(ephemerides.c.object_id)
        .join_from(ephemerides, screened_spans, screened_spans.c.id == ephemerides.c.span)
        .where(ephemerides.c.screening_id > screened_spans.c.screening_id)
    )
    query = sa.select(*own["id", "first_id", "second_id", "tca_s", "state"])
    near = own.tca_s.between(start_s - MOST_SHIFT_S, end_s + MOST_SHIFT_S)
    found = fetch_arrays(connection, query.where(near))
    pair = np.column_stack([found["first_id"], found["second_id"]])
    spans, movable = found["tca_s"] // SPAN_S, found["state"] != "open"
    for other in np.unique(spans[spans != span]).astype(int).tolist():
        ids = fetch_arrays(connection, changed.where(ephemerides.c.span == other))["object_id"]
        movable |= (spans == other) & np.isin(pair, ids).any(axis=1)
    rows = movable | (spans == span)
    return Known(found["id"][rows], pair[rows], found["tca_s"][rows])


def load_encounters(connection: sa.Connection, ids: list[int]) -> tuple[dict[str, Any], Encounters]:
    """The rows of these approaches as columns, by rising id, and their geometry."""
    query = sa.select(approaches).where(among(approaches.c.id, ids))
    found = fetch_arrays(connection, query)
    found = {name: column[np.argsort(found["id"])] for name, column in found.items()}
    covariance = np.empty((len(found["id"]), 2, 6, 6))
    lower = found["covariances_rtn"].astype(float).reshape(-1, 2, len(_LOWER[0]))
    covariance[..., *_LOWER] = covariance[..., *_LOWER[::-1]] = lower
    states = found["states_gcrf"].astype(float).reshape(-1, 2, 6)
    return found, Encounters(states, covariance, found["radius_km"])


def _risk_columns(radius_km: FloatArray, risks: Assessments) -> dict[str, NDArray[Any]]:
    return risks._asdict() | {"radius_km": radius_km, "method": np.take(METHODS, risks.method)}


def _columns(
    object_ids: IntArray, orbit_ids: IntArray, found: Approaches
) -> dict[str, NDArray[Any]]:
    encounters, count = found.encounters, len(found.tca_s)
    miss_km, speed_km_s = np.linalg.norm(encounters.relative.reshape(-1, 2, 3), axis=2).T
    return _risk_columns(encounters.radius_km, found.risks) | {
        "first_id": object_ids[found.pair[:, 0]],
        "second_id": object_ids[found.pair[:, 1]],
        "first_orbit_id": orbit_ids[found.pair[:, 0]],
        "second_orbit_id": orbit_ids[found.pair[:, 1]],
        "state": np.full(count, "open"),
        "tca_s": found.tca_s,
        "miss_km": miss_km,
        "speed_km_s": speed_km_s,
        "states_gcrf": encounters.states.reshape(count, -1),
        "covariances_rtn": encounters.covariance_rtn[..., *_LOWER].reshape(count, -1),
    }


def store_approaches(
    connection: sa.Connection,
    screening: sa.Row[Any],
    object_ids: IntArray,
    orbit_ids: IntArray,
    found: Approaches,
    known_ids: IntArray,
) -> None:
    """Add what a screening found. `known_ids` names the row that each one updates, or is -1."""
    if not len(known_ids):
        return
    new, ids = known_ids < 0, known_ids.copy()
    ids[new] = reserve_ids(connection, approaches, int(new.sum()))
    columns = _columns(object_ids, orbit_ids, found) | {"id": ids}
    update_rows(connection, approaches, {name: one[~new] for name, one in columns.items()})
    for method in METHODS:  # COPY is fastest when its strings are of one length
        rows = new & (columns["method"] == method)
        copy_rows(connection, approaches, {name: one[rows] for name, one in columns.items()})
    figures = {name: columns[name] for name in ("tca_s", "miss_km", "probability")}
    _add_history(connection, screening, ids, figures)


def take_approaches_of(connection: sa.Connection, object_id: int) -> list[int]:
    """The ids of all an object's approaches. No screening writes until this transaction ends."""
    connection.execute(sa.select(screenings.c.id).with_for_update())
    return list(connection.scalars(sa.select(approaches.c.id).where(involves([object_id]))))


def store_reassessed(
    connection: sa.Connection, ids: IntArray, radius_km: FloatArray, risks: Assessments
) -> None:
    """Give approaches the probabilities that follow from another hard-body radius."""
    update_rows(connection, approaches, {"id": ids} | _risk_columns(radius_km, risks))


def _add_history(
    connection: sa.Connection, screening: sa.Row[Any], ids: IntArray, figures: dict[str, Any]
) -> None:
    """One that moved from one span into another was cleared there, and is found here."""
    own = approach_history.c
    earlier = among(own.approach_id, ids), own.screening_id == screening.id
    connection.execute(approach_history.delete().where(*earlier))
    columns = {
        "approach_id": ids,
        "screening_id": np.full(len(ids), screening.id),
        "as_of_s": np.full(len(ids), screening.start_s),
    }
    copy_rows(connection, approach_history, columns | figures)


def clear(connection: sa.Connection, screening: sa.Row[Any], which: sa.ColumnElement[bool]) -> None:
    """Close those of some approaches that are open, since a screening no longer finds them."""
    cleared = approaches.update().where(WAS_LEFT_OPEN, which).values(state="cleared")
    if ids := connection.scalars(cleared.returning(approaches.c.id)).all():
        _add_history(connection, screening, np.array(ids), {})


def close_outdated(connection: sa.Connection, screening: sa.Row[Any], past_s: float) -> None:
    """Close the approaches that are past, or of an object that is down or goes by another id.

    The others that this screening does not cover stay open, since nothing shows them to be safe.
    """
    past = approaches.update().where(WAS_LEFT_OPEN, approaches.c.tca_s < past_s)
    connection.execute(past.values(state="passed"))
    clear(connection, screening, has_object_that_is("re-entered", "merged"))


def withdraw_approaches(connection: sa.Connection, object_ids: list[int]) -> None:
    """Withdraw what rests on these objects' discredited orbits, and screen those that are left."""
    own = approaches.c
    unsound = sa.select(orbits.c.id).where(
        among(orbits.c.object_id, object_ids), orbits.c.source == "discredited"
    )
    unfounded = own.first_orbit_id.in_(unsound) | own.second_orbit_id.in_(unsound)
    if object_ids:
        connection.execute(sa.select(screenings.c.id).with_for_update())
        connection.execute(
            approaches.update().where(WAS_LEFT_OPEN, unfounded).values(state="withdrawn")
        )
        repeat_screening(connection)


def prune(connection: sa.Connection, before_s: float, threshold: float) -> None:
    """Forget old approaches, unless one was of a protected satellite or ever likely enough."""
    history = approach_history.c
    alarming = sa.exists().where(
        history.approach_id == approaches.c.id, history.probability >= threshold
    )
    old = approaches.delete().where(approaches.c.tca_s < before_s, ~alarming, ~IS_PROTECTED)
    if ids := connection.scalars(old.returning(approaches.c.id)).all():
        connection.execute(approach_history.delete().where(among(history.approach_id, ids)))
