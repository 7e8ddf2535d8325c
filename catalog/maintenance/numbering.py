"""What a catalogue number is worth, and which orbits under provisional numbers are one object."""

import math

import numpy as np
from scipy.spatial import KDTree

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, J2, MU_KM3_S2, TWO_PI
from catalog.astro.elements import inclinations_rad, poles
from catalog.astro.environment import environment_at
from catalog.astro.parameters import DRAG, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits, predict_numerically
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.orbit_correlation import correlate_orbits

# A number gives way to one of a lower rank. Those of the 70,000s are given ahead of a launch. The
# rest of the five-digit range, Alpha-5 from T0000 and the nine-digit numbers are analysts' and
# amateurs', and are used again and again.
OFFICIAL, PRELIMINARY, ANALYST, UNNUMBERED = range(4)
_RANKS = (
    (range(70_000, 80_000), PRELIMINARY),
    (range(80_000, 100_000), ANALYST),
    (range(270_000, 340_000), ANALYST),
    (range(700_000_000, 1_000_000_000), ANALYST),
)
AT_ONCE_S = DAY_S  # sets of one file whose epochs are this close describe the same moment

# How much one object's velocity may change between two of its sets, in km/s: at once, which also
# stands for the sets' errors; in each day; and at most.
IN_PLANE_KM_S, ACROSS_KM_S = (0.003, 0.015, 0.15), (0.01, 0.001, 0.1)
# An official number is believed across this many times as much: only so can a file that lists it
# twice at once be plainly wrong.
OFFICIAL_DISCONTINUITY = 10.0
PHASE_FLOOR_RAD, NODE_DRIFT_SHARE, SIGMAS = 0.003, 0.03, 4.0

# Two orbits may be one under two numbers if a (km), e and i (rad) agree to this, and their planes.
ALIKE = np.array([30.0, 0.004, 0.004])
ALIKE_PLANE_RAD, LOOSE_PLANE_RAD, LONGEST_GAP_S = 0.03, 0.08, 30 * DAY_S
# The rival is another satellite of the same launch. The widths of their spread are these, in the
# mean motion (as a share), the eccentricity vector, the pole and the mean longitude.
LAUNCH_SPREAD = (2e-3, 1e-3, 1e-3, 1e-3, 1e-3, 0.2)


def rank_of(number: int | None) -> int:
    """How provisional a catalogue number is."""
    if number is None:
        return UNNUMBERED
    return next((rank for numbers, rank in _RANKS if number in numbers), OFFICIAL)


def _plane_angle_rad(one: FloatArray, other: FloatArray) -> FloatArray:
    """The angle between two poles, from the chord between them."""
    return 2 * np.arcsin(np.minimum(np.linalg.norm(poles(one) - poles(other), axis=1) / 2, 1.0))


def _node_rate_rad_s(
    axis_km: FloatArray, eccentricity: FloatArray, inclination_rad: FloatArray
) -> FloatArray:
    flattening = J2 * (EARTH_RADIUS_KM / (axis_km * (1 - eccentricity**2))) ** 2
    return -1.5 * flattening * np.sqrt(MU_KM3_S2 / axis_km**3) * np.cos(inclination_rad)


def _pole_rate_rad_s(parameters: FloatArray) -> FloatArray:
    """How fast J2 moves the pole: the node's drift times the sine of the inclination."""
    axis_km = np.cbrt(MU_KM3_S2 / parameters[:, MOTION] ** 2)
    tilt_rad = inclinations_rad(parameters)
    shape = np.hypot(parameters[:, EX], parameters[:, EY])
    return np.abs(_node_rate_rad_s(axis_km, shape, tilt_rad) * np.sin(tilt_rad))


def _budget_km_s(rule: tuple[float, float, float], elapsed_s: FloatArray) -> FloatArray:
    return np.minimum(rule[0] + rule[1] * elapsed_s / DAY_S, rule[2])


