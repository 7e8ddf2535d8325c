"""A standing catalogue: known, lost, new and manoeuvring objects, and faulty sensors."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.sgp4 import ElementSets
from catalog.formats.tle import write_tle
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import Burn, joined, make_objects, with_burn
from catalog.simulate.population import keplerian_states, low_orbit_population
from tests.pipeline.deliveries import element_set, give, rows_of_day, satellites, standing
from tests.sky import START_S


def population(world, count):
    return low_orbit_population(count, START_S, world.random)


def events(world, kind):
    return world.rows(
        "SELECT catalogue_number, time_s, evidence FROM events JOIN objects o ON o.id = object_id"
        f" WHERE kind = '{kind}' ORDER BY 1"
    )


def test_known_objects_keep_their_numbers_stale_ones_regain_them_and_new_ones_get_none(world):
    objects = population(world, 12)
    known = known_objects(objects, np.arange(9), START_S - np.repeat([0, 25 * DAY_S], [5, 4]))
    world.observe(objects, 2, known).feed()
    expected = dict.fromkeys(range(12), 0) | dict(
        zip(known.object.tolist(), known.catalogue_number.tolist(), strict=True)
    )
    assert world.numbers() == expected
    assert len(events(world, "new")) == 3
    assert world.rows("SELECT count(*) FROM objects WHERE merged_into IS NOT NULL") == [(0,)]


def test_sets_beyond_any_gate_are_recovered_through_new_orbits_and_never_wrongly(world):
    objects = population(world, 6)
    known = known_objects(objects, np.arange(6), START_S - 200 * DAY_S)
    world.observe(objects, 2, known).feed()
    named = {row: number for row, number in world.numbers().items() if number}
    assert len(named) > 3
    assert named.items() <= dict(enumerate(known.catalogue_number.tolist())).items()
    assert [row[0] for row in events(world, "recovered")] == sorted(named.values())
    merged = world.rows("SELECT count(*) FROM objects WHERE merged_into IS NOT NULL")
    assert merged == [(len(named),)]


def test_a_later_import_names_our_own_objects_and_a_newer_one_adds_none(world):
    objects = population(world, 6)
    world.observe(objects, 1.5).feed()
    truth = world.truth
    for days in (1, 1.4):
        known = known_objects(objects, np.arange(6), START_S + days * DAY_S)
        world.observe(objects, 0.01, known).feed("*.tle")
    world.truth = truth
    assert world.numbers() == dict(enumerate(known.catalogue_number.tolist()))
    assert world.rows("SELECT count(*) FROM objects WHERE status = 'confirmed'") == [(6,)]


def test_a_set_that_comes_late_names_a_satellite_that_has_manoeuvred_since(world):
    objects = satellites(1)
    world.observe(with_burn(objects, Burn(0, START_S + DAY_S, (0, 0.002, 0))), 2.5).feed()
    give(world, write_tle([element_set(objects, 0, 41001)]))
    assert [row[:2] for row in standing(world)] == [(41001, "confirmed")]


def test_a_burn_keeps_the_object_and_is_recorded_with_its_time_and_size(world):
    objects, burn_s = population(world, 4), START_S + 1.3 * DAY_S
    known = known_objects(objects, np.arange(4), START_S)
    world.observe(with_burn(objects, Burn(2, burn_s, (0, 0.002, 0))), 3, known).feed()
    assert world.numbers() == dict(enumerate(known.catalogue_number.tolist()))
    assert world.score().duplicates == 0
    ((number, time_s, evidence),) = events(world, "manoeuvred")
    assert number == known.catalogue_number[2]
    assert time_s == pytest.approx(burn_s, abs=600)
    assert evidence["along_m_s"] == pytest.approx(2, abs=0.3)


def test_an_object_that_vanishes_is_lost_with_its_reason_and_a_low_one_re_enters(world):
    objects = joined(
        population(world, 60), make_objects(START_S, keplerian_states(190, 0.001, 0.9), 0.02)
    )
    known = known_objects(objects, np.arange(61), START_S)
    objects.death_s[[0, 60]] = START_S + DAY_S, START_S
    world.observe(objects, 3.5, known).feed()
    ended = world.rows(
        "SELECT catalogue_number, status, reason FROM objects WHERE reason IS NOT NULL"
        " AND status != 'dissolved' ORDER BY 1"
    )
    assert [row[:2] for row in ended] == [
        (known.catalogue_number[0], "lost"),
        (known.catalogue_number[-1], "re-entered"),
    ]
    assert "unseen in" in ended[0].reason


def test_a_sensor_that_is_silent_for_days_loses_no_object(world):
    # The low inclinations are out of the northern radar's sight, so only the silent one sees them.
    low = make_objects(
        START_S, keplerian_states(550, 0.001, np.radians(35), *world.random.uniform(0, 6, (3, 3)))
    )
    objects, outage = (
        joined(population(world, 40), low),
        (START_S + 0.7 * DAY_S, START_S + 3.7 * DAY_S),
    )
    world.observe(
        objects,
        4.2,
        known_objects(objects, np.arange(43), START_S),
        second={"outages_s": (outage,)},
    ).feed()
    assert not events(world, "lost")
    assert world.score().duplicates == 0


@pytest.mark.parametrize(
    ("fault", "place", "flag"),
    [({"range_bias_km": 0.12}, 0, "range bias"), ({"time_bias_s": 0.1}, 4, "time bias")],
)
def test_a_bias_planted_in_one_of_two_sensors_is_found_and_taken_off(world, fault, place, flag):
    objects = population(world, 40)
    world.observe(objects, 2, known_objects(objects, np.arange(40), START_S), second=fault).feed()
    north, south = world.rows("SELECT estimated_biases, flags FROM calibrations ORDER BY sensor_id")
    (size,) = fault.values()
    assert south.estimated_biases[place] - north.estimated_biases[place] == pytest.approx(
        size, rel=0.25
    )
    assert [text[: len(flag)] for text in north.flags + south.flags] == [flag]
    assert place == 4 or not north.flags  # of two clocks, nothing can tell which is wrong
    assert world.score().recall > 0.97
    assert len(world.rows("SELECT 1 FROM sensor_days WHERE linked > 0")) == 4


def test_a_sensors_wrong_label_is_not_believed(world, engine, drain):
    from catalog.pipeline.inputs.ingest import INGEST

    objects = population(world, 5)
    known = known_objects(objects, np.arange(5), START_S)
    world.observe(objects, 1, known).receive()
    drain(engine, [INGEST])
    with engine.begin() as connection:
        connection.execute(
            sa.text(f"UPDATE tracklets SET claimed_number = {known.catalogue_number[0]}")
        )
    drain(engine)
    assert world.numbers() == dict(enumerate(known.catalogue_number.tolist()))


def test_a_new_orbit_that_fits_two_old_sets_equally_waits_for_an_operator(world):
    objects = population(world, 1)
    one = known_objects(objects, np.array([0]), START_S - 200 * DAY_S)  # beyond any gate
    twins = one._make(
        [
            one.object.repeat(2),
            np.array([111, 222]),
            ElementSets(*(column.repeat(2) for column in one.sets)),
        ]
    )
    world.observe(objects, 2, twins).feed()
    assert world.numbers() == {0: 0}
    ranked = world.rows("SELECT probability FROM identifications")
    assert [row.probability for row in ranked] == pytest.approx([0.5, 0.5], abs=0.1)


def test_rivals_that_appear_on_different_days_add_up_to_one_at_most(world):
    def flying(*anomalies_rad):
        states = keplerian_states(600, 0.001, 1.2, 1.0, 0, np.array(anomalies_rad))
        return make_objects(START_S, states)

    sets = [element_set(flying(0.0), 0, number, days=-200) for number in (111, 222)]
    world.observe(flying(0.1), 2).receive("sensors.toml")
    give(world, write_tle(sets), work=False)
    give(world, [*rows_of_day(world, 1), *rows_of_day(world, 2)[1:]])
    world.observe(flying(-0.1, 0.3), 4)
    give(world, [*rows_of_day(world, 3), *rows_of_day(world, 4)[1:]])
    for side in ("object_id", "known_id"):
        sums = world.rows(f"SELECT sum(probability) FROM identifications GROUP BY {side}")
        assert len(sums) >= 2 and max(total for (total,) in sums) <= 1 + 1e-9


def test_a_simulated_set_whose_drag_term_is_too_small_to_write_is_still_imported(world):
    objects = population(world, 2)
    known = known_objects(objects, np.arange(2), START_S)
    known.sets.bstar[:] = 2.6e-23, -3.7e-15
    world.observe(objects, 0.5, known).feed("catalogue.tle")
    assert world.rows("SELECT bstar FROM element_sets") == [(0.0,), (0.0,)]
