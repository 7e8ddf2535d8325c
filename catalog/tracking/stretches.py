"""Cut each object's history into the stretches in which a claim is in doubt.

A stretch runs forward from an orbit that owes nothing to its tracklets. Where the object has no
earlier orbit, it runs backward: neighbours drift apart, so their latest passes are the clearest.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.tracking.claims import Claims, rows_by_object

# Passes that are not in doubt, but go with those that are. The earlier ones let a manoeuvre just
# before the doubt be found again, and the later ones are its evidence.
PASSES_BEFORE, PASSES_AFTER = 2, 6
FEWEST_TO_ANCHOR = 4  # an orbit of fewer tracklets is too vague to start from


class History(NamedTuple):
    """The stored orbits of some objects."""

    id: IntArray
    object: IntArray
    epoch_s: FloatArray
    tracklets: IntArray  # none for an imported orbit


class Stretch(NamedTuple):
    """Rows of the claims of one object, in the order in which the filter tries them."""

    rows: IntArray
    anchor: int  # a row of the history
    unborn: bool  # the anchor was fitted to these tracklets, and is no evidence for them


def _spans(
    start_s: FloatArray, doubted: BoolArray, epoch_s: FloatArray, tracklets: IntArray
) -> list[tuple[int, int, int, bool]]:
    """The first and last pass of each of an object's stretches, its anchor, and if it is unborn."""
    usable, imported = (tracklets == 0) | (tracklets >= FEWEST_TO_ANCHOR), tracklets == 0
    spans: list[tuple[int, int, int, bool]] = []
    since_s, end, final = -np.inf, -1, len(start_s) - 1
    for place in np.flatnonzero(doubted).tolist():
        time_s, reach = start_s[place], min(place + PASSES_AFTER, final)
        earlier = np.flatnonzero(usable & (epoch_s >= since_s) & (epoch_s < time_s))
        later = np.flatnonzero(imported & (epoch_s >= time_s))
        is_backward = bool(spans) and not spans[-1][3] and epoch_s[spans[-1][2]] >= since_s
        if len(earlier) and (place > end or (is_backward and time_s > epoch_s[spans[-1][2]])):
            wanted_s = start_s[max(place - PASSES_BEFORE, 0)]
            anchor = int(earlier[np.abs(epoch_s[earlier] - wanted_s).argmin()])
            first = int(np.searchsorted(start_s, epoch_s[anchor], "right"))
            spans.append((first, reach, anchor, False))
        elif spans and not is_backward:
            spans[-1] = (spans[-1][0], reach, *spans[-1][2:])
        elif not spans and len(later):
            anchor = int(later[epoch_s[later].argmin()])
            last = int(np.searchsorted(start_s, epoch_s[anchor], "right")) - 1
            spans.append((0, last, anchor, False))
        elif not spans:
            spans.append((0, reach, 0, True))
        since_s, end = time_s, spans[-1][1]
    if spans and spans[0][3]:
        anchor = int(np.abs(epoch_s - start_s[spans[0][1]]).argmin())
        spans[0] = (0, spans[0][1], anchor, True)
    return spans


def stretches_of(claims: Claims, doubted: BoolArray, history: History) -> list[Stretch]:
    """The stretches that hold the `doubted` claims. The claims include the objects' own."""
    passes, found = claims.passes(), []
    begins_s = np.full(passes.max(initial=0) + 1, np.inf)
    np.minimum.at(begins_s, passes, claims.start_s)
    order = np.lexsort((claims.start_s, passes, begins_s[passes], claims.object))
    own_rows, own_versions = rows_by_object(claims.object[order]), rows_by_object(history.object)
    for owner in np.unique(claims.object[doubted]).tolist():
        rows = order[own_rows[owner]]
        opens = np.diff(passes[rows], prepend=-1) != 0
        place, versions = np.cumsum(opens) - 1, own_versions[owner]
        start_s, epoch_s = claims.start_s[rows[opens]], history.epoch_s[versions]
        open_passes, unplaced = np.bincount(place, doubted[rows]) > 0, doubted[rows]
        for first, last, anchor, unborn in _spans(
            start_s, open_passes, epoch_s, history.tracklets[versions]
        ):
            inside = (place >= first) & (place <= last) & (unplaced | ~doubted[rows])
            is_backward, unplaced = unborn or epoch_s[anchor] >= start_s[last], unplaced & ~inside
            own = rows[inside][::-1] if is_backward else rows[inside]
            found += [Stretch(own, int(versions[anchor]), unborn)] if len(own) else []
    return found


def with_news(claims: Claims, stretches: list[Stretch]) -> list[Stretch]:
    """The stretches of the clusters that have a new claim. Shared tracklets make a cluster."""
    if not stretches:
        return []
    rows = np.concatenate([one.rows for one in stretches])
    which = np.repeat(np.arange(len(stretches)), [len(one.rows) for one in stretches])
    tracklets = len(stretches) + np.unique(claims.tracklet[rows], return_inverse=True)[1]
    shape = (tracklets.max() + 1,) * 2
    graph = coo_array((np.ones(len(rows)), (which, tracklets)), shape)
    cluster = connected_components(graph, directed=False)[1][: len(stretches)]
    has_news = np.isin(cluster, cluster[which[claims.is_new[rows]]])
    return [one for one, wanted in zip(stretches, has_news, strict=True) if wanted]
