"""A breakup's origin from its fragments' orbits, by propagating them back until they converge."""

import math

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.parameters import MOTION
from catalog.breakups.events import FIRST_SPREAD_KM_S, VAGUEST_TIME_S, Origin
from catalog.breakups.fragments import locate, orbits_back_to, scan_parent, velocity_at
from catalog.breakups.launches import at_middle_epoch
from catalog.breakups.members import bear_out, judge_members
from catalog.breakups.origin import FEWEST_FRAGMENTS, rough_meeting
from catalog.breakups.planes import clusters, poles_at
from catalog.estimation.orbits import Orbits, orbit_rates, states_gcrf
from catalog.jit.arrays import FloatArray

RECENT_S = 10 * DAY_S  # objects first seen within this may be of one cloud
NEIGHBOUR_PLANE_RAD, NEIGHBOUR_MOTION_SHARE = 0.015, 0.03  # between fragments of one cloud
LOOK_BACK_S = 3 * DAY_S  # from the first sight of a fragment
SHARP_KM = 500.0  # with the origin known this well, there is no need to search for it again


def states_back_at(orbits: Orbits, time_s: float, weather: SpaceWeather) -> FloatArray:
    """GCRF states at one time; NaN for an object that was not in orbit then."""
    return states_gcrf(orbits_back_to(orbits, time_s, weather))


def find_origins(new: Orbits, weather: SpaceWeather) -> list[Origin]:
    """The origins of clouds among new objects: coplanar groups whose orbits meet in one point.

    A deployment's orbits meet too, and are left out.
    """
    if len(new.epoch_s) < FEWEST_FRAGMENTS:
        return []
    up, common = at_middle_epoch(new, weather)
    poles, height = poles_at(common, common.epoch_s), np.log(common.parameters[:, MOTION])
    places = np.column_stack([poles / NEIGHBOUR_PLANE_RAD, height / NEIGHBOUR_MOTION_SHARE])
    origins = []
    for group in (new.take(up[rows]) for rows in clusters(places, FEWEST_FRAGMENTS)):
        earliest_s = float(group.epoch_s.min()) - LOOK_BACK_S
        latest_s = float(np.sort(group.epoch_s)[-FEWEST_FRAGMENTS])
        rates = orbit_rates(group.epoch_s, group.parameters, weather)
        if not (rough := rough_meeting(group, rates, earliest_s, latest_s)):
            continue
        time_s, row = rough
        near = states_back_at(group.take(np.array([row])), time_s, weather)[0]
        time_s, state, meeting = locate(group, time_s, near, weather)
        if meeting.fragments < FEWEST_FRAGMENTS or not meeting.sigma_s < VAGUEST_TIME_S:
            continue
        origin, no_prior = Origin(time_s, state), np.zeros(len(group.epoch_s))
        members = judge_members(group, no_prior, origin, FIRST_SPREAD_KM_S, weather)
        if bear_out(group, members, weather):
            origins.append(origin)
    return origins


def refine_origin(
    origin: Origin,
    fragments: Orbits,
    parent: Orbits,
    declared_s: float | None,
    weather: SpaceWeather,
) -> Origin:
    """The best time and place: where the fragments meet, or where the parent met their orbits.

    `parent` holds its last orbit from before the breakup, or none if it is unknown.
    """
    if len(fragments.epoch_s) < FEWEST_FRAGMENTS:
        return origin
    has_parent = len(parent.epoch_s) > 0
    is_sharp = (origin.position_sigma_km or math.inf) < SHARP_KM
    if declared_s is not None and has_parent and not is_sharp:
        time_s, sigma_s = scan_parent(fragments, parent, declared_s, weather)
        state = states_back_at(parent, time_s, weather)[0]
        origin = Origin(time_s, state, sigma_s, sigma_s * float(np.linalg.norm(state[3:])))
    time_s, state, meeting = locate(fragments, origin.time_s, origin.state_gcrf, weather)
    if meeting.fragments < FEWEST_FRAGMENTS:
        return origin
    if has_parent:  # separation velocities are counted from the parent's
        state[3:] = velocity_at(orbits_back_to(parent, time_s, weather), state)
    return Origin(time_s, state, meeting.sigma_s, meeting.sigma_km)
