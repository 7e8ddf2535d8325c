"""Claims that no gate makes: one object is offered the tracklets of another.

An object's gate follows its likeliest orbit. A rival hypothesis, in which it has a neighbour's
tracklet, goes on along that neighbour's path, and must be offered what lies there.
"""

from collections import Counter, defaultdict
from itertools import permutations

import numpy as np

from catalog.jit.arrays import IntArray
from catalog.tracking.claims import (
    LAG_S,
    NEWS_LOG_ODDS,
    WORTH_SHOWING,
    Claims,
    best_of_others,
    holders,
    rows_by_object,
)

Pair = tuple[int, int]  # the object that is offered tracklets, and the one that has them
MOST_RIVALS = 2  # whose tracklets one object is offered, which bounds the cost of a crowd


def _forks_s(claims: Claims) -> dict[Pair, float]:
    """For the two likeliest claimants of each tracklet within the lag, the earliest such."""
    odds = claims.log_odds + claims.log_label
    is_close = odds > best_of_others(claims.tracklet, odds) - NEWS_LOG_ODDS
    vies = np.where(claims.is_new, is_close, claims.probability > WORTH_SHOWING)
    vies &= claims.start_s > claims.start_s.max(initial=0.0) - LAG_S
    rivals = defaultdict(list)
    order = np.lexsort((-odds, -np.nan_to_num(claims.probability, nan=0.5)))
    for row in order[vies[order]]:
        rivals[claims.start_s[row], claims.tracklet[row]].append(int(claims.object[row]))
    return {
        (one, other): start_s
        for (start_s, _), objects in sorted(rivals.items(), reverse=True)
        for one, other in permutations(objects[:2], 2)
    }


def _seen_together(both: Claims) -> bool:
    both = both.take(both.held)
    passes = both._replace(object=np.zeros_like(both.object)).passes()
    return len(np.unique(passes)) < len(passes)


def _entangled(claims: Claims, rows: dict[int, IntArray], young: set[int]) -> list[Pair]:
    """The pairs of a taker and a giver that a new claim of one on a tracklet of the other shows.

    Two objects that each fit several tracklets of one of them may have exchanged paths. And a
    `young` object that was never seen beside its rival may be that very object.
    """
    holder, odds = holders(claims), claims.log_odds
    crossing = (holder >= 0) & ~claims.held
    is_close = odds > best_of_others(claims.tracklet, odds) - NEWS_LOG_ODDS
    pairs = np.sort(np.column_stack([claims.object, holder]), axis=1)
    close = Counter(map(tuple, pairs[crossing & is_close].tolist()))
    return [
        (taker, giver)
        for pair in map(tuple, np.unique(pairs[crossing & claims.is_new], axis=0).tolist())
        for taker, giver in permutations(pair)
        if close[pair] > 1
        or (giver in young and not _seen_together(claims.take(np.append(rows[taker], rows[giver]))))
    ]


def _keenest(claims: Claims, rows: dict[int, IntArray], pairs: list[Pair]) -> set[Pair]:
    """Each taker's pairs with the givers that it has most good claims in common with, both ways."""
    good = claims.held | (claims.log_odds > 0)
    wanted = {k: set(claims.tracklet[rows[k][good[rows[k]]]].tolist()) for k, _ in pairs}
    givers = defaultdict(list)
    for taker, giver in sorted(pairs):
        shared = wanted[taker].intersection(
            claims.tracklet[rows[giver][good[rows[giver]]]].tolist()
        )
        givers[taker].append((len(shared), giver))
    best = [(k, giver) for k, own in givers.items() for _, giver in sorted(own)[-MOST_RIVALS:]]
    return {*best, *((giver, taker) for taker, giver in best)}


def exchanges(claims: Claims, young: set[int]) -> Claims:
    """What each object is offered of its rivals' tracklets, and of their likeliest claims."""
    since_s, rows = _forks_s(claims), rows_by_object(claims.object)
    # Two young objects that vie now were as near when they were linked, by a coarser model. Each
    # is offered its twin's whole path once, when the doubt is new.
    news = set(claims.object[claims.is_new & (holders(claims) < 0)].tolist())
    twins = [pair for pair in since_s if young.issuperset(pair) and news.issuperset(pair)]
    since_s |= dict.fromkeys(twins + _entangled(claims, rows, young), -np.inf)
    odds = claims.log_odds + claims.log_label
    is_likeliest = claims.held | (odds >= best_of_others(claims.passes(), odds))
    takers, given = list[int](), list[int]()
    for taker, giver in sorted(_keenest(claims, rows, list(since_s)).intersection(since_s)):
        own, from_s = rows[giver], since_s[taker, giver]
        own = own[is_likeliest[own] & (claims.start_s[own] > from_s)].tolist()
        takers += [taker] * len(own)
        given += own
    offered, none = claims.take(np.array(given, dtype=np.int64)), np.zeros(len(given))
    return offered._replace(
        object=np.array(takers, dtype=np.int64), late_s=none, log_odds=none, log_label=none,
        held=none > 0, probability=np.where(offered.is_new, np.nan, none),
    )  # fmt: skip
