"""The origin, the parent and the members follow from orbits alone."""

import numpy as np
import pytest

from catalog.astro.numerical import DEFAULT_FORCES
from catalog.breakups.events import Origin, answers_declaration, geodetic_place, is_known
from catalog.breakups.from_orbits import find_origins, refine_origin, states_back_at
from catalog.breakups.growth import CloudTimes, in_widening_plane, running_totals
from catalog.breakups.members import choose_parent, judge_members, launch_log_odds
from catalog.store.orbits import readable_elements

WEATHER = DEFAULT_FORCES.weather
BYSTANDERS, FRAGMENTS = np.arange(8), np.arange(8, 28)


def test_fragments_meet_where_the_parent_was(cloud):
    (found,) = find_origins(cloud.after, WEATHER)
    assert found.time_s == pytest.approx(cloud.origin.time_s, abs=10)
    true = states_back_at(cloud.before, found.time_s, WEATHER)[0]
    assert np.linalg.norm(found.state_gcrf[:3] - true[:3]) < 1.0


def test_objects_that_only_share_a_plane_have_no_origin(cloud):
    assert find_origins(cloud.after.take(BYSTANDERS), WEATHER) == []


def test_a_declared_time_is_corrected_by_the_fragments(cloud):
    parent, declared_s = cloud.before.take(np.array([0])), cloud.origin.time_s + 900
    declared = Origin(declared_s, states_back_at(parent, declared_s, WEATHER)[0])
    refined = refine_origin(declared, cloud.after, parent, declared_s, WEATHER)
    assert refined.time_s == pytest.approx(cloud.origin.time_s, abs=10)


def test_members_are_the_fragments_with_their_true_speeds(cloud):
    members = judge_members(cloud.after, np.zeros(28), cloud.origin, 0.04, WEATHER)
    assert members.probability[FRAGMENTS].min() > 0.99
    assert members.probability[BYSTANDERS].max() < 0.01
    speed_km_s = np.linalg.norm(members.separation_km_s[FRAGMENTS], axis=1)
    assert speed_km_s == pytest.approx(cloud.true_speed_km_s, abs=5e-4)


def test_the_parent_is_named_only_if_it_is_there_and_has_no_rival(cloud):
    def parent(*rows):
        return choose_parent(cloud.before.take(np.array(rows)), cloud.origin, 0.02, WEATHER)

    assert (parent(1, 0, 2), parent(1, 2), parent(0, 0, 1)) == (1, None, None)


def test_designators_speak_for_the_parents_launch_in_either_form():
    odds = launch_log_odds(["1993-036AB", "93036C", "97051C", None], "93036A")
    assert np.sign(odds).tolist() == [1, 1, -1, 0]
    assert not launch_log_odds(["93036C"], None).any()


def test_one_event_needs_one_time_and_one_plane(cloud):
    origin = cloud.origin._replace(time_sigma_s=1.0)
    later = origin._replace(time_s=origin.time_s + 3600)
    opposed = origin._replace(state_gcrf=origin.state_gcrf * [1, 1, 1, -1, -1, -1])
    assert is_known(origin, [later, origin]) and not is_known(origin, [later, opposed])
    meant = answers_declaration(origin, 7, [later, later, opposed], [7, 8, None])
    assert meant.tolist() == [True, False, False]
    assert geodetic_place(origin)[2] == pytest.approx(900, abs=30)


def test_the_clouds_plane_holds_its_fragments_and_no_other(cloud):
    planes = readable_elements(cloud.after.parameters)
    times = (cloud.origin, 0.02, cloud.after.epoch_s, planes["inclination_rad"])
    assert in_widening_plane(*times, planes["node_rad"]).all()
    assert not in_widening_plane(*times, planes["node_rad"] + 0.1).any()


def test_running_totals_count_up_to_each_time():
    times = CloudTimes(*map(np.array, ([1, 2, 3, 6], [4, 4, 4], [4], [5], [7])))
    totals = running_totals(times, np.array([3, 4, 6, 7]))
    assert totals["uncorrelated"].tolist() == [3, 0, 1, 1]
    assert totals["objects"].tolist() == [0, 1, 0, 1]
