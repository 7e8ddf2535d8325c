"""Tracklets: an object's, the uncorrelated ones, and the pairs that one of them is in."""

import math

import sqlalchemy as sa
from pydantic import Field

from catalog.store.listings.records import WITHOUT_NUL, Filter, Query, degrees, instant
from catalog.store.tables.inputs import measurements
from catalog.store.tables.tracklets import attributables, candidate_pairs, tracklets

# The stored order of residuals and biases: each one's name, unit, and the factor into that unit.
RESIDUALS = (
    ("range", "m", 1e3),
    ("range_rate", "m_s", 1e3),
    ("first_angle", "mdeg", 1e3 * 180 / math.pi),
    ("second_angle", "mdeg", 1e3 * 180 / math.pi),
    ("time", "ms", 1e3),
)

_TRACKLET = (
    tracklets.c.id,
    tracklets.c.sensor_id.label("sensor"),
    tracklets.c.label,
    instant(tracklets.c.start_s, "start"),
    (tracklets.c.end_s - tracklets.c.start_s).label("duration_s"),
    tracklets.c.detections,
)
# What a tracklet's own measurements say of its orbit. `object_id` may be a candidate's.
LONE: Query = sa.select(
    *_TRACKLET,
    *tracklets.c["object_id", "claimed_number"],
    *attributables.c["semi_major_axis_km", "eccentricity"],
    degrees(attributables.c.inclination_rad, "inclination_deg"),
    degrees(attributables.c.node_rad, "node_deg"),
).outerjoin_from(tracklets, attributables)
LINKS: Query = sa.select(
    *_TRACKLET,
    *tracklets.c["linked_by", "log_odds", "chi2"],
    *(
        (tracklets.c.residuals[k] * scale).label(f"{name}_residual_{unit}")
        for k, (name, unit, scale) in enumerate(RESIDUALS, 1)
    ),
)


class UctFilter(Filter):
    sensor: str | None = Field(default=None, max_length=200, pattern=WITHOUT_NUL)


def ucts_query(wanted: UctFilter) -> Query:
    """The tracklets that no confirmed object has, latest first."""
    query = LONE.where(tracklets.c.linked_s.is_(None), tracklets.c.state == "admitted")
    if wanted.sensor:
        query = query.where(tracklets.c.sensor_id == wanted.sensor)
    return query.order_by(tracklets.c.start_s.desc(), tracklets.c.id)


def links_query(object_id: int) -> Query:
    """An object's tracklets, latest first, with why each was linked."""
    query = LINKS.where(tracklets.c.object_id == object_id)
    return query.order_by(tracklets.c.start_s.desc(), tracklets.c.id)


def pairs_query(tracklet_id: int) -> Query:
    """A tracklet's candidate pairs, each by its other tracklet; the likeliest first."""
    pair = candidate_pairs.c
    involved = (pair.tracklet_id == tracklet_id) | (pair.partner_id == tracklet_id)
    other_id = pair.tracklet_id + pair.partner_id - tracklet_id
    return (
        sa.select(*_TRACKLET, *pair["revolutions", "gate_chi2", "verdict", "chi2", "score"])
        .join_from(candidate_pairs, tracklets, tracklets.c.id == other_id)
        .where(involved)
        .order_by((pair.verdict == "passed").desc().nulls_last(), pair.score.desc().nulls_last())
    )


def measurements_query(tracklet_id: int) -> Query:
    measured = measurements.c
    return (
        sa.select(
            instant(measured.time_s, "time"),
            *measured["range_km", "range_rate_km_s", "set_aside"],
            degrees(measured.longitude_rad, "first_angle_deg"),
            degrees(measured.latitude_rad, "second_angle_deg"),
        )
        .where(measured.tracklet_id == tracklet_id)
        .order_by(measured.time_s)
    )
