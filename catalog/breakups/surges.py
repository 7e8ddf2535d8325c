"""Notice a cloud from its uncorrelated tracklets, before any fragment has an orbit.

Three tests follow each other, the cheapest first. Many UCTs crowd the plane of a catalogue object.
Their orbits scatter as an explosion's do. And at one time they trace back to where that object
was. A cold start, a storm or a climbing train passes the first test and fails the others.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.elements import inclinations_rad, nodes_rad, plane_scales
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION, starting_orbits
from catalog.breakups.events import Origin
from catalog.breakups.growth import in_widening_plane
from catalog.breakups.planes import plane_vectors, poles_at
from catalog.breakups.trace_back import (
    PLANE,
    SHAPE,
    elements_at,
    likelihood_ratios,
    resolved_square,
)
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

SURGE_SPAN_S = 1.5 * DAY_S  # later than this, a single-tracklet IOD has lost its phase
FEWEST_TRACKLETS = 12
FASTEST_KM_S = 0.25  # fragments that left faster than this are not needed to notice a cloud
SLOWEST_KM_S = 0.005  # springs and station-keeping stay below this
SCATTERED_SHARE = 0.25  # of a plane's UCTs, at least, must differ from the rest
MEASURED_ECCENTRICITY = 0.02  # a telescope's tracklet has a larger sigma: its circle is assumed
CORE_RAD = 0.3  # a young cloud is densest within this of the parent's phase
# A small sample is traced first, and a full one only if that is promising.
FIRST_TRACED, PROMISING_LOG_RATIO, MOST_TRACED = 24, 1.0, 150
STEP_RAD = 0.06  # of the parent's motion between trial times: a minute in low orbit
FINE_STEPS = 12  # in one of those
FRAGMENT_SHARES = np.array([0.2, 0.5, 0.9])  # of the plane's UCTs; the rest are bystanders'
BREAKUPS_PER_OBJECT_S = 10 / 30000 / (365 * DAY_S)  # the prior: ten a year among 30,000 objects
TRACKLETS_PER_WITNESS = 2.0  # one object's tracklets repeat each other
PATIENCE_S = 3 * DAY_S  # for orbits to come, after UCTs last bore a suspicion out
ALARM_PROBABILITY = 0.9
SUREST = 0.99  # the model of a single tracklet's errors is not good for more


class Surge(NamedTuple):
    """A suspected breakup."""

    parent: int  # its row in the catalogue
    time_s: float
    time_sigma_s: float
    probability: float  # that this object broke up, within a few sigmas of this time
    spread_km_s: float  # of the separation velocities, on one axis


class _Trace(NamedTuple):
    """One object as the parent of the UCTs in its plane."""

    parent: int
    ucts: IntArray
    time_s: FloatArray  # the trial times
    log_odds: FloatArray  # of a breakup at each, against none


def _speeds_km_s(orbits: Orbits) -> FloatArray:
    return np.asarray(np.cbrt(MU_KM3_S2 * orbits.parameters[:, MOTION]))


def _places(orbits: Orbits, time_s: float) -> FloatArray:
    """Coordinates in which an impulse moves an orbit by about dv / v, whatever its direction."""
    return np.column_stack([poles_at(orbits, time_s), np.log(orbits.parameters[:, MOTION]) / 3])


def _crowded(orbits: Orbits, ucts: Orbits) -> IntArray:
    """The rows of the orbits that have enough UCTs about them."""
    if len(ucts.epoch_s) < FEWEST_TRACKLETS:
        return np.empty(0, dtype=np.int64)
    time_s = float(ucts.epoch_s.max())
    apart = KDTree(_places(ucts, time_s)).query(_places(orbits, time_s), [FEWEST_TRACKLETS])[0]
    return np.flatnonzero(apart[:, 0] * _speeds_km_s(orbits) < FASTEST_KM_S)


def unexplained(pool: Tracklets, clouds: list[tuple[Origin, float]]) -> Orbits:
    """The single-tracklet IODs that lie in none of the known clouds, each an origin and a spread.

    At each revolution a cloud's planes cross again where it began, as if it had broken up anew.
    """
    epoch_s, elements = pool.points.epoch_s, pool.iod.elements
    free = np.isfinite(elements).all(axis=1) & (elements[:, MOTION] > 0)
    free &= np.isfinite(pool.iod.covariance).all(axis=(1, 2))
    inclination_rad, node_rad = inclinations_rad(elements), nodes_rad(elements)
    for origin, spread_km_s in clouds:
        free &= ~in_widening_plane(origin, spread_km_s, epoch_s, inclination_rad, node_rad)
    iods = Orbits.of(epoch_s[free], starting_orbits(elements[free]))
    iods.covariance[:, :ELEMENTS, :ELEMENTS] = pool.iod.covariance[free]
    return iods


def why_withdrawn(tracklets: int, unsupported_s: float) -> str | None:
    """The reason to give up a suspected breakup, by its plane's tracklets and its last support."""
    if tracklets < FEWEST_TRACKLETS:
        return "its tracklets are gone, or were of other objects"
    if unsupported_s > PATIENCE_S:
        return f"no orbits bore it out within {PATIENCE_S / DAY_S:.0f} days of its last UCTs"
    return None


