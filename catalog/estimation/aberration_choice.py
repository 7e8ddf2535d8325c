"""Which telescopes carry annual aberration: a choice between hypotheses, not an estimate.

Angles carry all of it or none. Orbits absorb most of an aberration that all telescopes share, and
the rest looks like a bias in declination, so its fitted size is seldom sure. But a hypothesis has
no size to fit, and explains that bias for nothing. Hypotheses are compared by their χ², with a
charge for each bias that they need.
"""

from collections.abc import Sequence

import numpy as np

from catalog.estimation.bias_fit import BiasFit, Selection, Term, select
from catalog.jit.arrays import FloatArray
from catalog.measurements.noise import ABERRATION

# A hypothesis must gain this much: odds of 150 to one. One with a double correction needs it twice.
SURE_CHI2 = 10.0


def select_with_aberration(fit: BiasFit, terms: Sequence[Term]) -> Selection:
    """`select`, with each aberration held at the likeliest of -1, 0 and 1."""
    fixed = np.array([term.kind == ABERRATION for term in terms])
    applied = np.array([term.applied for term in terms])

    def judged(levels: FloatArray) -> Selection:
        change = np.zeros(len(fit.corrections))
        change[: len(terms)] = levels - applied
        found = select(fit._replace(corrections=fit.corrections - change), terms, fixed)
        return found._replace(
            estimates=found.estimates + levels - applied,
            cost=found.cost + SURE_CHI2 * (levels[fixed] < 0).sum(),
        )

    levels, best = applied, judged(applied)
    while fixed.any():
        # Each telescope alone, in the direction that its residuals pull; or all of them together.
        moves = [*np.diag(np.sign(best.estimates - levels))[fixed], 1.0 * fixed, -1.0 * fixed]
        trials = [np.where(fixed, np.clip(levels + move, -1, 1), levels) for move in moves]
        found, trial = min(((judged(one), one) for one in trials), key=lambda pair: pair[0].cost)
        if not found.cost < best.cost - SURE_CHI2:
            break
        best, levels = found, trial
    return best._replace(
        estimates=np.where(fixed, levels, best.estimates),
        contradicted=best.contradicted | (levels != applied),
    )
