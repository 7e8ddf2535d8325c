"""A simulated world that feeds a real database, and reads the catalogue against its truth."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.simulate.detections import detect
from catalog.simulate.files import write_scenario
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.scoring import read_truth, score_links
from catalog.store.exports import LINK_COLUMNS, link_rows
from catalog.store.files import receive
from tests.sky import START_S


class World:
    def __init__(self, engine, drain, folder):
        self.engine, self._drain, self._folder, self._runs = (
            engine,
            drain,
            folder,
            itertools.count(),
        )
        self.random = np.random.default_rng(7)

    def observe(self, objects, days, known=None, radars=None, second=None):
        """Write the files. `second` gives the second radar faults that its description omits."""
        if radars is None:
            radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
            radars[1] = replace(radars[1], **second or {})
        end_s = START_S + days * DAY_S
        return self.take(
            (objects, detect(objects, radars, START_S, end_s, self.random), START_S, end_s, known)
        )

    def take(self, simulation):
        self.folder = self._folder / str(next(self._runs))
        write_scenario(self.folder, *simulation)
        self.truth = read_truth(self.folder)
        return self

    def receive(self, *patterns):
        paths = [
            path for pattern in patterns or "*" for path in (self.folder / "input").glob(pattern)
        ]
        with self.engine.begin() as connection:
            return [receive(connection, path.name, path.read_bytes())[0] for path in sorted(paths)]

    def feed(self, *patterns):
        self.receive(*patterns)
        return self.work()

    def work(self):
        self._drain(self.engine)
        return self

    def rows(self, query):
        with self.engine.begin() as connection:
            return connection.execute(sa.text(query)).all()

    def links(self):
        with self.engine.connect() as connection:
            rows = [
                ["" if cell is None else str(cell) for cell in row] for row in link_rows(connection)
            ]
        return [dict(zip(LINK_COLUMNS, row, strict=True)) for row in rows]

    def score(self):
        return score_links(self.truth, self.links())

    def numbers(self):
        """The catalogue number under which each true object, by its row, has ended."""
        identities = self.score().identities
        named = (link for link in self.links() if link["object"] in identities)
        return {
            int(identities[link["object"]][1:]) - 1: int(link["catalogue_number"] or 0)
            for link in named
        }


@pytest.fixture
def world(engine, drain, tmp_path):
    return World(engine, drain, tmp_path)
