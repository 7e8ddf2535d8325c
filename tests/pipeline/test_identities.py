"""Catalogue numbers as real catalogues use them, and operators' ephemerides."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.formats.oem import write_oem
from catalog.formats.records import StateVector
from catalog.formats.tle import write_tle
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import Burn, make_objects, states_at, with_burn
from catalog.simulate.population import keplerian_states
from tests.pipeline.deliveries import element_set, give, notes, rows_of_day, satellites, standing
from tests.sky import START_S


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")


def numbers_in_links(world):
    return {link["catalogue_number"] for link in world.links()}


def test_craft_that_share_an_element_set_are_one_stack_whose_host_takes_the_tracklets(world):
    objects = satellites(1)
    world.observe(objects, 1).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, number) for number in (41001, 41002, 41003)]))
    give(world, rows_of_day(world, 1))
    assert standing(world) == [
        (41001, "confirmed", len(world.truth)),
        (41002, "confirmed", 0),
        (41003, "confirmed", 0),
    ]


def test_a_temporary_number_gives_way_to_the_official_one(world):
    objects = satellites(1)
    world.observe(objects, 2).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 72001)]))
    give(world, rows_of_day(world, 1))
    official = give(world, write_tle([element_set(objects, 0, 41001)]))
    give(world, rows_of_day(world, 2))
    assert standing(world) == [(41001, "confirmed", len(world.truth))]
    assert "72001 is now 41001" in notes(world, official)


def train(first_number, days, names, letters, climb_km=0.0):
    """Four satellites, 2° apart in one plane."""
    states = keplerian_states(400 + climb_km, 0.0005, 0.93, 1.0, 0.0, 0.035 * np.arange(4))
    objects = make_objects(START_S, states)
    return write_tle(
        [
            element_set(objects, k, first_number + k, days, names.format(k), f"2025-190{letter}")
            for k, letter in enumerate(letters)
        ]
    )


@pytest.mark.parametrize(
    ("names", "letters", "climb_km", "kept"),
    [
        ("SAT-{}", "ABCD", 8.0, True),  # the orbits cannot tell, after the climb
        ("SAT-{}", "DCBA", 8.0, True),  # names outweigh letters
        ("OBJECT {}", "ABCD", 8.0, True),
        ("OBJECT {}", "EFGH", 8.0, False),
        ("SAT-{}", "ABCD", 300.0, False),  # no satellite climbs so fast
    ],
)
def test_a_train_is_renumbered_by_its_names_and_designators(world, names, letters, climb_km, kept):
    give(world, train(72001, 0.0, names, "ABCD"))
    give(world, train(41001, 1.0, names, letters, climb_km))
    first = [row[0] for row in standing(world)][:4]
    assert first == [(41001 if kept else 72001) + k for k in range(4)]
    assert len(standing(world)) == (4 if kept else 8)


def test_a_placeholder_on_three_orbits_is_three_objects_and_names_none(world):
    objects = satellites(3)
    file_id = give(world, write_tle([element_set(objects, row, 99999) for row in range(3)]))
    assert standing(world) == [(None, "confirmed", 0)] * 3
    assert "99999" in notes(world, file_id)


def test_an_official_number_that_a_file_gives_to_two_orbits_loses_neither(world):
    objects = satellites(2)
    world.observe(objects, 1).receive("sensors.toml")
    file_id = give(world, write_tle([element_set(objects, row, 41001) for row in range(2)]))
    give(world, rows_of_day(world, 1))
    assert "41001" in notes(world, file_id)
    assert (world.score().found, world.score().recall) == (2, 1.0)
    assert numbers_in_links(world) == {"41001"}
    assert not world.rows("SELECT 1 FROM events")

    # A later set continues the orbit that it fits, whose object then holds the number.
    later = element_set(objects, 1, 41001)
    give(world, write_tle([later._replace(epoch_s=later.epoch_s + 1)]))
    assert [row[0] for row in standing(world)] == [None, 41001]


def test_two_sets_of_one_satellite_in_a_file_stay_one_object(world):
    one = element_set(satellites(1), 0, 41001, name="TBA")
    other = one._replace(epoch_s=one.epoch_s + 1, name="SAT 1")
    file_id = give(world, write_tle([one, other]))
    assert standing(world) == [(41001, "confirmed", 0)]
    assert not notes(world, file_id)


def ephemeris(objects, days):
    time_s = START_S + np.arange(0, days * DAY_S, 120.0)
    states = states_at(objects, np.zeros(len(time_s), dtype=np.int64), time_s)
    return write_oem(
        [StateVector(41001, "SAT 1", None, *pair) for pair in zip(time_s, states, strict=True)]
    )


def test_a_large_planned_burn_is_followed_from_the_first_tracklet_after_it(world):
    burn_s = START_S + 1.3 * DAY_S
    objects = with_burn(satellites(1), Burn(0, burn_s, (0, 0.03, 0)))
    world.observe(objects, 2).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001)]))
    give(world, rows_of_day(world, 1))
    give(world, ephemeris(objects, 2.1).replace("SAT 1", "41001"))
    give(world, rows_of_day(world, 2))
    assert standing(world) == [(41001, "confirmed", len(world.truth))]
    [(time_s, evidence)] = world.rows("SELECT time_s, evidence FROM events")
    assert time_s == pytest.approx(burn_s, abs=120)
    assert evidence["planned"] and evidence["along_m_s"] == pytest.approx(30, rel=0.02)


def test_an_ephemeris_that_the_tracklets_contradict_is_dropped_with_an_event(world):
    objects = satellites(1)
    cancelled = with_burn(objects, Burn(0, START_S + 1.1 * DAY_S, (0, 0.01, 0)))
    world.observe(objects, 2).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001)]))
    give(world, rows_of_day(world, 1))
    file_id = give(world, ephemeris(cancelled, 3).replace("SAT 1", "41001"))
    give(world, rows_of_day(world, 2))
    assert standing(world) == [(41001, "confirmed", len(world.truth))]
    assert "The ephemeris is" in notes(world, file_id)
    assert world.rows("SELECT kind, evidence ->> 'used' FROM events") == [
        ("disagreement", "fitted")
    ]


def test_an_analysts_number_that_is_used_again_passes_to_a_new_object(world):
    objects = satellites(2)
    world.observe(objects, 1).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 81001, days=-3)]))
    file_id = give(world, write_tle([element_set(objects, 1, 81001)]))
    give(world, rows_of_day(world, 1))
    assert [row[:2] for row in standing(world)] == [(None, "confirmed"), (81001, "confirmed")]
    assert (world.score().found, world.score().recall) == (2, 1.0)
    assert "81001" in notes(world, file_id)


def test_a_history_of_sets_across_a_large_burn_is_one_object(world):
    objects = with_burn(satellites(1), Burn(0, START_S + 0.9 * DAY_S, (0, 0.04, 0)))
    world.observe(objects, 4).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001, days) for days in (-2, 0, 2, 3)]))
    for day in (3, 4):
        give(world, rows_of_day(world, day))
    [(number, status, held)] = standing(world)
    assert (number, status) == (41001, "confirmed") and held == len(world.links()) > 4


def test_two_sets_that_agree_after_a_large_burn_continue_their_object(world):
    objects = with_burn(satellites(1), Burn(0, START_S + 0.1 * DAY_S, (0, 0, 0.3)))
    give(world, write_tle([element_set(objects, 0, 41001)]))
    file_id = give(world, write_tle([element_set(objects, 0, 41001, days) for days in (1.2, 1.5)]))
    assert standing(world) == [(41001, "confirmed", 0)] and not notes(world, file_id)


def test_two_craft_a_kilometre_and_a_half_apart_each_keep_their_number(world):
    states = keplerian_states(800, 0.001, 1.0, 0.0, 0.0, np.array([0.0, 2e-4]))
    objects = make_objects(START_S, states)
    world.observe(objects, 2, known_objects(objects, np.arange(2), START_S)).feed()
    assert world.numbers() == {0: 70001, 1: 70002}
    assert world.score().precision == 1 and world.score().recall > 0.9
