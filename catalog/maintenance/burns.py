"""Manoeuvres as an operator wants them: an impulse is one event, and days of thrust are one."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2, TWO_PI
from catalog.astro.elements import is_mirrored, plane_scale
from catalog.astro.parameters import EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, THRUST
from catalog.estimation.manoeuvres import (
    ACROSS_M_S,
    ALONG_M_S,
    MANOEUVRES,
    MEMORY_DAYS,
    MODES,
    prior_count,
    rate_a_day,
)
from catalog.estimation.multiple_model import Run
from catalog.estimation.smoothing import Smoothed
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

SURE, DISPROVED = 0.995, 0.5  # to tell of a manoeuvre, and to take that back
SMALLEST_M_S = 0.02
SMALLEST_AFTER_IMPORT_M_S = 0.3  # the tails of an element set's errors look like less
# The first tracklets after a burn give its change of eccentricity to about this share. The rest
# shows later, and is neither a radial part nor a second burn.
SHAPE_ERROR_SHARE, SETTLING_S = 0.1, DAY_S
STEADY_M_S_DAY = 0.5  # thrust of this much is an episode
EPISODE_PAUSE_S = DAY_S  # thrust that resumes within this belongs to the same episode
UNUSUAL_COUNT = 0.2  # an object's habits give fewer burns of this size than this in a month


class Gaps(NamedTuple):
    """What happened before each tracklet, on the likeliest history."""

    owner: IntArray
    from_s: FloatArray
    to_s: FloatArray
    probability: FloatArray  # of a manoeuvre in this gap, or in one beside it
    burned: BoolArray
    borne_out: BoolArray  # a later tracklet agrees
    orbit: FloatArray  # at the gap's end
    change: FloatArray  # of that, beyond coasting
    habits: FloatArray  # before it


class Impulse(NamedTuple):
    """The one burn that best explains a change of orbit."""

    ago_s: float
    time_sigma_s: float
    radial_m_s: float
    across_m_s: float
    along_m_s: float


class Manoeuvre(NamedTuple):
    """An impulse, or an episode of thrust from `time_s` until `to_s`."""

    time_s: float
    time_sigma_s: float
    from_s: float  # the tracklets between which it lies
    to_s: float
    radial_m_s: float  # for these two, the sign is that at `time_s`
    across_m_s: float
    along_m_s: float
    episode: bool
    unusual: bool
    probability: float

    @property
    def delta_v_m_s(self) -> float:
        return math.hypot(self.radial_m_s, self.along_m_s, self.across_m_s)


def gaps_of(run: Run, past: Smoothed, steps: IntArray, owners: IntArray) -> Gaps:
    """The gaps before some steps of a run."""
    branch = past.branch[steps]
    last_sound = np.zeros(len(run.starts) - 1, dtype=np.int64)
    np.maximum.at(last_sound, owners[branch < MODES], steps[branch < MODES])
    return Gaps(
        owners, run.time_s[steps - 1], run.time_s[steps], past.manoeuvred[steps],
        branch < MANOEUVRES,
        steps < last_sound[owners], past.orbit[steps], past.change[steps],
        run.beams.habits[steps - 1, past.place[steps - 1]],
    )  # fmt: skip


def _speed_m_s(orbit: FloatArray) -> float:
    return 1e3 * float(MU_KM3_S2 * orbit[MOTION]) ** (1 / 3)


def _is_unusual(orbit: FloatArray, habits: FloatArray, size_m_s: float) -> bool:
    modes = np.flatnonzero(2.5 * np.hypot(ALONG_M_S, ACROSS_M_S) > size_m_s)
    credited = prior_count(orbit, habits)
    rate = sum(rate_a_day(orbit, habits, mode, credited) for mode in modes.tolist())
    return bool(rate * MEMORY_DAYS < UNUSUAL_COUNT)


def impulse_for(orbit: FloatArray, change: FloatArray, span_s: float) -> Impulse:
    """Invert Gauss's equations, for a change that an orbit has undergone within some time."""
    speed_m_s, motion = _speed_m_s(orbit), orbit[MOTION]
    along = -speed_m_s * change[MOTION] / (3 * motion)
    tilt = speed_m_s * complex(change[IX], change[IY]) / plane_scale(orbit)
    tilt *= -1 if is_mirrored(orbit[IX], orbit[IY]) else 1
    ago_s, sigma_s = span_s / 2, span_s / math.sqrt(12)
    if abs(along) > abs(tilt):  # the lead that the new height has built up gives the time
        ago_s = np.clip(change[MEAN_LONGITUDE] / change[MOTION], 0, span_s)
        sigma_s = min(sigma_s, 0.05 * span_s + 1 / motion)
    elif abs(tilt):  # the planes cross where it burned, which leaves a choice of half turns
        past_node = (
            orbit[MEAN_LONGITUDE] - ago_s * motion - np.angle(tilt) + math.pi / 2
        ) % math.pi
        ago_s = np.clip(ago_s + (past_node - math.pi / 2) / motion, 0, span_s)
    to_burn = np.exp(-1j * ((orbit[MEAN_LONGITUDE] - ago_s * motion) % TWO_PI))
    shape = speed_m_s * complex(change[EX], change[EY]) * to_burn
    beyond2 = abs(shape) ** 2 - (2 * along * (1 + SHAPE_ERROR_SHARE)) ** 2
    radial = math.copysign(math.sqrt(max(beyond2, 0.0)), -shape.imag)
    across = math.copysign(abs(tilt), (tilt * to_burn).real)
    return Impulse._make(map(float, (ago_s, sigma_s, radial, across, along)))


