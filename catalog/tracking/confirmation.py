"""What a numerical fit decides: which candidates are confirmed, and which tracklets are outliers.

The catalogue and `orbcat.correlate` both decide by these rules.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import MOTION
from catalog.estimation.arc_fit import LOG_EVIDENCE
from catalog.estimation.differential_correction import Corrected
from catalog.initiation.new_object_density import PASS_S
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.policy import Policy
from catalog.tracking.scoring import LEAST_MEMBER_ODDS

# One night's tracklets of a high orbit are surely one object, but too loose to find it again by.
# So an arc spans half a revolution, or a day if that is less.
SHORTEST_ARC_RAD = math.pi
FEWEST_TRACKLETS = 3  # an object of our own making that is left with fewer was a mistake
TELLING_SHARE = 0.25  # so many old tracklets do sharpen an orbit


class Members(NamedTuple):
    """The tracklets of some fitted arcs, in the order of `Corrected.kept`."""

    owners: IntArray  # the row of each one's arc
    start_s: FloatArray
    checked: BoolArray  # an earlier fit has held it


class Verdicts(NamedTuple):
    """The outcome for each arc, and last for each of their members."""

    confirmed: BoolArray  # a candidate that becomes an object
    refuted: BoolArray  # a candidate that no orbit fits
    sound: BoolArray  # its new orbit is to be kept
    seen: BoolArray  # an object that has a new tracklet that fits
    failing: BoolArray  # an object whose own tracklets no longer give an orbit
    outliers: BoolArray  # to be released


def confirmable(fit: Corrected, members: Members, policy: Policy) -> BoolArray:
    """Whether enough tracklets each fit the orbit of the others, over a long enough arc.

    A pass counts once, however many sensors saw it.
    """
    count, owners = len(fit.chi2), members.owners
    strong = fit.kept & (fit.leave_one_out[:, LOG_EVIDENCE] > LEAST_MEMBER_ODDS)
    first_s, last_s = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first_s, owners[strong], members.start_s[strong])
    np.maximum.at(last_s, owners[strong], members.start_s[strong])
    shortest_s = np.minimum(SHORTEST_ARC_RAD / fit.last.parameters[:, MOTION], DAY_S)
    long_enough = last_s - first_s > shortest_s
    owners, start_s = owners[strong], members.start_s[strong]
    order = np.lexsort((start_s, owners))
    new_pass = np.diff(owners[order], prepend=-1) > 0
    new_pass |= np.diff(start_s[order], prepend=-np.inf) > PASS_S
    passes = np.bincount(owners[order], new_pass, count)
    return long_enough & (passes >= policy.tracklets_to_confirm)


def judge(
    fit: Corrected, members: Members, candidate: BoolArray, reliable: BoolArray,
    supported: BoolArray, policy: Policy,
) -> Verdicts:  # fmt: skip
    """Decide on each arc.

    A `reliable` candidate has beaten its rival hypotheses. A `supported` arc was fitted together
    with an earlier orbit, and so needs no fewest number of tracklets.
    """

    def count(flags: BoolArray) -> FloatArray:
        return np.bincount(members.owners, flags, len(fit.chi2)).astype(float)

    owners, fits = members.owners, np.isfinite(fit.chi2)
    confirmed = candidate & reliable & confirmable(fit, members, policy)
    refuted = candidate & ~confirmed & (count(~fit.kept) > 0)
    # With no orbit at all, the blame falls on the tracklets that no fit has held before.
    outliers = ~refuted[owners] & ~fit.kept & (fits[owners] | ~members.checked)
    tracked = ~refuted & (~candidate | reliable)
    thin = fits & ~supported & (count(fit.kept) < FEWEST_TRACKLETS)
    broken = ~fits & ((count(outliers) == 0) | (count(~outliers) < FEWEST_TRACKLETS))
    seen = tracked & fits & (count(fit.kept & ~members.checked) > 0)
    return Verdicts(confirmed, refuted, ~refuted & fits, seen, tracked & (thin | broken), outliers)


def has_news(fresh: Sequence[bool]) -> bool:
    """Whether a refit may find more in the pool, given which of its tracklets, by time, are fresh.

    A few old ones barely change an orbit, and its next new tracklet brings a search anyway.
    """
    return fresh[-1] or not 0 < sum(fresh) < TELLING_SHARE * len(fresh)
