"""Missed passes, jumps of the clock, and taking back what a wrong file caused."""

import pytest

from catalog.astro.constants import DAY_S
from catalog.formats.tle import write_tle
from catalog.pipeline.steps import STEPS
from catalog.pipeline.windows.admit import ADMIT
from catalog.simulate.objects import Burn, with_burn
from catalog.store.ownership import lose
from tests.pipeline.deliveries import (
    element_set,
    give,
    notes,
    rows_of_day,
    satellites,
    signs_of_life,
    standing,
    take_back,
)
from tests.sky import START_S

EVENTS = "SELECT kind, object_id, time_s FROM events ORDER BY id"
MISSES = "SELECT sensor_id, start_s FROM missed_passes ORDER BY 2"


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")


def begin(world, objects, days):
    """The first day of a catalogued satellite."""
    world.observe(objects, days).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001)]), work=False)
    give(world, rows_of_day(world, 1))


def empty_day(world, day, *sensors):
    return rows_of_day(world, 1)[:1] + [row for k in sensors for row in signs_of_life(day, k)]


def test_each_pass_is_missed_once_in_whatever_order_the_radars_deliver(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "50")
    begin(world, satellites(1), 2)
    true_passes = len({row.split(",")[2] for row in rows_of_day(world, 2)[1:]})
    outcomes = []
    for order in (["NORTH SOUTH"], ["NORTH", "SOUTH"], ["SOUTH", "NORTH"]):
        ids = [give(world, empty_day(world, 2, *sensors.split())) for sensors in order]
        outcomes.append((world.rows("SELECT missed_passes FROM objects"), world.rows(MISSES)))
        for file_id in ids:
            take_back(world, file_id)
        assert world.rows("SELECT missed_passes FROM objects") == [(0,)]
    assert outcomes[0] == outcomes[1] == outcomes[2]
    assert true_passes - 2 <= outcomes[0][0][0][0] <= true_passes + 1


def test_an_object_is_not_lost_while_stray_tracklets_may_be_its_own(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "2")
    monkeypatch.setenv("ORBCAT_TRACKLETS_TO_CONFIRM", "10")
    begin(world, with_burn(satellites(1), Burn(0, START_S + DAY_S, (0, 0, 0.04))), 2)
    give(world, empty_day(world, 2, "NORTH", "SOUTH") + rows_of_day(world, 2)[1:])
    [(status, missed)] = world.rows("SELECT status, missed_passes FROM objects WHERE id = 1")
    assert status == "confirmed" and missed >= 2


@pytest.mark.parametrize(("one_in", "status"), [(1, "lost"), (3, "confirmed")])
def test_an_object_that_was_often_missed_is_given_longer(world, monkeypatch, one_in, status):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "4")
    world.observe(satellites(1), 2).receive("sensors.toml")
    give(world, write_tle([element_set(satellites(1), 0, 41001)]), work=False)
    for day in (1, 2):
        rows = rows_of_day(world, day)[1:]
        kept = list(dict.fromkeys(row.split(",")[2] for row in rows))[::-one_in]
        rows = [row for row in rows if row.split(",")[2] in kept]
        give(world, empty_day(world, day, "NORTH", "SOUTH") + rows)
    give(world, empty_day(world, 3, "NORTH", "SOUTH"))
    [found] = world.rows("SELECT status, missed_passes FROM objects WHERE id = 1")
    assert found.status == status and found.missed_passes >= 4


def test_an_object_is_lost_once_a_new_one_that_it_may_be_is_established(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "50")
    begin(world, with_burn(satellites(1), Burn(0, START_S + DAY_S, (0, 0, 0.2))), 4)
    give(world, [*rows_of_day(world, 2), *rows_of_day(world, 3)[1:], *rows_of_day(world, 4)[1:]])
    assert [row[:2] for row in standing(world)] == [(41001, "confirmed"), (None, "confirmed")]
    [(new_id,)] = world.rows(
        "INSERT INTO identifications (object_id, known_id, probability, evidence)"
        " SELECT max(id), 1, 0.9, '{}' FROM objects WHERE status = 'confirmed' RETURNING object_id"
    )
    give(world, empty_day(world, 5, "NORTH"))
    [(status, reason)] = world.rows("SELECT status, reason FROM objects WHERE id = 1")
    assert status == "lost" and f"object {new_id}" in reason