def _impulse(gaps: Gaps, first: int, row: int) -> Manoeuvre:
    """The one burn that explains the gaps from `first` to `row`."""
    from_s, to_s, own = float(gaps.from_s[first]), float(gaps.to_s[row]), slice(first, row + 1)
    change = gaps.change[own].sum(axis=0)
    change[MEAN_LONGITUDE] += gaps.change[own, MOTION] @ (to_s - gaps.to_s[own])
    ago_s, sigma_s, radial, across, along = impulse_for(gaps.orbit[row], change, to_s - from_s)
    unusual = _is_unusual(gaps.orbit[row], gaps.habits[row], math.hypot(along, across))
    return Manoeuvre(
        to_s - ago_s,
        sigma_s,
        from_s,
        to_s,
        radial,
        across,
        along,
        False,
        unusual,
        float(gaps.probability[row]),
    )


def _thrust(gaps: Gaps, row: int) -> Manoeuvre | None:
    """The gap as part of an episode, if the object thrusts at either end of it."""
    orbit, change = gaps.orbit[row], gaps.change[row]
    from_s, to_s = float(gaps.from_s[row]), float(gaps.to_s[row])
    before = orbit[THRUST] - change[THRUST]
    if max(abs(before), abs(orbit[THRUST])) < STEADY_M_S_DAY:
        return None
    along = before * (to_s - from_s) / DAY_S - _speed_m_s(orbit) * change[MOTION] / (
        3 * orbit[MOTION]
    )
    begun = abs(before) < STEADY_M_S_DAY
    start_s = max(from_s, to_s - abs(along / orbit[THRUST]) * DAY_S) if begun else from_s
    unusual = begun and _is_unusual(orbit - change, gaps.habits[row], abs(along))
    sigma_s = (to_s - from_s) / math.sqrt(12)
    return Manoeuvre(
        float(start_s), sigma_s, from_s, to_s, 0.0, 0.0, float(along), True, bool(unusual), 1.0
    )


def revise(told: list[Manoeuvre], gaps: Gaps, rows: IntArray, imported: bool) -> list[Manoeuvre]:
    """One object's manoeuvres, in time order, after a run with these gaps.

    What was told stands unless the run disproves it. `imported` says so of the run's anchor.
    """
    from_s, to_s = gaps.from_s[rows], gaps.to_s[rows]
    active = (gaps.probability[rows] > DISPROVED) | (
        np.abs(gaps.orbit[rows, THRUST]) > STEADY_M_S_DAY
    )
    result = [
        old
        for old in told
        if old.from_s < from_s[0] - 1
        or old.to_s > to_s[-1] + 1
        or active[(to_s > old.from_s) & (from_s < old.to_s)].any()
    ]
    for row in rows[gaps.borne_out[rows]].tolist():
        middle_s = 0.5 * (gaps.from_s[row] + gaps.to_s[row])
        if any(old.from_s < middle_s < old.to_s for old in result):
            continue
        if part := _thrust(gaps, row):
            _extend(result, part)
        elif (
            gaps.burned[row]
            and gaps.probability[row] > SURE
            and not _has_moved(result, gaps, rows, row)
        ):
            least = SMALLEST_AFTER_IMPORT_M_S if imported and row == rows[0] else SMALLEST_M_S
            lately = (old for old in result if 0 <= gaps.from_s[row] - old.to_s < SETTLING_S)
            along = max((abs(old.along_m_s) for old in lately if not old.episode), default=0.0)
            # A burn just before a tracklet barely shows in it, and the filter puts the rest after.
            is_begun = row > rows[0] + imported and gaps.burned[row - 1]
            is_begun &= not any(old.to_s > gaps.from_s[row - 1] for old in result)
            burn = _impulse(gaps, row - int(is_begun), row)
            if burn.delta_v_m_s > least + 2 * SHAPE_ERROR_SHARE * along:
                result.append(burn)
    return sorted(result)


def _has_moved(told: list[Manoeuvre], gaps: Gaps, rows: IntArray, row: int) -> bool:
    """Whether a burn was told for the gap beside this one, which now has none."""
    quiet = rows[(np.abs(rows - row) == 1) & ~gaps.burned[rows]]
    middles_s = 0.5 * (gaps.from_s[quiet] + gaps.to_s[quiet])
    return any(((old.from_s < middles_s) & (middles_s < old.to_s)).any() for old in told)


def _extend(told: list[Manoeuvre], part: Manoeuvre) -> None:
    for place, old in enumerate(told):
        if (
            old.episode
            and -1 < part.from_s - old.to_s < EPISODE_PAUSE_S
            and old.along_m_s * part.along_m_s > 0
        ):
            told[place] = old._replace(to_s=part.to_s, along_m_s=old.along_m_s + part.along_m_s)
            return
    told.append(part)