def is_crowded(ucts: Orbits) -> bool:
    """Whether any plane holds so many UCTs that the catalogue is worth searching."""
    return len(_crowded(ucts, ucts)) > 0


def _tilts(ucts: Orbits, parent: Orbits) -> FloatArray:
    """Each UCT's plane less the parent's, in the elements IX and IY."""
    tilt = plane_vectors(ucts, ucts.epoch_s) - plane_vectors(parent, ucts.epoch_s)
    return np.column_stack([tilt.real, tilt.imag])


def _stretch(parent: Orbits) -> float:
    """From an angle to tan(i/2)."""
    return float(plane_scales(parent.parameters)[0])


def is_scattered(ucts: Orbits, parent: Orbits, rates: FloatArray) -> bool:
    """Whether the orbits differ among themselves in plane and, if that is measured, in shape.

    A train keeps one plane, and a constellation keeps one shape.
    """
    least = SLOWEST_KM_S / _speeds_km_s(parent)[0]

    def scatter(differences: FloatArray, covariance: FloatArray) -> bool:
        resolved = resolved_square(differences - np.median(differences, axis=0), covariance)
        return bool(np.mean(resolved > least**2) >= SCATTERED_SHARE)

    stretch, shapes = _stretch(parent), ucts.covariance[:, SHAPE, SHAPE]
    if not scatter(_tilts(ucts, parent) / stretch, ucts.covariance[:, PLANE, PLANE] / stretch**2):
        return False
    measured = np.trace(shapes, axis1=1, axis2=2) < MEASURED_ECCENTRICITY**2
    differences = ucts.parameters[:, SHAPE] - elements_at(parent, rates, ucts.epoch_s)[:, SHAPE]
    return measured.mean() < 0.5 or scatter(differences[measured], shapes[measured])


def _log_likelihoods(
    ucts: Orbits, parent: Orbits, rates: FloatArray, time_s: FloatArray
) -> FloatArray:
    """Of a breakup at each time against none, with the UCTs a mixture of fragments and others.

    A train that crosses the object's path also traces back to it, but from one side. So the UCTs
    are split by the side to which their planes are tilted, and the weaker half speaks for both.
    """
    shares, ratios = FRAGMENT_SHARES[:, None, None], likelihood_ratios(ucts, parent, rates, time_s)
    terms, tilts = np.log(1 - shares + shares * ratios), _tilts(ucts, parent)
    left = tilts @ np.linalg.eigh(tilts.T @ tilts)[1][:, -1] > 0
    each = 2 * np.minimum(terms @ left, terms @ ~left) / TRACKLETS_PER_WITNESS
    return np.asarray(logsumexp(each, axis=0, b=1 / len(shares)))


def _sample(rows: IntArray, most: int) -> IntArray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def _is_abreast(ucts: Orbits, rows: IntArray, parent: Orbits, rates: FloatArray) -> BoolArray:
    """Which UCTs were seen near the parent's own place on its orbit."""
    own_rad = elements_at(parent, rates, ucts.epoch_s[rows])[:, MEAN_LONGITUDE]
    return np.asarray(np.cos(ucts.parameters[rows, MEAN_LONGITUDE] - own_rad) > np.cos(CORE_RAD))


