"""Which objects the multiple-model filter takes over, and what one run of it means for each."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.arc_fit import CHI2
from catalog.estimation.differential_correction import Corrected
from catalog.estimation.manoeuvres import COAST, MODES
from catalog.estimation.multiple_model import BRANCHES, SKIP, Offers, Pruning, run_filter
from catalog.estimation.orbits import Orbits
from catalog.estimation.set_tails import COMPONENTS, are_sets
from catalog.estimation.smoothing import merged, probability_of, smoothed
from catalog.estimation.tracklets import TRUNCATED, Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.burns import Gaps, gaps_of
from catalog.tracking.confirmation import Members
from catalog.tracking.stretches import FEWEST_TO_ANCHOR

# The next run starts this many tracklets back. Angles say less, and so take longer to settle a
# mode.
RADAR_LAG, OPTICAL_LAG = 4, 8
STRAINED_CHI2 = 25.0  # one in 3,000 of a coasting object's tracklets
# The tracker has settled whose these tracklets are. The filter still skips one that an unknown
# object is far likelier to have made, with this prior.
LOG_MIS_TAG = math.log(0.05)
PRUNING = Pruning(most=8, most_alike=8, log_margin=13.0, has_rivals=False)
# One pass of angles may not show that an element set is rough. Each of the set's components must
# then live on, with each mode, or the next pass would be taken for a burn.
PATIENT_PRUNING = PRUNING._replace(most=COMPONENTS * BRANCHES, most_alike=COMPONENTS * BRANCHES)


class Filtered(NamedTuple):
    """One run. `fit.first` is the anchor for the next, and mis-tags are not `kept`."""

    fit: Corrected
    disturbed: BoolArray  # for each arc: it probably did more than coast, or its set was poor
    gaps: Gaps  # one before each tracklet


def strained(fit: Corrected, members: Members) -> BoolArray:
    """The arcs that a coasting orbit does not explain."""
    poor = ~fit.kept | (~members.checked & (fit.leave_one_out[:, CHI2] > STRAINED_CHI2))
    return np.bincount(members.owners, poor, len(fit.chi2)) > 0


def choose_anchor(
    epoch_s: FloatArray,
    arc_tracklets: IntArray,
    start_s: FloatArray,
    checked: BoolArray,
) -> int | None:
    """Of an object's stored orbits, the one to filter its recent tracklets from.

    It comes before the unchecked ones. A tracklet that is older than every orbit goes unfiltered.
    """
    fit = (arc_tracklets == 0) | (arc_tracklets >= FEWEST_TO_ANCHOR)
    fresh_s = start_s[~checked & (start_s > epoch_s[fit].min(initial=np.inf))]
    rows = np.flatnonzero(fit & (epoch_s < fresh_s.min(initial=start_s[-1])))
    if not len(rows):
        return None
    wanted_s = start_s[max(0, len(start_s) - len(fresh_s) - RADAR_LAG - 1)]
    return int(rows[np.abs(epoch_s[rows] - wanted_s).argmin()])


def filter_arcs(
    tracklets: Tracklets,
    starts: IntArray,
    members: IntArray,
    anchors: Orbits,
    weather: SpaceWeather,
) -> Filtered:
    """Filter each arc, none of which is empty, from its anchor."""
    none, unborn = np.zeros(len(members)), np.zeros(len(starts) - 1, dtype=bool)
    offers = Offers(starts, members, np.arange(len(none)), none + LOG_MIS_TAG, none, none == 0)
    ranged = np.logical_or.reduceat(tracklets.iod.kind[members] <= TRUNCATED, starts[:-1])
    pruning = PATIENT_PRUNING if (are_sets(anchors) & ~ranged).any() else PRUNING
    run = run_filter(tracklets, offers, anchors, unborn, pruning, weather)
    past, branches = smoothed(run), np.arange(BRANCHES)
    steps = np.delete(np.arange(len(run.time_s)), run.starts[:-1])
    kept = probability_of(run, past, branches == SKIP)[steps] < 0.5
    innovations = run.beams.innovation[steps, past.place[steps]]
    anchor_steps, last_steps = run.starts[:-1], run.starts[:-1].copy()
    owners = np.repeat(np.arange(len(anchor_steps)), np.diff(starts))
    np.maximum.at(last_steps, owners[kept], steps[kept])
    next_anchors = np.maximum(anchor_steps, last_steps - np.where(ranged, RADAR_LAG, OPTICAL_LAG))
    last, first = merged(run, past, last_steps), merged(run, past, next_anchors)
    # An anchor that stays is kept as it was: an element set's components must not be widened twice.
    for column, known in zip(first, anchors, strict=True):
        column[next_anchors == anchor_steps] = known[next_anchors == anchor_steps]
    chi2 = np.bincount(owners, kept * innovations[:, CHI2]).astype(float)
    chi2[~np.isfinite(last.parameters).all(axis=1) | (last_steps == anchor_steps)] = np.inf
    unnatural = probability_of(run, past, (branches < MODES) & (branches != COAST))[steps]
    fit = Corrected(last, first, chi2, kept, innovations, np.ones(len(chi2), dtype=bool))
    in_the_tails = past.weights[anchor_steps, 1:].sum(axis=1)
    disturbed = np.bincount(owners, unnatural) + in_the_tails > 0.5
    return Filtered(fit, disturbed, gaps_of(run, past, steps, owners))
