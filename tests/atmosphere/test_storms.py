"""The catalogue measures a storm that no index tells of, and blames no object for it."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.numerical import Forces
from catalog.astro.space_weather import height_weights
from catalog.simulate.detections import detect
from catalog.simulate.fleets import fleet
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import joined
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.storms import low_debris, stormy_air
from catalog.store.weather import load_weather
from tests.pipeline.conftest import world  # noqa: F401
from tests.sky import START_S

END_S, STORM_S, STRENGTH = START_S + 5 * DAY_S, START_S + 2.5 * DAY_S, 2.5
BURNED = """SELECT DISTINCT catalogue_number FROM events JOIN objects o ON o.id = object_id
    WHERE kind = 'manoeuvred'"""


def through_a_storm(world, objects):  # noqa: F811
    """Feed the tracks. Returns the error of the measured log density at 400 km, and the truth."""
    air = stormy_air((START_S - DAY_S, END_S + 2 * DAY_S), STORM_S, STRENGTH, 0.0, world.random)
    forces, radars = Forces(weather=air), [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    known = known_objects(objects, np.arange(len(objects.epoch_s)), START_S, forces)
    tracks = detect(objects, radars, START_S, END_S, world.random, forces)
    world.take((objects, tracks, START_S, END_S, known, forces)).feed()
    with world.engine.connect() as connection:
        measured = load_weather(connection).correction
    time_s = np.arange(START_S + DAY_S, END_S - DAY_S / 2, 3 * HOUR_S)
    weights = height_weights(np.array([400.0]))[0]
    found, true = (one.at(time_s).log_factor @ weights for one in (measured, air.correction))
    # Every object's drag takes up a constant factor.
    return found - true - (found - true).mean(), true, known


@pytest.mark.parametrize("count", [12, 40])
def test_a_planted_history_of_density_is_recovered(world, count):  # noqa: F811
    error, true, _ = through_a_storm(world, low_debris(count, START_S, (350, 480), world.random))
    assert error.std() < 0.4 * true.std()
    assert not world.rows(BURNED)
    assert world.score().recall > 0.99 and world.score().duplicates == 0


def test_a_thrusting_fleet_does_not_mislead_it(world):  # noqa: F811
    debris = low_debris(20, START_S, (350, 480), world.random)
    objects = joined(debris, fleet(20, 6, (START_S, END_S), world.random))
    error, true, known = through_a_storm(world, objects)
    assert error.std() < 0.4 * true.std()
    burned = {number for (number,) in world.rows(BURNED)}
    assert burned.isdisjoint(known.catalogue_number[:20].tolist()) and len(burned) > 15
    assert world.score().recall > 0.94 and world.score().duplicates == 0
