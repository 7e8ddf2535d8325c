"""An object's orbits side by side: ours, the imported one and its operator's ephemeris."""

import math

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_utc
from catalog.maintenance.best_orbit import SOURCES, predicted_sigma_km
from catalog.maintenance.imported_identity import nearer_end
from catalog.store.best_orbits import SOURCE, best_orbits
from catalog.store.comparisons import IS_DOUBTED
from catalog.store.listings.records import Record
from catalog.store.orbits import load_in_order
from catalog.store.ownership import IS_CREDIBLE
from catalog.store.present import present_s
from catalog.store.tables.catalogue import orbits
from catalog.store.weather import load_weather


def orbit_sources(connection: sa.Connection, object_id: int) -> list[Record]:
    """Each source's orbit nearest to the present, with its age and its error then.

    One is `used`. One is `doubted` if it disagrees with our own and is not believed.
    """
    now_s = present_s(connection)
    time_s, weather = np.array([now_s]), load_weather(connection)
    best = best_orbits(connection, [object_id], time_s)
    rows = best.rows_at(np.array([object_id]), time_s)
    used = best.version_ids[rows[rows >= 0]].tolist()
    source = SOURCE.label("kind")
    distance_s = sa.func.greatest(orbits.c.first_epoch_s - now_s, now_s - orbits.c.epoch_s, 0.0)
    own = sa.select(orbits.c.id, source, IS_DOUBTED).where(orbits.c.object_id == object_id)
    nearest = own.where(IS_CREDIBLE).ext(distinct_on(source))
    nearest = nearest.order_by(source, orbits.c.id.in_(used).desc(), distance_s, orbits.c.id.desc())
    records = []
    for version_id, kind, doubted in connection.execute(nearest).all():
        version = load_in_order(connection, [version_id])
        orbit = nearer_end(version.first, version.last, now_s)
        epoch_s, sigma_km = float(orbit.epoch_s[0]), predicted_sigma_km(orbit, time_s, weather)[0]
        records.append(
            {
                "source": SOURCES[kind],
                "epoch": to_utc(epoch_s),
                "age_days": (now_s - epoch_s) / DAY_S,
                "sigma_now_km": float(sigma_km) if math.isfinite(sigma_km) else None,
                "used": version_id in used,
                "doubted": doubted,
            }
        )
    return records
