"""A breakup's origin as a value: where it is on the Earth, and whether two are one event."""

from typing import NamedTuple

import erfa
import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.parameters import starting_orbits
from catalog.breakups.fragments import DECLARED_SIGMA_S
from catalog.breakups.planes import poles_at
from catalog.estimation.orbits import Orbits, means_of
from catalog.jit.arrays import BoolArray, FloatArray

ACTIVE_S = 30 * DAY_S  # for this long a breakup is brought up to date in every window
FIRST_SPREAD_KM_S = 0.04  # of an explosion's separation velocities, until its fragments tell
VAGUEST_TIME_S = 120.0  # objects that merely fly together give no time of origin at all
SAME_PLANE_RAD = 0.03  # between the planes of two origins whose times agree
SAME_TIME_SIGMAS = 5.0
_WGS84 = 1


class Origin(NamedTuple):
    """When and where a cloud began. The sigmas are None until fragments give an estimate."""

    time_s: float
    state_gcrf: FloatArray  # of the parent, or of the cloud's middle
    time_sigma_s: float | None = None
    position_sigma_km: float | None = None

    @property
    def sigma_s(self) -> float:
        """Of the time. Without an estimate, it is that of an operator's word."""
        return DECLARED_SIGMA_S if self.time_sigma_s is None else self.time_sigma_s


def geodetic_place(origin: Origin) -> tuple[float, float, float]:
    """WGS 84 latitude and longitude in radians, and height in km."""
    place_m = 1e3 * gcrf_to_itrf(np.array([origin.time_s]))[0] @ origin.state_gcrf[:3]
    longitude_rad, latitude_rad, height_m = map(float, erfa.gc2gd(_WGS84, place_m))
    return latitude_rad, longitude_rad, height_m / 1e3


def orbit_poles(states: FloatArray) -> FloatArray:
    """Unit vectors along the angular momenta."""
    poles = np.cross(states[..., :3], states[..., 3:])
    return np.asarray(poles / np.linalg.norm(poles, axis=-1, keepdims=True))


def share_a_plane(one: Origin, other: Origin) -> bool:
    """Whether two origins lie in planes so near that they may be one event."""
    apart = orbit_poles(one.state_gcrf) - orbit_poles(other.state_gcrf)
    return bool(np.linalg.norm(apart) < SAME_PLANE_RAD)


def same_cloud(one: Origin, other: Origin) -> bool:
    """Whether two origins lie in one plane, allowing for the drift of the node between them."""
    time_s, states = np.array([one.time_s, other.time_s]), [one.state_gcrf, other.state_gcrf]
    both = Orbits.of(time_s, starting_orbits(means_of(time_s, np.array(states))))
    poles = poles_at(both, one.time_s)
    return bool(np.linalg.norm(poles[0] - poles[1]) < SAME_PLANE_RAD)


def improves_on(new: Origin, old: Origin) -> bool:
    """Whether a later estimate of one origin is the sharper, or rules the earlier one out."""
    apart_s = abs(new.time_s - old.time_s)
    return new.sigma_s < old.sigma_s or apart_s > SAME_TIME_SIGMAS * (new.sigma_s + old.sigma_s)


def is_known(found: Origin, known: list[Origin]) -> bool:
    """Whether a newly found origin repeats a known one, in time and in plane."""
    for other in known:
        reach_s = SAME_TIME_SIGMAS * (VAGUEST_TIME_S + other.sigma_s)
        if abs(other.time_s - found.time_s) < reach_s and share_a_plane(found, other):
            return True
    return False


def answers_declaration(
    declared: Origin, parent_id: int, known: list[Origin], parent_ids: list[int | None]
) -> BoolArray:
    """Which known breakups an operator means: near in time, and this parent's or in its plane."""
    return np.array(
        [
            abs(other.time_s - declared.time_s) < SAME_TIME_SIGMAS * DECLARED_SIGMA_S
            and (own == parent_id or (own is None and share_a_plane(declared, other)))
            for other, own in zip(known, parent_ids, strict=True)
        ],
        dtype=bool,
    )
