"""Names and designators as evidence that two catalogue numbers are one object's."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.identification import decide
from catalog.policy import Policy

# The odds that a name or a designator gives, if just two objects bear it.
NAME_LOG_ODDS, DESIGNATOR_LOG_ODDS = math.log(1e5), math.log(1e4)
# Orbits that only a manoeuvre joins make two objects less alike than two of one launch are.
MANOEUVRED_LOG_ODDS = math.log(0.1)
_COMMON_NAME = re.compile(r"\b(DEB|DEBRIS|OBJECT|TBA|UNKNOWN|UNK|ANALYST)\b", re.IGNORECASE)
_LAUNCH = slice(len("1998-067"))

Labels = Sequence[str | None]


def proper_names(names: Labels) -> Labels:
    """The names that mean one object, and not a kind of object or a place in a list."""
    return [name.upper() if name and not _COMMON_NAME.search(name) else None for name in names]


def only_bearers(labels: Labels, ranks: IntArray) -> set[tuple[int, int]]:
    """Pairs of rows, the more provisional first, each alone in its rank to bear some label."""
    bearers: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, (label, rank) in enumerate(zip(labels, ranks.tolist(), strict=True)):
        if label:
            bearers[label][rank].append(row)
    return {
        (own[worse][0], own[better][0])
        for own in bearers.values()
        for worse in own
        for better in own
        if worse > better and len(own[worse]) == len(own[better]) == 1
    }


def with_labels(
    pairs: IntArray, log_odds: FloatArray, same_name: BoolArray, same_designator: BoolArray,
    designators: Labels, policy: Policy,
) -> FloatArray:  # fmt: skip
    """The log odds of each pair's orbits, with what its labels add.

    The letters of a launch's designators are a guess at first. They are kept or dealt anew for the
    whole train, so none counts once names and orbits show that one has changed.
    """
    log_odds = log_odds + NAME_LOG_ODDS * same_name
    possible = np.isfinite(log_odds)
    none = np.zeros(possible.sum())
    sure = pairs[possible][
        decide(pairs[possible], log_odds[possible], none, none > 0, policy).clear
    ]
    changed = ((designators[j], designators[k]) for j, k in sure.tolist())
    shuffled = {one[_LAUNCH] for one, other in changed if one and other and one != other}
    kept = np.array([(designators[j] or "")[_LAUNCH] not in shuffled for j in pairs[:, 0]], bool)
    return log_odds + DESIGNATOR_LOG_ODDS * (same_designator & kept)
