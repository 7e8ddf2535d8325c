"""The probability of collision, against quadrature and against counting collisions."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.transform import Rotation

from catalog.approaches.disc import disc_probability
from catalog.approaches.encounters import Encounters
from catalog.approaches.probability import METHODS, assess
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.orbit_axes import orbit_axes

SAMPLES = 400_000


@pytest.mark.parametrize("sigma", [0.02, 0.3, 1.0, 50.0])
@pytest.mark.parametrize("sigmas_outside", [-0.5, 1.0, 6.0])
def test_a_round_gaussian_gives_the_noncentral_chi_square(sigma, sigmas_outside):
    miss = abs(1.0 + sigmas_outside * sigma)
    exact = stats.ncx2(2, (miss / sigma) ** 2).cdf(1 / sigma**2)
    assert disc_probability(0.6 * miss, -0.8 * miss, sigma, sigma, 1.0) == pytest.approx(
        exact, rel=1e-4
    )


@pytest.mark.parametrize("case", [(0.4, 3, 0.01, 40), (-1.1, 0, 0.05, 2), (30, -900, 8, 1e3)])
def test_a_thin_gaussian_agrees_with_adaptive_quadrature(case):
    minor, major = stats.norm(case[0], case[2]), stats.norm(case[1], case[3])

    def chord(x):
        return minor.pdf(x) * (major.cdf(np.sqrt(1 - x * x)) - major.cdf(-np.sqrt(1 - x * x)))

    exact = integrate.quad(chord, -1, 1, points=[0.4], epsabs=0, epsrel=1e-7)[0]
    assert disc_probability(*map(float, case), 1.0) == pytest.approx(exact, rel=1e-4)


def circular(radius_km, tilt_rad, phase_rad, time_s):
    """The state on a circle whose node is on the x axis."""
    rate = np.sqrt(MU_KM3_S2 / radius_km**3)
    angle = phase_rad + rate * time_s
    flat = np.cos(angle), np.sin(angle) * np.cos(tilt_rad), np.sin(angle) * np.sin(tilt_rad)
    ahead = -np.sin(angle), np.cos(angle) * np.cos(tilt_rad), np.cos(angle) * np.sin(tilt_rad)
    return np.stack([*(radius_km * np.array(flat)), *(radius_km * rate * np.array(ahead))], axis=-1)


def between_circles(means, sigmas, radius_km):
    """Two circular orbits, each uncertain in radius, tilt and phase."""
    states, covariances = np.array([circular(*mean, 0.0) for mean in means]), []
    for mean, sigma, state in zip(means, sigmas, states, strict=True):
        steps = 1e-3 * np.diag(sigma)
        root = np.array([circular(*mean + h, 0.0) - circular(*mean - h, 0.0) for h in steps]) / 2e-3
        root = (root.reshape(3, 2, 3) @ orbit_axes(state)).reshape(3, 6)
        covariances.append(root.T @ root)
    return Encounters(states[None], np.array(covariances)[None], np.array([radius_km]))


def counted(means, sigmas, radius_km, steps=5):
    """The share of random pairs of those orbits that collide, by Newton's search for the TCA."""
    random, time_s = np.random.default_rng(3), np.zeros(SAMPLES)
    drawn = means[:, :, None] + sigmas[:, :, None] * random.normal(size=(2, 3, SAMPLES))
    for _ in range(steps):
        line, motion = np.split(circular(*drawn[1], time_s) - circular(*drawn[0], time_s), 2, 1)
        time_s -= (line * motion).sum(axis=1) / (motion**2).sum(axis=1)
    return (np.linalg.norm(line, axis=1) < radius_km).mean()


CROSSING = np.array([[7000.0, 0.0, 0.0], [7000.05, 1.5, 2e-5]])
SHARP = np.array([[0.03, 1e-5, 3e-5], [0.05, 1e-5, 5e-5]])