def discontinuity(
    known: Orbits, given: Orbits, weather: SpaceWeather, *, by_inclination: bool = False
) -> FloatArray:
    """How far one given orbit is from each known one; over 1 if no object could have had both.

    Each element's gap is divided by what manoeuvres could have done to it, by Gauss's equations
    for a near-circular orbit, plus the prediction's own error. The largest share counts.
    """
    time_s, new = float(given.epoch_s[0]), given.parameters
    environment, elapsed_s = environment_at(time_s, weather), np.abs(time_s - known.epoch_s)
    speed_km_s = np.cbrt(MU_KM3_S2 * new[:, MOTION])
    along = _budget_km_s(IN_PLANE_KM_S, elapsed_s) / speed_km_s
    across = _budget_km_s(ACROSS_KM_S, elapsed_s) / speed_km_s
    predicted = predict_far(known, time_s, environment, 1.0)
    # An orbit that should have decayed may only have had too large a drag term.
    if (down := np.isnan(predicted.parameters[:, MOTION])).any():
        coasting = known.take(np.arange(len(down)))
        coasting.parameters[down, DRAG] = 0.0
        predicted = predict_far(coasting, time_s, environment, 1.0)
    old = predicted.parameters
    errors = SIGMAS * np.sqrt(np.diagonal(predicted.covariance, axis1=1, axis2=2))
    tilt = across + 2 * np.hypot(errors[:, IX], errors[:, IY])
    tilted = np.abs(inclinations_rad(old) - inclinations_rad(new))
    if by_inclination:
        return np.nan_to_num(tilted / tilt, nan=np.inf)

    gap = np.abs(old - new)
    # J2 turns the node at a rate that goes as the mean motion to the power of 7/3.
    slipped = elapsed_s * _pole_rate_rad_s(new)
    slipped *= NODE_DRIFT_SHARE + 7 / 3 * gap[:, MOTION] / new[:, MOTION]
    shapes = np.hypot(old[:, EX], old[:, EY]) - np.hypot(new[:, EX], new[:, EY])
    behind = np.abs((gap[:, MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi)
    phase = PHASE_FLOOR_RAD + 3 * along * new[:, MOTION] * elapsed_s + errors[:, MEAN_LONGITUDE]
    shares = (
        tilted / tilt,
        _plane_angle_rad(old, new) / (tilt + slipped),
        gap[:, MOTION] / (3 * along * new[:, MOTION] + errors[:, MOTION]),
        np.abs(shapes) / (2 * along + errors[:, EX]),
        behind / phase,
    )
    return np.nan_to_num(np.max(shares, axis=0), nan=np.inf)


def contradict(two: Orbits, weather: SpaceWeather) -> bool:
    """Whether two orbits are given for the same moment, and plainly are not one object's."""
    if not (np.isfinite(two.parameters).all() and np.ptp(two.epoch_s) < AT_ONCE_S):
        return False
    one, other = (two.take(row[None]) for row in np.argsort(two.epoch_s))
    return bool(discontinuity(one, other, weather)[0] > OFFICIAL_DISCONTINUITY)


def holder_of(number: int, first_s: FloatArray, last_s: FloatArray) -> int | None:
    """Of the objects that a number has named, each over a span, the one that it names now.

    That is the latest. A provisional number that two had at the same time names neither.
    """
    latest = int(last_s.argmax())
    shared = np.delete(last_s, latest) > first_s[latest] - AT_ONCE_S
    return None if shared.any() and rank_of(number) != OFFICIAL else latest


def _poles(table: FloatArray, time_s: FloatArray | float) -> FloatArray:
    """The equatorial part of each orbit's pole, once J2 has turned its node until a time."""
    epoch_s, axis_km, eccentricity, inclination_rad, node_rad = table.T
    rate_rad_s = _node_rate_rad_s(axis_km, eccentricity, inclination_rad)
    node_rad = node_rad + rate_rad_s * (time_s - epoch_s)
    return np.sin(inclination_rad)[:, None] * np.column_stack([np.cos(node_rad), np.sin(node_rad)])


def alike_pairs(provisional: FloatArray, others: FloatArray) -> tuple[IntArray, IntArray]:
    """Rows of two tables of (epoch, a, e, i, node) that nearly agree, and share a plane.

    The planes are compared twice: all at one time and loosely, which spares a shell of thousands
    its square, and then each pair at the second's epoch.
    """
    time_s = float(np.median(others[:, 0]))
    trees = [
        KDTree(np.hstack([table[:, 1:4] / ALIKE, _poles(table, time_s) / LOOSE_PLANE_RAD]))
        for table in (provisional, others)
    ]
    found = trees[0].sparse_distance_matrix(trees[1], 1.0, p=np.inf, output_type="ndarray")
    one, other = found["i"].astype(np.int64), found["j"].astype(np.int64)
    gaps = _poles(provisional[one], others[other, 0]) - _poles(others, others[:, 0])[other]
    together = np.linalg.norm(gaps, axis=1) < ALIKE_PLANE_RAD
    return one[together], other[together]


def could_have_become(one: Orbits, other: Orbits, weather: SpaceWeather) -> bool:
    """Whether manoeuvres could have taken an object from the earlier orbit to the later."""
    earlier, later = sorted((one, other), key=lambda orbit: float(orbit.epoch_s[0]))
    is_recent = later.epoch_s[0] - earlier.epoch_s[0] < LONGEST_GAP_S
    return bool(is_recent and discontinuity(earlier, later, weather)[0] <= 1)


def log_odds_of_same(ones: Orbits, others: Orbits, weather: SpaceWeather) -> FloatArray:
    """That the two orbits of each row are one object, rather than two from one launch."""
    count = len(ones.epoch_s)
    both = Orbits.joined(
        predict_numerically(ones, np.arange(count), others.epoch_s, weather), others
    )
    log_odds = np.full(count, -np.inf)
    usable = np.isfinite(both.parameters[:count]).all(axis=1)
    for row in np.flatnonzero(usable & (np.abs(ones.epoch_s - others.epoch_s) < LONGEST_GAP_S)):
        log_odds[row] = correlate_orbits(both, int(row), np.array([count + row])).log_density[0]
    return log_odds + np.log(others.parameters[:, MOTION] * math.prod(LAUNCH_SPREAD))
