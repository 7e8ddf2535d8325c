"""Small files made to order, for tests of what happens when they come in one order or another."""

import gzip

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_utc_strings
from catalog.formats.records import ElementSet
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.store.files import receive
from catalog.store.invariants import find_breaches
from tests.sky import START_S


def satellites(count):
    """In planes far apart, each of which both of the survey's radars see several times a day."""
    k = np.arange(float(count))
    return make_objects(START_S, keplerian_states(900 + 50 * k, 0.002, 1.0 + k / 40, 1.5 * k, k, k))


def element_set(objects, row, number, days=0.0, name=None, designator=None):
    sets = known_objects(objects, np.array([row]), START_S + days * DAY_S).sets
    return ElementSet(number, name, designator, *(float(column[0]) for column in sets))


def rows_of_day(world, day, sensor=""):
    """The header and the detections of one day, from 1 on, of the world's last simulation."""
    [path] = (world.folder / "input").glob(f"day{day:02}*")
    header, *rows = gzip.decompress(path.read_bytes()).decode().splitlines()
    return [header, *(row for row in rows if sensor in row)]


def signs_of_life(day, sensor):
    """A lone range every twenty minutes, which shows that a radar works and fits no orbit."""
    times = to_utc_strings(START_S + (day - 1) * DAY_S + np.arange(30, DAY_S, 1200))
    return [f"{time},{sensor},life-{day}-{k},2999.0,,," for k, time in enumerate(times)]


def give(world, content, name="file", work=True):
    text = content if isinstance(content, str) else "\n".join(content) + "\n"
    with world.engine.begin() as connection:
        file_id = receive(connection, name, text.encode()).file_id
    if work:
        world.work()
    return file_id


def take_back(world, file_id):
    with world.engine.begin() as connection:
        withdraw(connection, file_id)
    world.work()
    with world.engine.connect() as connection:
        assert not find_breaches(connection)


def notes(world, file_id):
    return " ".join(world.rows(f"SELECT notes FROM files WHERE id = {file_id}")[0][0] or [])


def standing(world):
    """The number, status and count of tracklets of each object, in the order of their ids."""
    query = (
        "SELECT catalogue_number, status, tracklets FROM objects "
        "WHERE status IN ('confirmed', 'lost', 're-entered') ORDER BY id"
    )
    return [tuple(row) for row in world.rows(query)]
