"""How much rougher than the public catalogue's one source's element sets are.

A source's roughness is an error of position in every direction and a drift along the track, which
add to each set's covariance. The first tracklet that meets a set gives the likelihood of each
roughness on a grid, and the source has the likeliest, given its latest sets.
"""

import math
import re
from itertools import product

import numpy as np
from scipy.special import logsumexp

from catalog.astro.constants import TWO_PI
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.kalman import linearise, new_linearised
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates, predict_each
from catalog.estimation.process_noise import NUMERICAL, noise_on
from catalog.estimation.set_tails import COMPONENTS, components, roughness
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray

# The grades of roughness, in km and in radians a day. The first is that of the public catalogue.
# Grades and their likelihoods are stored by their places here.
GRADES = np.array(
    [*product((0, 0.5, 1, 2, 4, 8, 16, 32), (0, 5e-5, 1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3))]
)
PUBLIC_SHARE = 0.7  # of all sources
LOG_PRIOR = np.log([PUBLIC_SHARE, *[(1 - PUBLIC_SHARE) / (len(GRADES) - 1)] * (len(GRADES) - 1)])
TELLING_SETS = 200  # a source is judged by so many of its latest
CHANGE_LOG_ODDS = 1.0  # a grade must beat the standing one by this, lest they take turns


def source_of(file_name: str) -> str:
    """Files are of one source if their names differ only in their digits, as dated ones do."""
    return re.sub(r"\d+", "", file_name)


def regraded(sets: Orbits, old: IntArray | int, new: IntArray | int) -> Orbits:
    """Sets of one grade, with the covariance of another."""
    taken, added = (roughness(sets.parameters, *GRADES[grade].T) for grade in (old, new))
    return sets._replace(covariance=sets.covariance + (added - taken))


def log_likelihoods(
    sets: Orbits, tracklets: Tracklets, rows: IntArray, weather: SpaceWeather
) -> FloatArray:
    """For each set of the first grade and its tracklet, that of each grade, less the greatest.

    They are even for a working satellite, whose manoeuvres would pass for its set's error.
    """
    count, time_s = len(rows), tracklets.points.epoch_s[rows]
    rates = orbit_rates(sets.epoch_s, sets.parameters, weather)
    means, line = numerical_means(sets, np.arange(count), time_s, weather), new_linearised()
    result, grades = np.zeros((count, len(GRADES))), np.arange(len(GRADES))
    for row in np.flatnonzero(~are_working(sets.parameters, sets.habits)):
        graded = regraded(sets.take(np.full(len(grades), row)), 0, grades)
        log_weights, parts = components(graded)
        every = graded.take(grades.repeat(COMPONENTS))
        every = every._replace(covariance=parts.reshape(every.covariance.shape))
        own = np.full(len(every.epoch_s), row)
        later = predict_each(every, rates[own], time_s[own])
        orbit = np.append(means[row], sets.parameters[row, ELEMENTS:])
        periodic = noise_on(orbit, rates[row], NUMERICAL).periodic
        rough = later.covariance[COMPONENTS - 1]
        if linearise(tracklets, rows[row], orbit, rough, periodic, line):
            apart, partials = line.about - means[row], line.rows[:, :ELEMENTS]
            apart[MEAN_LONGITUDE] = (apart[MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi
            innovation = line.rows[:, ELEMENTS] + partials @ apart
            spread = later.covariance[:, :ELEMENTS, :ELEMENTS] + np.diag(periodic)
            spread = partials @ spread @ partials.T + np.eye(ELEMENTS)
            chi2 = np.linalg.solve(spread, innovation) @ innovation
            each = -0.5 * (chi2 + np.linalg.slogdet(spread)[1]).reshape(log_weights.shape)
            result[row] = logsumexp(log_weights + each, axis=1)
    return np.nan_to_num(result - result.max(axis=1, keepdims=True))


def best_grade(likelihoods: FloatArray, standing: int) -> int:
    """The grade of a source whose sets have these `log_likelihoods`."""
    log_posterior = LOG_PRIOR + likelihoods.sum(axis=0)
    log_posterior[standing] += CHANGE_LOG_ODDS
    return int(log_posterior.argmax())