def _traces(
    ucts: Orbits, catalogue: Orbits, known_s: FloatArray, weather: SpaceWeather
) -> list[_Trace]:
    if not len(rows := _crowded(catalogue, ucts)):
        return []
    latest_s, parents = float(ucts.epoch_s.max()), catalogue.take(rows)
    neighbours = KDTree(_places(ucts, latest_s)).query_ball_point(
        _places(parents, latest_s), FASTEST_KM_S / _speeds_km_s(parents), return_sorted=True
    )
    rates, traces = orbit_rates(parents.epoch_s, parents.parameters, weather), []
    for row, near, own_rates in zip(rows.tolist(), map(np.array, neighbours), rates, strict=True):
        parent = catalogue.take(np.array([row]))
        step_s = STEP_RAD / parent.parameters[0, MOTION]
        time_s = np.arange(max(known_s[row], latest_s - SURGE_SPAN_S), latest_s, step_s)
        close = near[_is_abreast(ucts, near, parent, own_rates)]
        if len(time_s) < 2 or len(close) < FEWEST_TRACKLETS:
            continue
        if not is_scattered(ucts.take(_sample(close, MOST_TRACED)), parent, own_rates):
            continue
        few, many = ucts.take(_sample(close, FIRST_TRACED)), ucts.take(_sample(near, MOST_TRACED))
        if _log_likelihoods(few, parent, own_rates, time_s).max() > PROMISING_LOG_RATIO:
            prior = math.log(BREAKUPS_PER_OBJECT_S * step_s)
            log_odds = prior + _log_likelihoods(many, parent, own_rates, time_s)
            traces.append(_Trace(row, near, time_s, log_odds))
    return traces


def _surge(
    trace: _Trace, probability: float, ucts: Orbits, catalogue: Orbits, weather: SpaceWeather
) -> Surge:
    """The time on a finer grid, and the spread from the cross-track velocities."""
    parent, own = catalogue.take(np.array([trace.parent])), ucts.take(trace.ucts)
    rates = orbit_rates(parent.epoch_s, parent.parameters, weather)[0]
    steps = np.linspace(-3, 3, 6 * FINE_STEPS + 1) * (trace.time_s[1] - trace.time_s[0])
    time_s = trace.time_s[trace.log_odds.argmax()] + steps
    fine = _log_likelihoods(ucts.take(_sample(trace.ucts, MOST_TRACED)), parent, rates, time_s)
    weights = np.exp(fine - logsumexp(fine))
    best_s = float(weights @ time_s)
    sigma_s = math.sqrt(weights @ (time_s - best_s) ** 2 + (time_s[1] - time_s[0]) ** 2)
    across = np.linalg.norm(_tilts(own, parent), axis=1) / _stretch(parent)
    # The median of a normal's absolute value is 0.674 sigma.
    spread_km_s = float(np.median(across) * _speeds_km_s(parent)[0] / 0.674)
    spread_km_s = max(spread_km_s, SLOWEST_KM_S)
    return Surge(trace.parent, best_s, sigma_s, min(probability, SUREST), spread_km_s)


def find_surges(
    ucts: Orbits, catalogue: Orbits, known_s: FloatArray, weather: SpaceWeather
) -> list[Surge]:
    """The breakups that the single-tracklet IODs `ucts` point to, the surest first.

    `known_s` says since when each catalogue object has had an orbit. A parent competes with every
    other object whose plane holds the same UCTs, and a time with every other time.
    """
    traces, surges = _traces(ucts, catalogue, known_s, weather), []
    traces.sort(key=lambda trace: -trace.log_odds.max())
    while traces and (best := traces[0]).log_odds.max() > 0:
        rivals = [np.isin(trace.ucts, best.ucts).any() for trace in traces]
        every = [trace.log_odds for trace, rival in zip(traces, rivals, strict=True) if rival]
        peak = np.abs(np.arange(len(best.time_s)) - best.log_odds.argmax()) <= 3
        total = logsumexp(np.concatenate([[0.0], *every]))
        if (probability := math.exp(logsumexp(best.log_odds[peak]) - total)) >= ALARM_PROBABILITY:
            surges.append(_surge(best, probability, ucts, catalogue, weather))
        traces = [trace for trace, rival in zip(traces, rivals, strict=True) if not rival]
    return surges
