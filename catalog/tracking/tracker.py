"""Who owns each tracklet: a track-oriented multiple-hypothesis tracker with a fixed lag.

docs/tracker.md explains it. The catalogue and `orbcat.correlate` both decide by `track`.
"""

from collections import Counter
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.policy import Policy
from catalog.tracking import trees as hypotheses
from catalog.tracking.claims import (
    SURE,
    WORTH_SHOWING,
    YOUNG_TRACKLETS,
    Claims,
    best_of_others,
    in_doubt,
    log_prices,
    plausible,
)
from catalog.tracking.confirmation import FEWEST_TRACKLETS
from catalog.tracking.exchanges import exchanges
from catalog.tracking.packing import solve
from catalog.tracking.stretches import History, Stretch, stretches_of, with_news
from catalog.tracking.trees import BARE, Forest, Tree

REPRICED_LOG_ODDS = 4.0  # a tree grows again if it wants a tracklet whose price has risen so far


class Objects(NamedTuple):
    """What the tracker must know of some objects, by rising id."""

    id: IntArray
    tracklets: IntArray
    named: BoolArray  # an outside orbit or an operator vouches for it
    candidate: BoolArray  # it stands for an unknown object, and is given nothing


class Catalogue(Protocol):
    """Where the tracker looks up the few objects whose claims are in doubt."""

    def objects(self, ids: IntArray) -> Objects: ...

    def holds(self, ids: IntArray, since_s: FloatArray) -> Claims:
        """Each object's own tracklets, from a few passes before its time on."""

    def history(self, ids: IntArray, since_s: FloatArray) -> History:
        """Each object's orbits from its time on, and one before."""

    def orbits(self, version_ids: IntArray) -> Orbits: ...

    def tracklets(self, ids: IntArray) -> Tracklets: ...

    def overruled(self, claims: Claims) -> BoolArray:
        """The claims that go against an operator's decision or a fit's refusal. No hold does."""


class Outcome(NamedTuple):
    """The claims, with the probability of each that was weighed, and what follows from those."""

    claims: Claims
    probability: FloatArray  # NaN where the last solve still stands
    granted: BoolArray
    released: BoolArray
    ended: dict[int, int | None]  # objects that are no more, each with any that it turned out to be


def _probabilities(forest: Forest, nameless: BoolArray) -> FloatArray:
    """Grow the trees twice, the second time at the prices that the first shows, and solve."""
    claims, count = forest.claims, len(forest.stretches)
    trees: list[Tree] = [{BARE: 0.0} for _ in range(count)]
    # At half price, both the leaf that takes a contested tracklet and the one that yields it live.
    first = 0.5 * log_prices(claims)
    hypotheses.grow(forest, np.arange(count), first, trees)
    values = hypotheses.log_values(trees, len(first))
    second = best_of_others(claims.tracklet, values)
    moved = (second - first > REPRICED_LOG_ODDS) & (values > 0)
    again = np.flatnonzero([moved[one.rows].any() for one in forest.stretches])
    hypotheses.grow(forest, again, second, trees)

    trees = hypotheses.relabelled(forest, trees, nameless)
    claimed = np.unique(claims.tracklet, return_inverse=True)[1]
    leaves, listed = hypotheses.as_leaves(trees, claimed)
    as_it_is = np.array([not others and claims.held[list(own)].all() for own, others in listed])
    places = np.flatnonzero(as_it_is)
    return solve(leaves, places[np.searchsorted(places, leaves.tree_starts[:-1])], claimed)[1]


def _decide(claims: Claims, probability: FloatArray, known: Objects, policy: Policy) -> Outcome:
    """A published link changes only on clear odds, or else is withdrawn if it is likelier wrong."""
    published = ~np.isin(claims.object, known.id[known.candidate])
    is_owned = np.isin(claims.tracklet, claims.tracklet[claims.held & published])
    # An imported object's first tracklet settles its identity, if a rival wants that tracklet too.
    is_first = np.isin(claims.object, known.id[known.tracklets == 0])
    is_first &= best_of_others(claims.tracklet, np.nan_to_num(probability)) > WORTH_SHOWING
    needed = np.where(is_owned | is_first, policy.identity_odds / (1 + policy.identity_odds), SURE)
    granted = published & ~claims.held & (probability > needed)
    released = published & claims.held & (probability < 0.5)
    heirs = dict(
        zip(claims.tracklet[granted].tolist(), claims.object[granted].tolist(), strict=True)
    )
    ended: dict[int, int | None] = {}
    for row in np.flatnonzero(~known.named & np.isin(known.id, claims.object[released])):
        lost = released & (claims.object == known.id[row])
        if known.tracklets[row] - lost.sum() < FEWEST_TRACKLETS:
            takers = Counter(heirs[k] for k in claims.tracklet[lost].tolist() if k in heirs)
            if takers:
                heir, taken = takers.most_common(1)[0]
                ended[int(known.id[row])] = heir if 2 * taken > known.tracklets[row] else None
            else:  # it is some known object, but which one is for identification to say
                released &= ~lost
    return Outcome(claims, probability, granted, released, ended)


def _with_context(claims: Claims, catalogue: Catalogue) -> tuple[Claims, Objects, History]:
    """Add the holds of the objects that have a doubt, and what their rivals offer them."""
    doubted = in_doubt(claims)
    ids, which = np.unique(claims.object[doubted], return_inverse=True)
    since_s = np.full(len(ids), np.inf)
    np.minimum.at(since_s, which, claims.start_s[doubted])
    known = catalogue.objects(ids)
    young = ~known.named & (known.tracklets <= YOUNG_TRACKLETS)
    claims = Claims.joined(claims, catalogue.holds(ids, np.where(young, -np.inf, since_s)))
    offered = exchanges(claims, set(ids[young].tolist()))
    claims = Claims.joined(claims, offered.take(~np.isin(offered.object, ids[known.candidate])))
    return claims.take(~catalogue.overruled(claims)), known, catalogue.history(ids, since_s)


def _nameless(claims: Claims, stretches: list[Stretch], known: Objects) -> BoolArray:
    """Whether each stretch is the whole life of an object that is nothing but its tracklets."""
    owners = np.searchsorted(known.id, claims.object[[one.rows[0] for one in stretches]])
    held = np.array([claims.held[one.rows].sum() if one.unborn else -1 for one in stretches])
    return ~known.named[owners] & (held == known.tracklets[owners])


def track(gated: Claims, catalogue: Catalogue, weather: SpaceWeather, policy: Policy) -> Outcome:
    """Weigh the new claims, and every open claim that they bear on.

    `gated` has the open claims, and the holds on their tracklets and on others of their passes.
    """
    likely = plausible(gated)
    claims, known, history = _with_context(gated.take(likely), catalogue)
    doubted = in_doubt(claims) & np.isin(claims.object, known.id)
    probability = np.where(doubted | claims.held, np.nan, expit(claims.log_odds + claims.log_label))

    if stretches := with_news(claims, stretches_of(claims, doubted, history)):
        rows = np.concatenate([one.rows for one in stretches])
        tracklets = catalogue.tracklets(np.unique(claims.tracklet[rows]))
        anchors = catalogue.orbits(history.id[[one.anchor for one in stretches]])
        forest = Forest(claims, doubted, stretches, anchors, tracklets, weather)
        weighed = rows[doubted[rows]]
        probability[weighed] = _probabilities(forest, _nameless(claims, stretches, known))[weighed]

    every = Claims.joined(claims, gated.take(~likely))
    probability = np.pad(probability, (0, len(every.object) - len(probability)))
    return _decide(every, probability, known, policy)
