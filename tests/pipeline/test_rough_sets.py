"""Custody from element sets as they really are: old, and some far worse than they claim."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.estimation.set_sources import GRADES
from catalog.formats.tle import write_tle
from catalog.simulate.objects import Burn, with_burn
from tests.camera import SENSORS_TOML, high_pass_s, iod_lines, rough_set
from tests.pipeline.deliveries import element_set, give, satellites, standing
from tests.sky import START_S


@pytest.fixture(autouse=True)
def camera(world, monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")
    give(world, SENSORS_TOML, "sensors.toml", work=False)


def nights(objects, row, days):
    return [
        line for day in days for line in iod_lines(objects, row, high_pass_s(objects, row, day))
    ]


def burns(world):
    return world.rows("SELECT evidence FROM events WHERE kind = 'manoeuvred'")


def test_a_rough_set_of_two_months_ago_keeps_its_object_and_shows_no_burn(world):
    objects = satellites(1)
    give(world, write_tle([rough_set(objects, 0, age_days=60)]))
    give(world, nights(objects, 0, range(5)))
    assert standing(world) == [(41001, "confirmed", 5)]
    assert not burns(world)


def test_a_burn_after_a_rough_set_is_told_and_the_sets_error_is_not(world):
    objects = with_burn(satellites(1), Burn(0, START_S + 4 * DAY_S, (0, 0.0005, 0)))
    give(world, write_tle([rough_set(objects, 0)]))
    give(world, nights(objects, 0, range(7)))
    told = [evidence for (evidence,) in burns(world)]
    assert told and all(one["to_s"] > START_S + 4 * DAY_S for one in told)


@pytest.mark.parametrize(("rivals", "named"), [(0, 1), (1, 0)])
def test_one_position_is_enough_only_where_there_is_no_rival(world, rivals, named):
    objects = satellites(1)
    one = element_set(objects, 0, 41001, days=-14)
    beside = one._replace(catalogue_number=41002, mean_anomaly_rad=one.mean_anomaly_rad + 2e-4)
    give(world, write_tle([one, beside._replace(epoch_s=one.epoch_s + 0.1)][: 1 + rivals]))
    give(world, iod_lines(objects, 0, high_pass_s(objects, 0, 0)[:1]))
    assert sum(row[2] for row in standing(world)) == named


def test_a_rough_source_widens_its_own_later_sets_and_no_other_sources(world):
    objects = satellites(6)
    rough = [rough_set(objects, row, sign=(-1) ** row) for row in range(4)]
    rough = [one._replace(node_rad=one.node_rad - 2e-3) for one in rough]
    give(world, write_tle(rough[:3]), "amateurs-0830.tle")
    give(world, write_tle([element_set(objects, row, 41001 + row) for row in (4, 5)]), "public.tle")
    give(world, [line for row in (0, 1, 2, 4) for line in nights(objects, row, [0])])
    give(world, write_tle(rough[3:]), "amateurs-0902.tle")
    assert [row[2] for row in standing(world)] == [1, 1, 1, 1, 0, 0]
    amateurs, public = world.rows("SELECT grade FROM set_sources ORDER BY name")
    assert 1 <= GRADES[amateurs.grade, 0] <= 16 and public.grade == 0
    unseen = "SELECT sigma_position_km FROM objects JOIN orbits ON orbits.id = orbit_id"
    later, sound = np.ravel(
        world.rows(f"{unseen} WHERE objects.tracklets = 0 ORDER BY catalogue_number")
    )
    assert later > 2 * sound
