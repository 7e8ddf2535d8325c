"""A radar, a telescope, and ways to read a file with and without the database."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.formats.observations import read_passes
from catalog.formats.recognise import recognise
from catalog.formats.records import join_detections
from catalog.formats.sensors_toml import read_sensors, sensor_from
from catalog.formats.text import Text
from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.files import receive
from catalog.store.tables.inputs import files

SENSORS = """
[[sensor]]
id = "401"
kind = "radar"
latitude_deg = 37.2
longitude_deg = -5.6
altitude_m = 100
sigma_angle_deg = 0.02
tdm_range = "round-trip"
tdm_doppler = "one-way"
doppler_positive = "approaching"

[[sensor]]
id = "0777"
kind = "optical"
latitude_deg = 31.0
longitude_deg = -115.5
altitude_m = 2800
"""


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture(scope="session")
def sensors_toml():
    return SENSORS


@pytest.fixture(scope="session")
def sensors():
    return {one["id"]: sensor_from(one) for one in read_sensors(Text(SENSORS.encode()))}


@pytest.fixture(scope="session")
def read(sensors):
    """One sensor's checked detections in a file, pass after pass."""

    def read(content, date_order=None, known=sensors, strict=False):
        text = Text(as_bytes(content), strict=strict)
        batches = read_passes(recognise(text), text, known, date_order)
        (found,) = join_detections([passes.detections for passes in batches])
        return found

    return read


@pytest.fixture(scope="session")
def passes(sensors):
    """The labels and sizes of a file's passes in time order, and its notes."""

    def passes(content):
        text = Text(as_bytes(content))
        found = [
            (one.detections.time_s[first], label, last - first)
            for one in read_passes(recognise(text), text, sensors)
            for label, first, last in zip(one.labels, one.starts, one.starts[1:], strict=False)
        ]
        return [(label, size) for _, label, size in sorted(found)], text.notes

    return passes


@pytest.fixture(scope="session")
def flyby():
    """Seconds, range, range rate, azimuth and elevation of an object in a straight line."""
    seconds = np.arange(0.0, 60.0, 5.0)
    velocity = np.array([6.5, 3.0, 0.2])
    north, east, up = position = (np.array([300.0, 500.0, 700.0]) + np.outer(seconds, velocity)).T
    range_km = np.linalg.norm(position, axis=0)
    angles = np.degrees([np.arctan2(east, north), np.arcsin(up / range_km)])
    return np.column_stack([seconds, range_km, velocity @ position / range_km, *angles]).round(4)


@pytest.fixture
def ingest(connection):
    """Ingest contents together, with the sensors described unless told not to. Gives their rows."""

    def ingest(*contents, described=True, **options):
        ids = [receive(connection, "file", as_bytes(one), **options).file_id for one in contents]
        if described and not connection.scalar(sa.text("SELECT count(*) FROM sensors")):
            receive(connection, "sensors.toml", SENSORS.encode())
        while pending := INGEST.pending(connection):
            INGEST.run(connection, pending)
        return [connection.execute(files.select().where(files.c.id == one)).one() for one in ids]

    return ingest
