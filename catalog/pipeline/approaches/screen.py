"""Find the close approaches in a span of time, and bring their rows up to date."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select

from catalog.approaches.ephemeris import SPAN_S
from catalog.approaches.screening import screen_span
from catalog.approaches.succession import earlier_findings
from catalog.pipeline.approaches.rounds import next_round
from catalog.pipeline.step import Step
from catalog.settings import Settings
from catalog.store.approaches import clear, load_known, store_approaches
from catalog.store.bulk import among
from catalog.store.listings.approaches import ARE_SCREENED
from catalog.store.screened import has_news, load_span
from catalog.store.screenings import latest_screening
from catalog.store.tables.approaches import approaches, screened_spans, screenings
from catalog.store.weather import load_weather


def _screen_one(connection: Connection, screening: Row[Any], span: int, since: int) -> None:
    orbit_ids, objects = load_span(connection, span, since)
    object_ids, threshold = objects.object_ids, Settings.load().collision_threshold
    found = screen_span(objects, span, screening.start_s, threshold, load_weather(connection))

    # An approach can move from one span into the next, so the spans take turns to write.
    connection.execute(select(screenings).where(screenings.c.id == screening.id).with_for_update())
    known, states = load_known(connection, span), found.encounters.states
    rows = earlier_findings(object_ids[found.pair], found.tca_s, states, known.pair, known.tca_s)
    found_again = np.append(known.ids, -1)[rows]
    store_approaches(connection, screening, object_ids, orbit_ids, found, found_again)
    unchanged = np.isin(known.pair, object_ids[~objects.changed]).all(axis=1)
    covered = (known.tca_s // SPAN_S == span) & (known.tca_s >= screening.start_s)
    looked_for = known.ids[covered & ~unchanged]
    gone = among(approaches.c.id, np.setdiff1d(looked_for, found_again))
    clear(connection, screening, gone & ARE_SCREENED)


def screen(connection: Connection, ids: list[int]) -> None:
    """Only the objects whose ephemeris is newer than a span's last screening are searched for."""
    waiting = among(screened_spans.c.id, ids), screened_spans.c.to_screen
    screening = latest_screening(connection)
    for span in connection.execute(select(screened_spans).where(*waiting)).all():
        # A changed object that is now down by then has no ephemeris, but may have approaches.
        if screening.changed or has_news(connection, span.id, span.screening_id):
            _screen_one(connection, screening, span.id, span.screening_id)
    done = screened_spans.update().where(*waiting)
    connection.execute(done.values(screening_id=screening.id, to_screen=False))


SCREEN = Step(
    "screen", next_round("screen", screened_spans, screened_spans.c.to_screen, 1), screen, 1
)
