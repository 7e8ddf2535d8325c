"""The probability of collision as the rate of entries into the hard-body sphere, over time.

This needs neither straight paths, nor a known velocity, nor errors that stay as they are during
the encounter. It is the expected number of collisions, which for one encounter is its probability.
"""

import math

import numpy as np

from catalog.approaches.disc import disc_probability
from catalog.approaches.encounters import LEAST_SIGMA_KM
from catalog.approaches.overlap import (
    MISS,
    WITH_VELOCITY,
    OrbitPair,
    Overlap,
    closing_velocity,
    find_overlap,
    new_overlap,
    separation_km,
)
from catalog.astro.constants import TWO_PI
from catalog.astro.parameters import MOTION
from catalog.astro.short_arc import Vector, cross, dot, times, vector
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel

# A relative velocity counts as known and constant across the sphere if it is this many times its
# sigma, and this many times the speed of an orbit's own turning over the radius.
STEADY = 10.0
LEAST_POINTS, MOST_POINTS = 200, 20_000  # on the sphere
GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))
NEGLIGIBLE_CHI2 = 200.0  # the probability is then below 1e-40
BRIEF_RAD = 0.003  # an encounter whose sigma in time is under this much of an orbit is an instant
SLOW_SHARE = 0.02  # of the orbital speed: at less, the paths can cross more than once
WELL_APART = 3.0  # times the miss distance
SEEDS = 8  # searches for peaks of the rate, on each side of TCA
PEAK_SIGMAS, PEAK_NODES, EVEN_NODES = 6.0, 19, 33
MOST_HALVINGS, SURE_SHARE = 80, 0.005  # of the integral, that one trapezium may be wrong by


@lean_kernel
def _form(matrix: FloatArray, left: Vector, right: Vector) -> float:
    """leftᵀ M right, with the top left corner of the matrix."""
    rows = (dot(vector(matrix[0], 0), right), dot(vector(matrix[1], 0), right))
    return dot(left, (rows[0], rows[1], dot(vector(matrix[2], 0), right)))


@lean_kernel
def _closing(overlap: Overlap) -> Vector:
    return closing_velocity(overlap, 0), closing_velocity(overlap, 1), closing_velocity(overlap, 2)


@lean_kernel
def _velocity_variance(overlap: Overlap, direction: Vector) -> float:
    """Of the relative velocity along a direction, given the relative position."""
    variance = 0.0
    for row in range(3):
        variance += direction[row] * dot(vector(overlap.covariance[3 + row], 3), direction)
        variance -= dot(vector(overlap.whitened[row], WITH_VELOCITY), direction) ** 2
    return max(variance, 1e-30)


@lean_kernel
def through_disc(overlap: Overlap, radius_km: float, at_any_time: bool) -> float:
    """The rate of passing through the disc across the closing velocity, or its integral in time."""
    closing, mean, joint = _closing(overlap), vector(overlap.mean, 0), overlap.covariance
    speed = math.sqrt(dot(closing, closing))
    w = times(1 / speed, closing)
    u = cross(w, (1.0, 0.0, 0.0) if abs(w[0]) < 0.7 else (0.0, 1.0, 0.0))
    u = times(1 / math.sqrt(dot(u, u)), u)
    v = cross(w, u)
    x, y, factor = dot(mean, u), dot(mean, v), 1.0
    xx, xy, yy = _form(joint, u, u), _form(joint, u, v), _form(joint, v, v)
    if not at_any_time:  # condition on being in the disc's plane now
        z, xz, yz, zz = dot(mean, w), _form(joint, u, w), _form(joint, v, w), _form(joint, w, w)
        factor = speed * math.exp(-0.5 * z * z / zz) / math.sqrt(TWO_PI * zz)
        x, y = x - xz * z / zz, y - yz * z / zz
        xx, xy, yy = xx - xz * xz / zz, xy - xz * yz / zz, yy - yz * yz / zz
    middle, half = 0.5 * (xx + yy), math.hypot(0.5 * (xx - yy), xy)
    turn_rad = 0.5 * math.atan2(2 * xy, xx - yy)
    sin, cos = math.sin(turn_rad), math.cos(turn_rad)
    minor_km = math.sqrt(max(middle - half, LEAST_SIGMA_KM**2))
    major_km = math.sqrt(max(middle + half, LEAST_SIGMA_KM**2))
    return factor * disc_probability(
        y * cos - x * sin, x * cos + y * sin, minor_km, major_km, radius_km
    )


