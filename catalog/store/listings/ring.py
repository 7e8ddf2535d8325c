"""The geostationary ring: where its objects are, and where its uncorrelated tracklets point."""

import math

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S, J2
from catalog.astro.frames import earth_rotation_angle_rad, gcrf_to_itrf
from catalog.measurements.geometry import site_itrf_km, spherical_angles, spherical_axes
from catalog.store.bulk import fetch_arrays
from catalog.store.listings.objects import OBJECTS
from catalog.store.listings.records import Record, fetch
from catalog.store.listings.tracklets import UctFilter, ucts_query
from catalog.store.ownership import clock_s
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import attributables

RING_KM = 42_164.0
# Near the ring: from 0.9 to 1.1 revolutions a day, nearly circular, and not steeply inclined.
_AXIS_KM, _MOST_ECCENTRIC, _MOST_INCLINED_RAD = (39_600.0, 45_300.0), 0.2, math.radians(30)
_RATE_SHARES = 0.8, 1.25  # of the Earth's, for such an orbit seen on the sky
_MOTION, _MEAN_LONGITUDE = 1, 6  # among an orbit's parameters, which SQL counts from one


def ring_objects(connection: sa.Connection) -> list[Record]:
    """From west to east, by mean longitude: at the catalogue's clock, or at a later epoch."""
    bulge = 3 * J2 * sa.func.power(EARTH_RADIUS_KM / orbits.c.semi_major_axis_km, 2)
    drift_rad_s = orbits.c.parameters[_MOTION] * (1 + bulge) - EARTH_ROTATION_RAD_S
    names = ("id", "name", "catalogue_number", "status", "tracklets", "last_seen")
    query = OBJECTS.with_only_columns(
        *OBJECTS.selected_columns[*names, "inclination_deg", "eccentricity"],
        orbits.c.epoch_s,
        orbits.c.parameters[_MEAN_LONGITUDE].label("mean_longitude_rad"),
        (drift_rad_s * math.degrees(DAY_S)).label("drift_deg_day"),
    ).where(
        objects.c.status.in_(("candidate", "confirmed", "lost")),
        orbits.c.semi_major_axis_km.between(*_AXIS_KM),
        orbits.c.eccentricity < _MOST_ECCENTRIC,
        orbits.c.inclination_rad < _MOST_INCLINED_RAD,
    )
    found, now_s = fetch(connection, query), clock_s(connection) or -math.inf
    turned_rad = earth_rotation_angle_rad(np.array([it["epoch_s"] for it in found]))
    for it, earth_rad in zip(found, turned_rad.tolist(), strict=True):
        drifted_deg = it["drift_deg_day"] * max(now_s - it["epoch_s"], 0) / DAY_S
        east_deg = math.degrees(it["mean_longitude_rad"] - earth_rad) + drifted_deg
        it["longitude_deg"] = math.remainder(east_deg, 360)
    return sorted(found, key=lambda it: (it["longitude_deg"], it["id"]))


def ring_tracklets(connection: sa.Connection, most: int) -> list[Record]:
    """The latest optical UCTs that move like the ring, each where its line of sight meets it."""
    east, north = (attributables.c.angle_rates_rad_s[k] for k in (1, 2))
    slowest, fastest = ((share * EARTH_ROTATION_RAD_S) ** 2 for share in _RATE_SHARES)
    sensors = load_sensors(connection)
    telescopes = [sensor for sensor in sensors.values() if sensor.kind == "optical"]
    if not telescopes:
        return []
    query = ucts_query(UctFilter())
    query = query.with_only_columns(
        *query.selected_columns["id", "sensor"], *attributables.c["epoch_s", "angles_rad"]
    ).where(
        query.selected_columns.sensor.in_([sensor.id for sensor in telescopes]),
        east > 0,
        (east * east + north * north).between(slowest, fastest),
    )
    found = fetch_arrays(connection, query.limit(most))
    if not len(found["id"]):
        return []
    places_km = {sensor.id: site_itrf_km(sensor) for sensor in telescopes}
    sites_km = np.array([places_km[name] for name in found["sensor"]])
    sights = spherical_axes(*found["angles_rad"].T)[:, 0]
    sights = np.einsum("nij,nj->ni", gcrf_to_itrf(found["epoch_s"]), sights)
    up_km = (sites_km * sights).sum(axis=1)
    range_km = np.sqrt(up_km**2 + RING_KM**2 - (sites_km**2).sum(axis=1)) - up_km
    angles_deg = np.degrees(spherical_angles(sites_km + range_km[:, None] * sights))
    return [
        {"id": k, "longitude_deg": math.remainder(longitude, 360), "latitude_deg": latitude}
        for k, longitude, latitude in zip(found["id"].tolist(), *angles_deg.tolist(), strict=True)
    ]
