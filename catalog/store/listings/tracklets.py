"""Tracklets: an object's, the uncorrelated ones, and one tracklet's rivals and pairs."""

import sqlalchemy as sa
from pydantic import Field

from catalog.astro.constants import ARCSEC_RAD
from catalog.store.clutter import IS_AGED, IS_CLUTTER, IS_FREE_SINGLE_DETECTION
from catalog.store.listings.records import WITHOUT_NUL, Filter, Query, degrees, instant
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import sensors
from catalog.store.tables.measurements import measurements
from catalog.store.tables.tracklets import attributables, candidate_pairs, matches, tracklets
from catalog.tracking.claims import WORTH_SHOWING

# The stored order of residuals and biases: each one's name, unit, and the factor into that unit.
RESIDUALS = (
    ("range", "m", 1e3),
    ("range_rate", "m_s", 1e3),
    ("first_angle", "arcsec", 1 / ARCSEC_RAD),
    ("second_angle", "arcsec", 1 / ARCSEC_RAD),
    ("time", "ms", 1e3),
)

_KIND = sa.select(sensors.c.description["kind"].astext).where(sensors.c.id == tracklets.c.sensor_id)
_TRACKLET = (
    tracklets.c.id,
    tracklets.c.sensor_id.label("sensor"),
    _KIND.scalar_subquery().label("sensor_kind"),
    tracklets.c.label,
    instant(tracklets.c.start_s, "start"),
    (tracklets.c.end_s - tracklets.c.start_s).label("duration_s"),
    tracklets.c.detections,
)


def _position_sigma_km(axis: int) -> sa.ColumnElement[float]:
    variance = attributables.c.position_covariance_km2[1 + 4 * axis]
    return sa.func.sqrt(sa.func.abs(variance), type_=sa.Double)


# A radar's attributable: the position in CIRS and the range rate, at the middle of the tracklet.
_RADAR_ATTRIBUTABLE = (
    *(
        attributables.c.position_cirs_km[1 + axis].label(f"{name}_cirs_km")
        for axis, name in enumerate("xyz")
    ),
    *(_position_sigma_km(axis).label(f"{name}_sigma_km") for axis, name in enumerate("xyz")),
    *attributables.c["range_rate_km_s", "range_rate_sigma_km_s"],
)
# What a tracklet's own measurements say of its orbit. `object_id` may be a candidate's.
LONE: Query = sa.select(
    *_TRACKLET,
    *tracklets.c["object_id", "claimed_number"],
    *attributables.c["semi_major_axis_km", "eccentricity"],
    degrees(attributables.c.inclination_rad, "inclination_deg"),
    degrees(attributables.c.node_rad, "node_deg"),
    degrees(attributables.c.angles_rad[1], "ra_deg"),
    degrees(attributables.c.angles_rad[2], "dec_deg"),
    (attributables.c.angle_rates_rad_s[1] / ARCSEC_RAD).label("east_rate_arcsec_s"),
    (attributables.c.angle_rates_rad_s[2] / ARCSEC_RAD).label("north_rate_arcsec_s"),
).outerjoin_from(tracklets, attributables)
_LINK = (
    *tracklets.c["linked_by", "log_odds", "chi2"],
    *(
        (tracklets.c.residuals[k] * scale).label(f"{name}_residual_{unit}")
        for k, (name, unit, scale) in enumerate(RESIDUALS, 1)
    ),
)
LINKS: Query = sa.select(*_TRACKLET, *_LINK)
# All that a tracklet's own page tells.
TRACKLET: Query = LONE.add_columns(
    *_LINK,
    tracklets.c.state,
    tracklets.c.formed,
    tracklets.c.linked_s.is_not(None).label("linked"),
    IS_CLUTTER.label("clutter"),
    instant(attributables.c.epoch_s, "epoch"),
    *_RADAR_ATTRIBUTABLE,
    attributables.c.position_covariance_km2.label("position_covariance_cirs_km2"),
    *(
        sa.type_coerce(
            sa.func.sqrt(sa.func.abs(attributables.c.angles_covariance[1 + 5 * k])) / ARCSEC_RAD,
            sa.Double,
        ).label(name)
        for k, name in enumerate(("ra_sigma", "dec_sigma", "east_rate_sigma", "north_rate_sigma"))
    ),
)
_IS_FREE = tracklets.c.linked_s.is_(None)
_IN_POOL = _IS_FREE & (tracklets.c.state == "admitted")


class UctFilter(Filter):
    sensor: str | None = Field(default=None, max_length=200, pattern=WITHOUT_NUL)
    clutter: bool = Field(default=False, description="List the likely false alarms instead.")


def ucts_query(wanted: UctFilter) -> Query:
    """The tracklets that no confirmed object has, latest first."""
    chosen = (_IS_FREE, IS_CLUTTER) if wanted.clutter else (_IN_POOL, ~IS_FREE_SINGLE_DETECTION)
    query = LONE.where(*chosen, _of_sensor(wanted))
    return query.order_by(tracklets.c.start_s.desc(), tracklets.c.id)


def count_ucts(connection: sa.Connection, wanted: UctFilter) -> tuple[int, int]:
    """How many UCTs there are apart from the clutter, and how much clutter. Indexes alone tell."""
    counts = sa.select(sa.func.count()).where(_of_sensor(wanted))
    in_pool = counts.add_columns(sa.func.count().filter(IS_FREE_SINGLE_DETECTION)).where(_IN_POOL)
    every, single = connection.execute(in_pool).one()
    return every - single, single + connection.execute(counts.where(_IS_FREE, IS_AGED)).scalar_one()


def _of_sensor(wanted: UctFilter) -> sa.ColumnElement[bool]:
    return tracklets.c.sensor_id == wanted.sensor if wanted.sensor else sa.true()


def links_query(object_id: int) -> Query:
    """An object's tracklets, latest first, with why each was linked."""
    query = LINKS.where(tracklets.c.object_id == object_id)
    return query.order_by(tracklets.c.start_s.desc(), tracklets.c.id)


def sensor_kinds(connection: sa.Connection, object_id: int) -> list[str]:
    """The kinds of sensor that have seen an object."""
    seen = sa.select(tracklets.c.sensor_id).where(tracklets.c.object_id == object_id)
    query = sa.select(sensors.c.description["kind"].astext).where(sensors.c.id.in_(seen))
    return list(connection.scalars(query.distinct()))


def claims_query(tracklet_id: int) -> Query:
    """The objects that claim a tracklet and do not hold it; the likeliest first."""
    return (
        sa.select(matches.c.object_id, *objects.c["catalogue_number", "name"])
        .add_columns(matches.c.probability)
        .join_from(matches, objects, objects.c.id == matches.c.object_id)
        .join(tracklets, tracklets.c.id == matches.c.tracklet_id)
        .where(tracklets.c.id == tracklet_id, tracklets.c.object_id.is_distinct_from(objects.c.id))
        .where(TRACKED, matches.c.probability > WORTH_SHOWING)
        .order_by(matches.c.probability.desc(), matches.c.object_id)
    )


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
