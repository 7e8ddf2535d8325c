"""Two clouds from one place and time are one collision."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.short_arc import coast
from catalog.breakups.events import SAME_TIME_SIGMAS, Origin, share_a_plane
from catalog.jit.arrays import FloatArray

PATH_ERROR_KM = 2.0  # of a parent's predicted position, as from an element set
NEWTON_STEPS = 3


class Collision(NamedTuple):
    """The places of two origins in a list, and each at the best time that is known."""

    places: tuple[int, int]
    origins: tuple[Origin, Origin]


def _state_at(origin: Origin, time_s: float) -> FloatArray:
    to_cirs = gcrf_to_cirs(np.array([origin.time_s]))
    state = rotate_states(to_cirs, origin.state_gcrf[None])[0]
    position, velocity = coast(tuple(state[:3]), tuple(state[3:]), time_s - origin.time_s)
    later = np.array([[*position, *velocity]])
    return np.asarray(rotate_states(to_cirs.transpose(0, 2, 1), later)[0])


def _allows(origin: Origin, time_s: float, sigma_s: float) -> bool:
    return abs(origin.time_s - time_s) < SAME_TIME_SIGMAS * math.hypot(origin.sigma_s, sigma_s)


def _closest_approach(one: Origin, other: Origin) -> tuple[float, float] | None:
    """The time at which the two paths meet, and its sigma, if both origins allow that time."""
    time_s = min(one, other, key=lambda origin: origin.sigma_s).time_s
    for _ in range(NEWTON_STEPS):
        apart = _state_at(one, time_s) - _state_at(other, time_s)
        speed_km_s = float(np.linalg.norm(apart[3:]))
        later_s = -float(apart[:3] @ apart[3:]) / speed_km_s**2
        time_s, sigma_s = time_s + later_s, PATH_ERROR_KM / speed_km_s
        if not (_allows(one, time_s, sigma_s) and _allows(other, time_s, sigma_s)):
            return None
    miss_km = np.linalg.norm(apart[:3] + later_s * apart[3:])
    return (time_s, sigma_s) if miss_km < SAME_TIME_SIGMAS * PATH_ERROR_KM else None


def _sharpened(origin: Origin, time_s: float, sigma_s: float) -> Origin:
    if origin.sigma_s <= sigma_s:
        return origin
    return Origin(time_s, _state_at(origin, time_s), sigma_s, PATH_ERROR_KM)


def find_collisions(origins: list[Origin]) -> list[Collision]:
    """The pairs of origins whose paths cross at their common time.

    Paths cross at kilometres a second, which times a collision better than its UCTs can.
    """
    found: list[Collision] = []
    for (j, one), (k, other) in combinations(enumerate(origins), 2):
        taken = any({j, k} & set(collision.places) for collision in found)
        near = _allows(one, other.time_s, other.sigma_s + 1.0)
        if taken or not near or share_a_plane(one, other):
            continue
        if met := _closest_approach(one, other):
            found.append(Collision((j, k), (_sharpened(one, *met), _sharpened(other, *met))))
    return found
