"""Close approaches, as the command, the dashboard and the API list them."""

from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from catalog.store.breakups import IS_FRAGMENT
from catalog.store.listings.records import Filter, Id, Query, instant
from catalog.store.tables.approaches import (
    approach_history,
    approaches,
    protected_objects,
    screened_objects,
    screened_spans,
    screenings,
)
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import objects, orbits

_FIRST, _SECOND, _NAMED = objects.alias("first"), objects.alias("second"), objects.alias("named")
FRAGMENTS = sa.select(breakup_members.c.object_id).where(IS_FRAGMENT)

# Protection passes to the object that a protected one was merged into.
_STANDING = sa.func.coalesce(_NAMED.c.merged_into, _NAMED.c.id)
PROTECTED = (
    sa.select(_STANDING.label("id"), sa.func.max(protected_objects.c.radius_km).label("radius_km"))
    .join_from(protected_objects, _NAMED, _NAMED.c.id == protected_objects.c.object_id)
    .group_by(_STANDING)
    .subquery("protected")
)
_PROTECTED_IDS = sa.select(PROTECTED.c.id)


def involves(ids: Query | list[int]) -> sa.ColumnElement[bool]:
    """Whether either of an approach's objects is among these."""
    return approaches.c.first_id.in_(ids) | approaches.c.second_id.in_(ids)


def has_object_that_is(*statuses: str) -> sa.ColumnElement[bool]:
    """Each object is looked up by its id, since those of such a status pile up over the years."""
    return sa.or_(
        *(
            sa.exists().where(_NAMED.c.id == side, _NAMED.c.status.in_(statuses))
            for side in approaches.c["first_id", "second_id"]
        )
    )


def _both_among(ids: Query) -> sa.ColumnElement[bool]:
    return approaches.c.first_id.in_(ids) & approaches.c.second_id.in_(ids)


IS_PROTECTED = involves(_PROTECTED_IDS)
ARE_SCREENED = _both_among(sa.select(screened_objects.c.id))

# The approaches of a rejected object count as withdrawn for as long as the rejection stands.
_IS_VOID = has_object_that_is("dissolved")
_STATE = sa.case((_IS_VOID, "withdrawn"), else_=approaches.c.state)
WAS_LEFT_OPEN = approaches.c.state == sa.literal_column("'open'")
IS_OPEN = WAS_LEFT_OPEN & ~_IS_VOID
_SCREENED_FROM_S, _SCREENED_TO_S = [
    sa.select(sa.func.max(end)).where(screenings.c.opened).scalar_subquery()
    for end in screenings.c["start_s", "end_s"]
]


def above_threshold(threshold: float) -> sa.ColumnElement[bool]:
    """The approaches that are still to come, and are likely enough for an alert."""
    return IS_OPEN & (approaches.c.probability >= threshold)


class ApproachFilter(Filter):
    state: Literal["open", "cleared", "passed", "withdrawn"] = "open"
    object: Id | None = Field(default=None, description="Only those of the object of this id.")
    number: Id | None = Field(default=None, description="Likewise, by its catalogue number.")
    breakup: Id | None = Field(default=None, description="Only those of this breakup's fragments.")
    protected: bool = Field(default=False, description="Only those of protected satellites.")
    min_probability: float | None = Field(default=None, ge=0, le=1)
    max_miss_m: float | None = Field(default=None, ge=0)
    sort: Literal["probability", "tca", "miss"] = "probability"


class Protection(Filter):
    radius_m: float = Field(gt=0, le=1000, description="Of a sphere that holds all of it.")


def _metres(column: sa.ColumnElement[float], name: str) -> sa.Label[float]:
    return (column * 1000.0).label(name)


def _party(table: sa.FromClause, side: str) -> list[sa.Label[object]]:
    return [table.c.catalogue_number.label(f"{side}_number"), table.c.name.label(f"{side}_name")]


def _source(orbit_id: sa.ColumnElement[int]) -> sa.ScalarSelect[str]:
    """Told by the version's arc, which stays as it was when the version is discredited."""
    is_piece = orbits.c.first_epoch_s < orbits.c.epoch_s
    source = sa.case((orbits.c.tracklets > 0, "fitted"), (is_piece, "ephemeris"), else_="imported")
    return sa.select(source).where(orbits.c.id == orbit_id).scalar_subquery()