def test_a_loss_and_its_recovery_go_with_the_file_that_caused_them(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "3")
    begin(world, satellites(1), 3)
    file_id = give(world, empty_day(world, 2, "NORTH", "SOUTH"))
    give(world, rows_of_day(world, 3))
    assert [row.kind for row in world.rows(EVENTS)] == ["lost", "recovered"]
    take_back(world, file_id)
    assert not world.rows(EVENTS)


def test_an_object_that_no_sensor_has_tracked_is_never_lost_by_missed_passes(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "2")
    objects = satellites(2)
    begin(world, satellites(1), 2)
    give(world, write_tle([element_set(objects, 1, 41002)]))
    give(world, empty_day(world, 2, "NORTH", "SOUTH"))
    assert [row[:2] for row in standing(world)] == [(41001, "lost"), (41002, "confirmed")]

    with world.engine.begin() as connection:  # as an earlier release left it
        lose(connection, 2, "unseen in 5 passes", missed_passes=5)
    give(world, empty_day(world, 3, "NORTH"))
    assert [row[:2] for row in standing(world)] == [(41001, "lost"), (41002, "confirmed")]
    assert [row.object_id for row in world.rows(EVENTS)] == [1]


def test_only_a_radar_that_has_tracked_an_object_can_lose_it(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_MISSES_TO_LOSE", "1")
    objects = satellites(1)
    world.observe(objects, 1).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001)]), work=False)
    give(world, rows_of_day(world, 1, "NORTH"))
    give(world, empty_day(world, 2, "SOUTH"))
    assert world.rows(MISSES) and standing(world)[0][1] == "confirmed"
    give(world, empty_day(world, 2, "NORTH"))
    assert standing(world)[0][1] == "lost"


def test_a_file_a_month_ahead_is_named_loses_nothing_and_is_undone_a_day_later(world):
    begin(world, satellites(1), 3)
    second = rows_of_day(world, 2) + signs_of_life(2, "NORTH") + signs_of_life(2, "SOUTH")
    file_id = give(world, [row.replace("2025-09", "2025-10") for row in second])
    assert "days ahead of the catalogue, from 2025-09-01 to 2025-10-02" in notes(world, file_id)
    assert [row[:2] for row in standing(world)] == [(41001, "confirmed"), (None, "confirmed")]
    assert not world.rows(MISSES)
    assert not notes(world, give(world, rows_of_day(world, 3)))
    [(clock_s,)] = world.rows("SELECT clock_s FROM windows ORDER BY id DESC LIMIT 1")
    assert clock_s < START_S + 3 * DAY_S
    take_back(world, file_id)
    assert [row[:2] for row in standing(world)] == [(41001, "confirmed")]
    assert not world.rows(EVENTS) and not world.rows("SELECT * FROM clock_jumps")
    assert world.rows("SELECT max(clock_s) FROM windows") == [(clock_s,)]


def test_fresh_element_sets_bear_out_a_long_pause(world):
    objects = satellites(1)
    begin(world, objects, 1)
    give(world, write_tle([element_set(objects, 0, 41002)._replace(epoch_s=START_S + 29 * DAY_S)]))
    later = [row.replace("2025-09", "2025-10") for row in rows_of_day(world, 1)[:5]]
    assert not notes(world, give(world, later))


def test_a_file_can_be_withdrawn_while_a_window_is_open(world, drain):
    begin(world, satellites(1), 2)
    [(first_id,)] = world.rows("SELECT max(id) FROM files")
    give(world, rows_of_day(world, 2), work=False)
    drain(world.engine, [STEPS[0], ADMIT])
    take_back(world, first_id)
    assert not world.rows("SELECT id FROM windows WHERE stage IS NOT NULL")
    passes = len({row.split(",")[2] for row in rows_of_day(world, 2)[1:]})
    assert standing(world) == [(41001, "confirmed", passes)]
