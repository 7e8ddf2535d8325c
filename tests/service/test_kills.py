"""The real pipeline under SIGKILL, and on a disk that fills up."""

import random

from benchmarks.kills import VICTIMS, check, run_under_fire
from catalog.simulate.scenarios import simulate_survey
from tests.sky import START_S


def test_a_survey_is_catalogued_although_every_part_is_killed(tmp_path):
    simulate_survey(tmp_path, START_S, count=8, days=1.3, catalogued=4)
    assert run_under_fire(tmp_path, VICTIMS, random.Random(1)) == len(VICTIMS)
    assert check(tmp_path).missed == 0
