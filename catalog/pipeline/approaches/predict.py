"""Give each object of a screening the ephemeris that it lacks."""

import numpy as np
from sqlalchemy import Connection

from catalog.approaches.ephemeris import make_ephemerides, span_at
from catalog.pipeline.approaches.rounds import next_round
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.orbits import load_versions
from catalog.store.screened import store_ephemerides
from catalog.store.screenings import latest_screening
from catalog.store.tables.approaches import screened_objects
from catalog.store.weather import load_weather

BATCH = 1000


def predict(connection: Connection, ids: list[int]) -> None:
    """A changed object lacks every span, and the others only those that are new at the far end."""
    screening, weather = latest_screening(connection), load_weather(connection)
    waiting = among(screened_objects.c.id, ids), screened_objects.c.to_predict
    found = fetch_arrays(connection, screened_objects.select().where(*waiting))
    end_span = span_at(screening.end_s)
    for first_span in np.unique(found["next_span"]).tolist():
        versions = load_versions(connection, found["orbit_id"][found["next_span"] == first_span])
        made = make_ephemerides(versions.last, first_span, end_span, weather)
        store_ephemerides(connection, versions.object_ids, made, screening.id)
    done = screened_objects.update().where(*waiting)
    connection.execute(done.values(next_span=end_span, to_predict=False))


_PENDING = next_round("predict", screened_objects, screened_objects.c.to_predict, BATCH)
PREDICT = Step("predict", _PENDING, predict, BATCH, 100)