def described(threshold: float) -> Query:
    """Every approach. One is `diluted` if only its orbits' vagueness keeps it under `threshold`.

    It is `stale` if it is open, and the latest screening left out its time or one of its objects.
    """
    own = approaches.c
    return (
        sa.select(
            own.id,
            _STATE.label("state"),
            instant(own.tca_s, "tca"),
            own.first_id,
            *_party(_FIRST, "first"),
            own.second_id,
            *_party(_SECOND, "second"),
            _metres(own.miss_km, "miss_m"),
            _metres(own.speed_km_s, "speed_m_s"),
            _metres(own.radius_km, "radius_m"),
            *own["probability", "method", "probability_2d", "worst_probability"],
            ((own.probability < threshold) & (own.worst_probability >= threshold)).label("diluted"),
            IS_PROTECTED.label("protected"),
            sa.type_coerce(~_both_among(_PROTECTED_IDS), sa.Boolean).label("radius_assumed"),
            (IS_OPEN & ~(ARE_SCREENED & own.tca_s.between(_SCREENED_FROM_S, _SCREENED_TO_S))).label(
                "stale"
            ),
            _source(own.first_orbit_id).label("first_orbit_source"),
            _source(own.second_orbit_id).label("second_orbit_source"),
        )
        .join_from(approaches, _FIRST, _FIRST.c.id == own.first_id)
        .join(_SECOND, _SECOND.c.id == own.second_id)
    )


def _fragments(breakup_id: int) -> Query:
    return FRAGMENTS.where(breakup_members.c.breakup_id == breakup_id)


def approaches_query(wanted: ApproachFilter, threshold: float) -> Query:
    """The caller has turned a catalogue number into the id in `wanted.object`."""
    own = approaches.c
    query = described(threshold).where(
        IS_OPEN if wanted.state == "open" else _STATE.in_([wanted.state])
    )
    if wanted.object is not None:
        query = query.where(involves([wanted.object]))
    if wanted.breakup is not None:
        query = query.where(involves(_fragments(wanted.breakup)))
    if wanted.protected:
        query = query.where(IS_PROTECTED)
    if wanted.min_probability is not None:
        query = query.where(own.probability >= wanted.min_probability)
    if wanted.max_miss_m is not None:
        query = query.where(own.miss_km <= wanted.max_miss_m / 1000)
    orders = {"probability": own.probability.desc(), "tca": own.tca_s, "miss": own.miss_km}
    return query.order_by(orders[wanted.sort], own.miss_km, own.id)


def history_query(approach_id: int) -> Query:
    """What each screening found, oldest first. One that cleared the approach has no figures."""
    own = approach_history.c
    return (
        sa.select(
            instant(own.as_of_s, "as_of"),
            instant(own.tca_s, "tca"),
            _metres(own.miss_km, "miss_m"),
            own.probability,
        )
        .where(own.approach_id == approach_id)
        .order_by(own.screening_id)
    )


def threatened_query(breakup_id: int) -> Query:
    """The objects that a breakup's fragments will pass, by the sum of those probabilities.

    Its parent is left out, and so are the fragments of every cloud.
    """
    own, fragments = approaches.c, _fragments(breakup_id)
    is_parent = sa.exists().where(breakups.c.id == breakup_id, breakups.c.parent_id == objects.c.id)
    meetings = sa.union_all(
        *(
            sa.select(other.label("id"), *own["tca_s", "miss_km", "probability"]).where(
                IS_OPEN, fragment.in_(fragments), other.not_in(FRAGMENTS)
            )
            for fragment, other in ((own.first_id, own.second_id), (own.second_id, own.first_id))
        )
    ).subquery()
    total = sa.func.least(sa.func.sum(meetings.c.probability), 1.0, type_=sa.Double)
    nearest_km = sa.func.min(meetings.c.miss_km)
    return (
        sa.select(
            *objects.c["id", "catalogue_number", "name"],
            objects.c.id.in_(_PROTECTED_IDS).label("protected"),
            sa.func.count().label("approaches"),
            total.label("probability"),
            _metres(nearest_km, "least_miss_m"),
            instant(sa.func.min(meetings.c.tca_s), "next_tca"),
        )
        .join_from(meetings, objects, objects.c.id == meetings.c.id)
        .where(~is_parent)
        .group_by(objects.c.id)
        .order_by(total.desc(), nearest_km, objects.c.id)
    )


PROTECTED_OBJECTS = (
    sa.select(
        *objects.c["id", "catalogue_number", "name", "status"],
        _metres(PROTECTED.c.radius_km, "radius_m"),
    )
    .join_from(PROTECTED, objects, objects.c.id == PROTECTED.c.id)
    .order_by(objects.c.id)
)

# The latest screening that has begun. An object that it `left_out` has no orbit to go by.
LATEST_SCREENING = (
    sa.select(
        instant(screenings.c.start_s, "start"),
        instant(screenings.c.end_s, "end"),
        sa.select(sa.func.count()).select_from(screened_objects).label("objects"),
        screenings.c.changed,
        sa.select(sa.func.count())
        .where(objects.c.status.in_(("confirmed", "lost")))
        .where(~sa.exists().where(screened_objects.c.id == objects.c.id))
        .label("left_out"),
        (~sa.exists().where(screened_spans.c.to_screen)).label("finished"),
    )
    .where(screenings.c.opened)
    .order_by(screenings.c.id.desc())
)
