"""Give each object of a screening the ephemeris that it lacks."""

import numpy as np
from sqlalchemy import Connection

from catalog.approaches.ephemeris import span_at
from catalog.approaches.screening import ephemerides_of, times_of
from catalog.pipeline.approaches.rounds import next_round
from catalog.pipeline.step import Step
from catalog.store.best_orbits import best_orbits
from catalog.store.bulk import among, fetch_arrays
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
        if spans := range(first_span, end_span):
            some = found["id"][found["next_span"] == first_span]
            best = best_orbits(connection, some, times_of(spans))
            store_ephemerides(connection, best, ephemerides_of(best, spans, weather), screening.id)
    done = screened_objects.update().where(*waiting)
    connection.execute(done.values(next_span=end_span, to_predict=False))


_PENDING = next_round("predict", screened_objects, screened_objects.c.to_predict, BATCH)
PREDICT = Step("predict", _PENDING, predict, BATCH, 100)
