"""The same data give the same catalogue in any order and rhythm."""

from collections import defaultdict

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.simulate.fleets import thrusting
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import Burn, with_burn
from catalog.store.database import connect
from tests.pipeline.conftest import World
from tests.pipeline.deliveries import give, rows_of_day, satellites
from tests.sky import START_S

DAYS = 5


def sky():
    """Two that coast, two that climb, one that burns daily; the first of each pair is unknown."""
    objects = satellites(5)
    for row in (2, 3):
        objects = thrusting(objects, row, (START_S + 60, START_S + (DAYS + 1) * DAY_S), 4.0)
    burns = (Burn(4, START_S + (k + 0.5) * DAY_S, (0, (-1) ** k * 3e-4, 0)) for k in range(DAYS))
    objects = with_burn(objects, *burns)
    return objects, known_objects(objects, np.array([1, 3, 4]), START_S)


def catalogue(world):
    """Each object's number and tracks, whatever its id. The unlinked tracks are one more."""
    tracks = defaultdict(set)
    for link in world.links():
        tracks[link["object"], link["catalogue_number"]].add((link["sensor"], link["track"]))
    return {(number, frozenset(own)) for (_, number), own in tracks.items()}


def in_reverse(source):
    return [rows_of_day(source, day) for day in range(DAYS, 0, -1)]


def in_pieces(source):
    """Each radar's day by itself, so that one radar's data are always late."""
    days = range(1, DAYS + 1)
    return [rows_of_day(source, day, sensor) for day in days for sensor in ("NORTH", "SOUTH")]


def test_reverse_order_and_small_files_give_the_catalogue_of_one_backlog(
    world, cluster, template_database, drain, tmp_path
):
    objects, known = sky()
    score = world.observe(objects, DAYS, known).feed().score()
    assert (score.found, score.duplicates, score.precision, score.recall) == (5, 0, 1.0, 1.0)
    for deliveries in (in_reverse, in_pieces):
        url = cluster.create(template_database)
        other = World(connect(url), drain, tmp_path)
        try:
            other.folder = world.folder
            other.feed("[!d]*")
            for rows in deliveries(world):
                give(other, rows)
            assert catalogue(other) == catalogue(world), deliveries.__name__
        finally:
            other.engine.dispose()
            cluster.drop(url)