@lean_kernel
def _into_sphere(overlap: Overlap, radius_km: float) -> float:
    """The density on the sphere times the expected inward speed, summed on a Fibonacci lattice."""
    lower, whitened, total = overlap.lower, overlap.whitened, 0.0
    thinnest_km = min(lower[0, 0], lower[1, 1], lower[2, 2])
    points = int(min(MOST_POINTS, LEAST_POINTS + 50 * (radius_km / thinnest_km) ** 2))
    for k in range(points):
        z = (2 * k + 1) / points - 1
        level, angle_rad = math.sqrt(1 - z * z), k * GOLDEN_ANGLE_RAD
        normal = (level * math.cos(angle_rad), level * math.sin(angle_rad), z)
        a = radius_km * normal[0] / lower[0, 0]
        b = (radius_km * normal[1] - lower[1, 0] * a) / lower[1, 1]
        c = (radius_km * normal[2] - lower[2, 0] * a - lower[2, 1] * b) / lower[2, 2]
        off = (a - whitened[0, MISS], b - whitened[1, MISS], c - whitened[2, MISS])
        if dot(off, off) > NEGLIGIBLE_CHI2:
            continue
        inward = -dot(vector(overlap.mean, 3), normal)
        for row in range(3):
            inward -= off[row] * dot(vector(whitened[row], WITH_VELOCITY), normal)
        sigma = math.sqrt(_velocity_variance(overlap, normal))
        expected = sigma * math.exp(-0.5 * (inward / sigma) ** 2) / math.sqrt(TWO_PI)
        expected += 0.5 * inward * math.erfc(-math.sqrt(0.5) * inward / sigma)
        total += expected * math.exp(-0.5 * dot(off, off))
    volume_km3 = TWO_PI**1.5 * lower[0, 0] * lower[1, 1] * lower[2, 2]
    return float(total * 2 * TWO_PI * radius_km**2 / (points * volume_km3))


@lean_kernel
def _is_steady(pair: OrbitPair, overlap: Overlap, radius_km: float) -> bool:
    closing, variance = _closing(overlap), (radius_km * pair.elements[0, MOTION]) ** 2
    for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
        variance += _velocity_variance(overlap, axis)
    return bool(dot(closing, closing) > STEADY**2 * variance)


@lean_kernel
def _within_reach(overlap: Overlap, chi2: float, radius_km: float) -> bool:
    """Whether any of the sphere can lie within the Gaussian."""
    thinnest_km = min(overlap.lower[0, 0], overlap.lower[1, 1], overlap.lower[2, 2])
    return bool(math.sqrt(chi2) - 2 * radius_km / thinnest_km < math.sqrt(NEGLIGIBLE_CHI2))


@lean_kernel
def _edge_s(pair: OrbitPair, sense: float, work: FloatArray) -> float:
    """Where the encounter ends: as the objects turn back, or half a revolution from TCA.

    What lies beyond belongs to their next approach. But objects that never draw well apart may
    collide wherever their paths cross, however their distance wavers.
    """
    step_s = sense * math.pi / max(pair.elements[0, MOTION], pair.elements[1, MOTION]) / EVEN_NODES
    farthest_km = separation_km(pair, 0.0, work)
    parted_km = WELL_APART * farthest_km
    for steps in range(1, EVEN_NODES + 1):
        apart_km = separation_km(pair, steps * step_s, work)
        if parted_km < apart_km < farthest_km - LEAST_SIGMA_KM:
            return float((steps - 1) * step_s)
        farthest_km = max(farthest_km, apart_km)
    return float(EVEN_NODES * step_s)


@lean_kernel
def _rate(pair: OrbitPair, time_s: float, radius_km: float, overlap: Overlap) -> float:
    """Collisions in a second, at a time from TCA."""
    overlap.errors.fill(0.0)
    if not _within_reach(overlap, find_overlap(pair, time_s, 0.0, overlap)[2], radius_km):
        return 0.0
    if _is_steady(pair, overlap, radius_km):
        return through_disc(overlap, radius_km, False)
    return _into_sphere(overlap, radius_km)


