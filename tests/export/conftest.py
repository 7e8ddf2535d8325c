"""One small catalogue, built once by the pipeline; each test gets a copy."""

import csv
import io
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from catalog.astro.constants import DAY_S
from catalog.export.requests import REQUESTS
from catalog.export.run import export
from catalog.formats.records import ElementSet
from catalog.formats.tle import REVOLUTION_PER_DAY_RAD_S, write_tle
from catalog.simulate.detections import detect
from catalog.simulate.files import write_scenario
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.store.database import connect
from catalog.store.files import receive
from tests.sky import START_S

# Revolutions a day, eccentricity and inclination, by catalogue number. No radar reaches them.
DEEP_SPACE = {60001: (1.0027, 2e-4, 0.05), 60002: (2.006, 0.7, 1.107), 123456: (2.0056, 0.01, 0.96)}


class Built(NamedTuple):
    """Four low objects, seen for a day. The first has an element set, number 70001."""

    database: str
    inputs: object
    truth: object
    tracks: list


@pytest.fixture(scope="session")
def built(cluster, template_database, drain, tmp_path_factory):
    folder, end_s = tmp_path_factory.mktemp("built"), START_S + 0.99 * DAY_S
    k = np.arange(4.0)
    truth = make_objects(
        START_S, keplerian_states(900 + 50 * k, 0.002, 1.0 + k / 40, 1.5 * k, k, k)
    )
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    tracks = detect(truth, radars, START_S, end_s, np.random.default_rng(1))
    known = known_objects(truth, np.array([0]), START_S)
    write_scenario(folder, truth, tracks, START_S, end_s, known)
    high = [
        ElementSet(
            number, f"HIGH {number}", None, START_S, n * REVOLUTION_PER_DAY_RAD_S, e, i, 1, 4.7, 2
        )
        for number, (n, e, i) in DEEP_SPACE.items()
    ]
    (folder / "input/high.tle").write_text(write_tle(high))
    engine = connect(cluster.create(template_database))
    with engine.begin() as connection:
        for path in sorted((folder / "input").iterdir()):
            receive(connection, path.name, path.read_bytes())
    drain(engine)
    engine.dispose()
    return Built(engine.url.database, folder / "input", truth, tracks)


@pytest.fixture
def database_url(cluster, built):
    url = cluster.create(built.database)
    yield url
    cluster.drop(url)


class Desk:
    """What an operator does with the catalogue, with no command in between."""

    def __init__(self, engine, drain):
        self.engine, self.drain = engine, lambda: drain(engine)

    def give(self, content, name="file"):
        with self.engine.begin() as connection:
            content = content.encode() if isinstance(content, str) else content
            file_id = receive(connection, name, content).file_id
        self.drain()
        return file_id

    def export(self, kind, **options):
        """The text. The remarks are kept."""
        parts, wanted = [], REQUESTS[kind].model_validate(options)
        with self.engine.connect() as connection:
            self.remarks = export(connection, wanted, lambda _, text: parts.append(text))
        return "".join(parts)

    def objects(self, **options):
        rows = csv.DictReader(io.StringIO(self.export("objects", **options)))
        return {int(row["id"]): row for row in rows}

    def rows(self, query):
        with self.engine.begin() as connection:
            return [tuple(row) for row in connection.execute(sa.text(query))]

    def ids(self, condition):
        return [
            row[0] for row in self.rows(f"SELECT id FROM objects WHERE {condition} ORDER BY id")
        ]


@pytest.fixture
def desk(engine, drain):
    return Desk(engine, drain)


@pytest.fixture
def command(orbcat, database_url):
    """The real command, on the copy."""
    orbcat.env |= {"ORBCAT_DATABASE_URL": database_url, "ORBCAT_WORKERS": "1"}
    return orbcat


@pytest.fixture
def invoke(database_url):
    """A command's output, from within this process, which spares its imports."""

    def invoke(name, *words):
        app, env = (
            import_module(f"orbcat.commands.{name}").app,
            {"ORBCAT_DATABASE_URL": database_url},
        )
        result = CliRunner(env=env).invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke
