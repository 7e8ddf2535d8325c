"""Whether two sources' orbits of one object agree, and what to believe if they do not."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf, trajectory_gcrf
from catalog.jit.arrays import BoolArray, FloatArray

# Two orbits disagree if they are this far apart, beyond so many sigmas of their joint error. Both
# are wide because the errors of real element sets have long tails.
DISAGREEING_KM, DISAGREEING_SIGMAS = 3.0, 5.0
# Once an object has gone unseen for this long, a manoeuvre is likelier than a cross-tagged set.
DISPUTING_S = 3 * DAY_S
COMPARABLE_S = 7 * DAY_S  # between two sets that are further apart, many burns may lie
LAGGING_S = 2 * DAY_S  # a set may show nothing yet of a burn that is this old
PHASING_KM = 100.0  # a burn and its return, as in avoiding a collision, may shift it this far
MEETING_TIMES = 400  # at which two paths are compared, in search of a burn


class Separation(NamedTuple):
    """Between our orbits and theirs, at the epochs of theirs."""

    apart_km: FloatArray  # infinite if our orbit is down by then
    our_sigma_km: FloatArray
    their_sigma_km: FloatArray

    def take(self, row: int) -> "Separation":
        """That of one pair."""
        return Separation._make(column[[row]] for column in self)

    @property
    def allowed_km(self) -> FloatArray:
        """How far apart the errors of both could put them."""
        joint_km = np.hypot(np.nan_to_num(self.our_sigma_km, posinf=0.0), self.their_sigma_km)
        return DISAGREEING_KM + DISAGREEING_SIGMAS * joint_km

    @property
    def disagrees(self) -> BoolArray:
        """Whether they are farther apart than that."""
        return self.apart_km > self.allowed_km


def position_and_sigma_km(orbits: Orbits) -> tuple[FloatArray, FloatArray]:
    """Each orbit's GCRF position at its epoch, and the root of the trace of its covariance."""
    states, covariance = to_gcrf(orbits)
    sigma_km = np.sqrt(np.trace(covariance[:, :3, :3], axis1=1, axis2=2))
    return states[:, :3], np.where(np.isfinite(sigma_km), sigma_km, np.inf)


def separation(ours: Orbits, theirs: Orbits, weather: SpaceWeather) -> Separation:
    """Predict each of our orbits to the epoch of theirs in the same row."""
    if not len(ours.epoch_s):
        return Separation(*np.empty((3, 0)))
    predicted = predict_numerically(ours, np.arange(len(ours.epoch_s)), theirs.epoch_s, weather)
    (one, our_km), (other, their_km) = map(position_and_sigma_km, (predicted, theirs))
    apart_km = np.linalg.norm(one - other, axis=1)
    return Separation(np.where(np.isfinite(apart_km), apart_km, np.inf), our_km, their_km)


def paths_meet(
    earlier: Orbits, later: Orbits, weather: SpaceWeather, before_s: float = 0.0
) -> BoolArray:
    """Whether one burn can lead from each earlier orbit to the later: their paths meet between.

    The burn may also lie up to `before_s` before the earlier epoch.
    """
    if not (count := len(earlier.epoch_s)):
        return np.zeros(0, dtype=bool)
    time_s = np.linspace(earlier.epoch_s - before_s, later.epoch_s, MEETING_TIMES, axis=1)
    step_s = time_s[:, 1] - time_s[:, 0]
    which = np.arange(count).repeat(MEETING_TIMES)
    one, other = (trajectory_gcrf(end, which, time_s.ravel(), weather) for end in (earlier, later))
    line, motion = np.split(other - one, 2, axis=1)
    until_s = -(line * motion).sum(axis=1) / ((motion**2).sum(axis=1) + 1e-30)
    until_s = until_s.clip(-0.5 * step_s[which], 0.5 * step_s[which])
    miss_km = np.linalg.norm(line + until_s[:, None] * motion, axis=1).reshape(count, -1)
    allowed_km = np.maximum(
        separation(earlier, later, weather).allowed_km,
        separation(later, earlier, weather).allowed_km,
    )
    return np.asarray((miss_km < allowed_km[:, None]).any(axis=1))


class Verdicts(NamedTuple):
    """Of element sets that are later than our own orbits."""

    believed: BoolArray
    takes_over: BoolArray  # custody goes on from the set


def judge_sets(
    found: Separation, unseen_s: FloatArray, missing: BoolArray, corroborated: BoolArray
) -> Verdicts:
    """A set takes over if it is believed, and is the sharper or our own orbit has failed.

    One that disagrees with ours is believed only if the object is `missing` or long unseen, or if
    it is `corroborated` by the set before it and is the sharper.
    """
    sharper = found.their_sigma_km < found.our_sigma_km
    failed = missing | (found.disagrees & (unseen_s > DISPUTING_S))
    believed = ~found.disagrees | failed | (corroborated & sharper)
    return Verdicts(believed, believed & (sharper | failed))


def contradict(
    earlier: Orbits, later: Orbits, weather: SpaceWeather
) -> tuple[BoolArray, Separation]:
    """Whether two sets cannot be of one object. They can if a routine manoeuvre joins them."""
    found = separation(earlier, later, weather)
    # A predicted decay, which makes the distance infinite, is never sure enough to tell by.
    apart = (found.apart_km > found.allowed_km + PHASING_KM) & np.isfinite(found.apart_km)
    rows = np.flatnonzero(apart)
    apart[rows] = ~paths_meet(earlier.take(rows), later.take(rows), weather, LAGGING_S)
    return apart, found
