"""Which objects are a breakup's fragments, and which was its parent.

Both are likelihood ratios: the orbit passes through the origin with a likely separation velocity,
against the null hypothesis of a bystander in the same plane.
"""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.elements import plane_scale
from catalog.astro.environment import environment_at
from catalog.astro.parameters import IX, IY
from catalog.breakups.events import Origin
from catalog.breakups.fragments import offsets_at, orbits_back_to
from catalog.breakups.launches import is_gentle
from catalog.breakups.origin import FEWEST_FRAGMENTS, membership
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits, means_of
from catalog.jit.arrays import FloatArray, IntArray

MEMBER_PROBABILITY = 0.5  # an object counts as a fragment from here up
LISTED_PROBABILITY = 0.05  # and is shown as a possible one from here up
SURE_PROBABILITY = 0.99  # for naming a parent, and for a fragment that confirms a breakup
CLOUD_PLANE_RAD = 0.08  # the plane change of a cross-track impulse of 600 m/s in low orbit
LAUNCH_LOG_ODDS = math.log(1000)  # for an object of the parent's launch, and against any other's
LEAST_SPREAD_KM_S = 0.001


class Members(NamedTuple):
    """Objects judged against one origin."""

    probability: FloatArray
    separation_km_s: FloatArray  # radial, along-track, cross-track
    spread_km_s: float  # of the likely fragments' separation velocities, on one axis


def in_plane(orbits: Orbits, origin: Origin, weather: SpaceWeather) -> IntArray:
    """The rows of the orbits that lay near the origin's plane at its time."""
    time_s = origin.time_s
    then = predict_far(orbits, time_s, environment_at(time_s, weather), 1.0).parameters
    own = means_of(np.array([time_s]), origin.state_gcrf[None])[0]
    reach = CLOUD_PLANE_RAD * plane_scale(own)
    return np.flatnonzero(np.hypot(then[:, IX] - own[IX], then[:, IY] - own[IY]) < reach)


def launch_log_odds(designators: list[str | None], parent_designator: str | None) -> FloatArray:
    """What international designators say: a fragment carries its parent's year and launch."""

    def launch(designator: str) -> str:  # 1993-036A and 93036A both give 93036
        return re.sub(r"^\d\d(\d\d)-", r"\1", designator)[:5]

    if parent_designator is None:
        return np.zeros(len(designators))
    own = launch(parent_designator)
    signs = [0 if other is None else 1 if launch(other) == own else -1 for other in designators]
    return LAUNCH_LOG_ODDS * np.array(signs, dtype=float)


def _log_odds(
    orbits: Orbits, origin: Origin, spread_km_s: float, weather: SpaceWeather
) -> tuple[FloatArray, FloatArray]:
    then = orbits_back_to(orbits, origin.time_s, weather)
    odds, separation = np.full(len(then.epoch_s), -np.inf), np.zeros((len(then.epoch_s), 3))
    if len(up := np.flatnonzero(np.isfinite(then.parameters[:, 0]))):
        offsets, state = offsets_at(then.take(up), origin.state_gcrf)
        odds[up], separation[up] = membership(offsets, state, spread_km_s)
    return odds, separation


def judge_members(
    orbits: Orbits,
    prior_log_odds: FloatArray,
    origin: Origin,
    spread_km_s: float,
    weather: SpaceWeather,
) -> Members:
    """Each orbit's probability of being a fragment, and the spread that the likely ones show."""
    odds, separation = _log_odds(orbits, origin, spread_km_s, weather)
    probability = expit(odds + prior_log_odds)
    if (likely := probability >= MEMBER_PROBABILITY).sum() >= FEWEST_FRAGMENTS:
        speed_km_s = float(np.median(np.linalg.norm(separation[likely], axis=1)))
        spread_km_s = max(LEAST_SPREAD_KM_S, speed_km_s / math.sqrt(3))
    return Members(probability, separation, spread_km_s)


def bear_out(orbits: Orbits, members: Members, weather: SpaceWeather) -> bool:
    """Whether enough of the judged orbits surely came from the origin, and by no deployment."""
    sure = np.flatnonzero(members.probability >= SURE_PROBABILITY)
    return len(sure) >= FEWEST_FRAGMENTS and not is_gentle(orbits.take(sure), weather)


def choose_parent(
    known: Orbits, origin: Origin, spread_km_s: float, weather: SpaceWeather
) -> int | None:
    """The row of the one orbit from before the breakup that clearly leads to its origin."""
    rows = in_plane(known, origin, weather)
    odds = np.exp(_log_odds(known.take(rows), origin, spread_km_s, weather)[0])
    clear = len(odds) and odds.max() / (1 + odds.sum()) > SURE_PROBABILITY
    return int(rows[odds.argmax()]) if clear else None