def test_a_fast_sharp_encounter_takes_the_plain_integral():
    found = assess(between_circles(CROSSING, SHARP, 0.03))
    assert METHODS[found.method[0]] == "2d" and found.probability == found.probability_2d
    assert found.probability[0] == pytest.approx(counted(CROSSING, SHARP, 0.03, 2), rel=0.05)


def test_a_long_error_is_bent_along_the_orbit():
    """The second orbit's tangent, from 56 km along, passes 220 m above where the paths cross."""
    means = np.array([[7000.0, 0.0, 0.0], [7000.0, 1.5, 0.008]])
    sigmas = np.array([[0.02, 1e-6, 1e-5], [0.02, 1e-6, 6e-3]])
    found, true = assess(between_circles(means, sigmas, 0.1)), counted(means, sigmas, 0.1, 3)
    assert METHODS[found.method[0]] == "curved" and not 0.5 < found.probability_2d[0] / true < 2
    assert found.probability[0] == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("radius_km", [0.05, 0.4])
def test_a_slow_encounter_in_the_ring_is_followed_through_time(radius_km):
    """The plane is so unsure that the closing speed is too: 0.3 m/s, give or take 0.2."""
    means = np.array([[42164.0, 0.0, 0.3], [42164.1, 1e-4, 0.3 + 5e-6]])
    sigmas = np.array([[0.05, 1e-6, 2e-6], [0.1, 6e-5, 5e-6]])
    found, random = assess(between_circles(means, sigmas, radius_km)), np.random.default_rng(4)
    drawn = means[:, :, None] + sigmas[:, :, None] * random.normal(size=(2, 3, 20_000))
    hit, before = False, None
    for time_s in np.linspace(-25_000, 17_000, 61):  # between the two nodes' widest partings
        line = (circular(*drawn[1], time_s) - circular(*drawn[0], time_s))[:, :3]
        if before is not None:
            chord = line - before
            share = (-(before * chord).sum(axis=1) / (chord**2).sum(axis=1)).clip(0, 1)
            hit |= np.linalg.norm(before + share[:, None] * chord, axis=1) < radius_km
        before = line
    assert found.probability[0] == pytest.approx(hit.mean(), rel=0.15)


def test_neither_the_frame_nor_the_order_of_the_objects_matters():
    one = between_circles(CROSSING, SHARP * [1, 1, 100], 0.02)
    turns = Rotation.random(4, rng=1).as_matrix(), [np.diag([1.0, -1, -1])]
    turned = (one.states.reshape(4, 3) @ np.concatenate(turns)).reshape(-1, 2, 6)
    many = one.take(np.zeros(5, dtype=int))._replace(states=turned)
    swapped = Encounters(many.states[:, ::-1], many.covariance_rtn[:, ::-1], many.radius_km)
    for encounters in (many, swapped):
        assert assess(encounters).probability == pytest.approx(assess(one).probability[0], rel=1e-3)


def test_vague_orbits_dilute_a_probability_and_a_wide_miss_does_not():
    sharp, vague = (assess(between_circles(CROSSING, k * SHARP, 0.01)) for k in (1, 100))
    assert vague.probability < 1e-5 < 1e-3 < vague.worst_probability
    scanned = [assess(between_circles(CROSSING, k * SHARP, 0.01)) for k in np.geomspace(0.1, 3, 30)]
    assert vague.worst_probability == pytest.approx(max(it.probability for it in scanned), rel=0.03)
    wide = assess(between_circles(CROSSING, SHARP / 10, 0.01))
    assert wide.worst_probability == wide.probability < sharp.probability


def test_certain_orbits_give_a_certain_answer():
    exact = between_circles(CROSSING, SHARP, 0.2).take(np.zeros(2, dtype=int))
    exact = exact._replace(covariance_rtn=0 * exact.covariance_rtn, radius_km=np.array([0.2, 0.01]))
    assert assess(exact).probability == pytest.approx([1, 0], abs=1e-6)