@lean_kernel
def _first_nodes(pair: OrbitPair, radius_km: float, overlap: Overlap, times_s: FloatArray) -> int:
    """Put times evenly over the encounter, and closely about each peak. Returns how many."""
    start_s, end_s = _edge_s(pair, -1.0, overlap.work), _edge_s(pair, 1.0, overlap.work)
    for node in range(EVEN_NODES):
        times_s[node] = start_s + (end_s - start_s) * node / (EVEN_NODES - 1)
    count, peak_s = EVEN_NODES, -math.inf
    for seed in range(2 * SEEDS + 1):
        overlap.errors.fill(0.0)
        seed_s = (start_s if seed < SEEDS else end_s) * abs(seed / SEEDS - 1)
        reach_s = 0.6 * max(-start_s, end_s) / SEEDS
        time_s, sigma_s, chi2 = find_overlap(pair, seed_s, reach_s, overlap)
        is_peak = abs(time_s - seed_s) < 0.999 * reach_s and abs(time_s - peak_s) > sigma_s
        if is_peak and _within_reach(overlap, chi2, radius_km):
            closing, peak_s = _closing(overlap), time_s
            half_s = PEAK_SIGMAS * sigma_s + radius_km / math.sqrt(dot(closing, closing))
            for node in range(PEAK_NODES):
                node_s = time_s + half_s * (2 * node / (PEAK_NODES - 1) - 1)
                times_s[count], count = min(end_s, max(start_s, node_s)), count + 1
    return count


@kernel
def _over_time(pair: OrbitPair, radius_km: float, overlap: Overlap) -> float:
    """The integral of the rate by trapezia, halving the least sure until all are sure."""
    room = EVEN_NODES + (2 * SEEDS + 1) * PEAK_NODES + MOST_HALVINGS
    times_s, rates, total = np.empty(room), np.empty(room), 0.0
    count = _first_nodes(pair, radius_km, overlap, times_s)
    times_s[:count].sort()
    for k in range(count):
        rates[k] = _rate(pair, times_s[k], radius_km, overlap)
    for _ in range(MOST_HALVINGS):
        total, worst, doubt = 0.0, 0, 0.0
        for k in range(1, count):
            half_s = 0.5 * (times_s[k] - times_s[k - 1])
            total += half_s * (rates[k] + rates[k - 1])
            if half_s * abs(rates[k] - rates[k - 1]) > doubt:
                worst, doubt = k, half_s * abs(rates[k] - rates[k - 1])
        if doubt <= SURE_SHARE * total:
            break
        for k in range(count, worst, -1):
            times_s[k], rates[k] = times_s[k - 1], rates[k - 1]
        times_s[worst], count = 0.5 * (times_s[worst - 1] + times_s[worst]), count + 1
        rates[worst] = _rate(pair, times_s[worst], radius_km, overlap)
    return min(1.0, total)


@kernel
def expected_collisions(
    pairs: OrbitPair, speed_share: FloatArray, radius_km: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each pair's probability, and whether its encounter lasts (1) or is an instant (0).

    `speed_share` is the relative speed over the orbital. For an instant the integral in time has a
    closed form: the two-dimensional integral, with the orbits linearised at their peak overlap.
    """
    found, lasting, overlap = np.zeros(len(radius_km)), np.zeros(len(radius_km)), new_overlap()
    for k in range(len(found)):
        pair = OrbitPair(pairs.axes[k], pairs.elements[k], pairs.root[k])
        motion = max(pair.elements[0, MOTION], pair.elements[1, MOTION])
        if speed_share[k] > SLOW_SHARE:
            overlap.errors.fill(0.0)
            _, sigma_s, chi2 = find_overlap(pair, 0.0, 0.25 * TWO_PI / motion, overlap)
            if math.isinf(chi2):
                continue
            if sigma_s * motion < BRIEF_RAD and _is_steady(pair, overlap, radius_km[k]):
                found[k] = through_disc(overlap, radius_km[k], True)
                continue
        found[k], lasting[k] = _over_time(pair, radius_km[k], overlap), 1.0
    return found, lasting
