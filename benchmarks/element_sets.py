"""Learn the errors of element sets, and test them: `python -m benchmarks.element_sets FOLDER`.

benchmarks/real_sets.py says what the folder holds. Objects with even numbers teach the sigmas of
`catalog.estimation.imported` and the tails of `catalog.estimation.set_tails`, which are printed to
be copied there. Objects with odd numbers then test the figures that those modules have now.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import chi2, norm

from benchmarks.real_sets import AGES_DAYS, real_pairs
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, PARAMETERS
from catalog.astro.short_period import to_states
from catalog.estimation.imported import ECCENTRIC, HIGH, LOW, SIGMAS, covariance_of
from catalog.estimation.manoeuvres import (
    MODES,
    add_likely_manoeuvres,
    are_working,
    log_mode_probabilities,
    mode_moments,
    unseen_s,
)
from catalog.estimation.orbits import predict_each
from catalog.estimation.set_tails import WIDE, components, roughness

SHARE, DRAWS = 0.95, 200
FLEETS = "STARLINK", "ONEWEB", "KUIPER", "QIANFAN", "HULIANWANG"
WRAPPED_RAD = 0.5  # a prediction that is vaguer than this may be whole revolutions off
FEWEST_FRESH = 10  # pairs a day apart, which alone show the error along the track at the epoch
# Some objects that seem to coast did manoeuvre. This is their share, and how far they then went.
BURNT_SHARE, BURNT_KM, BURNT_RAD_DAY = 0.03, 100.0, 0.03
PULL = 0.5  # towards the figures that the modules have, for any that the data do not show


def spread(pairs, covariance):
    """The covariance of each gap. The later set has errors like the earlier one's."""
    first = pairs.first._replace(covariance=covariance)
    later = predict_each(first, pairs.rates, pairs.second.epoch_s).covariance
    return (later + covariance)[:, :ELEMENTS, :ELEMENTS]


def coasting(pairs):
    """The pairs that show a set's own error: of objects that are unlikely to have manoeuvred."""
    in_fleet = np.array([name.startswith(FLEETS) for name in pairs.name])
    # OneWeb's are the only low orbits with daily sets that seldom have to make up for drag.
    in_fleet &= ~(np.char.startswith(pairs.name, "ONEWEB") & (pairs.age_days == 1))
    sharp = spread(pairs, pairs.first.covariance)[:, MEAN_LONGITUDE, MEAN_LONGITUDE]
    working = are_working(pairs.first.parameters, pairs.first.habits)
    return pairs.take(~in_fleet & ~working & (sharp < WRAPPED_RAD**2))


def _best(loss, start):
    def pulled(logs):
        return loss(start._make(np.exp(logs))) + PULL * ((logs - np.log(start)) ** 2).sum()

    return start._make(np.exp(minimize(pulled, np.log(start), method="Nelder-Mead").x))


def learn_sigmas(pairs):
    """By quantile regression: in each element, SHARE of the gaps lie within 1.96 sigmas."""
    start = SIGMAS[pairs.converted.kind[0]]

    def loss(sigmas):
        if (pairs.age_days == 1).sum() < FEWEST_FRESH:
            sigmas = sigmas._replace(longitude_rad=start.longitude_rad)
        covariance = spread(pairs, covariance_of(pairs.converted, [sigmas] * len(SIGMAS)))
        bound = norm.ppf(0.5 + SHARE / 2) * np.sqrt(np.einsum("nkk->nk", covariance))
        over = np.log(np.abs(pairs.gap) / bound + 1e-9)
        return np.maximum(SHARE * over, (SHARE - 1) * over).sum()

    return _best(loss, start)


def _log_normal(gaps, covariance):
    """Less a constant. `gaps` has a row for each draw."""
    lower = np.linalg.cholesky(covariance * (1 + 1e-9 * np.eye(covariance.shape[-1])))
    whitened = gaps @ np.linalg.inv(lower).swapaxes(-1, -2)
    log_spread = np.log(np.einsum("...kk->...k", lower)).sum(axis=-1, keepdims=True)
    return -0.5 * (whitened**2).sum(axis=-1) - log_spread


def learn_tails(pairs):
    """By maximum likelihood."""
    burnt = pairs.first.covariance + roughness(pairs.first.parameters, BURNT_KM, BURNT_RAD_DAY)
    log_burnt = np.log(BURNT_SHARE) + _log_normal(pairs.gap[:, None], spread(pairs, burnt))[:, 0]

    def loss(wide):
        log_weights, parts = components(pairs.first, wide)
        each = [
            _log_normal(pairs.gap[:, None], spread(pairs, c.copy())) for c in parts.swapaxes(0, 1)
        ]
        return -np.logaddexp(logsumexp(log_weights + np.hstack(each), axis=1), log_burnt).sum()

    return _best(loss, WIDE)


def _to_position(pairs):
    """From a gap in the elements to one in position, in coordinates that follow the orbit."""
    return to_states(np.ascontiguousarray(pairs.second.parameters[:, :ELEMENTS]))[1][:, :3]


def inside_ellipsoid(pairs):
    """Whether each later set lies in the ellipsoid of the covariance that is exported."""
    partials, first = _to_position(pairs), pairs.first
    later = predict_each(first, pairs.rates, pairs.second.epoch_s)
    for row, elapsed_s in enumerate(later.epoch_s - first.epoch_s):
        own = later.parameters[row], later.habits[row], pairs.rates[row]
        add_likely_manoeuvres(*own, elapsed_s, later.covariance[row])
    covariance = (later.covariance + first.covariance)[:, :ELEMENTS, :ELEMENTS]
    covariance = partials @ covariance @ partials.swapaxes(1, 2)
    gap = partials @ pairs.gap[..., None]
    return (gap * np.linalg.solve(covariance, gap)).sum(axis=(1, 2)) < chi2.ppf(SHARE, 3)


def _modes(orbit, habits, rates, elapsed_s):
    log_weights, elapsed_s = np.empty(MODES), unseen_s(habits, elapsed_s)
    means, covariances = np.empty((MODES, PARAMETERS)), np.empty((MODES, PARAMETERS, PARAMETERS))
    log_mode_probabilities(orbit, habits, elapsed_s, log_weights)
    for mode in range(MODES):
        mode_moments(orbit, rates, mode, elapsed_s, means[mode], covariances[mode])
    return log_weights, means[:, :ELEMENTS], covariances[:, :ELEMENTS, :ELEMENTS]


def inside_region(pairs, random):
    """Whether each lies in the region of highest density of the tracker's own prediction.

    That is a mixture, over the set's tails and over the modes of manoeuvre.
    """
    log_tails, parts = components(pairs.first)
    parts = np.stack([spread(pairs, c.copy()) for c in parts.swapaxes(0, 1)], axis=1)
    later, inside = predict_each(pairs.first, pairs.rates, pairs.second.epoch_s), []
    for row, partials in enumerate(_to_position(pairs)):
        elapsed_s = pairs.second.epoch_s[row] - pairs.first.epoch_s[row]
        orbit = later.parameters[row]
        orbit[:ELEMENTS] = pairs.second.parameters[row, :ELEMENTS]
        log_modes, means, added = _modes(orbit, later.habits[row], pairs.rates[row], elapsed_s)
        log_weights = (log_tails[row, :, None] + log_modes).ravel()
        means = np.tile(means @ partials.T, (len(parts[row]), 1))
        covariances = (partials @ (parts[row, :, None] + added) @ partials.T).reshape(-1, 3, 3)
        covariances *= 1 + 1e-10 * np.eye(3)
        drawn = random.choice(len(means), DRAWS, p=np.exp(log_weights))
        noise = np.linalg.cholesky(covariances)[drawn] @ random.normal(size=(DRAWS, 3, 1))
        points = np.vstack([partials @ pairs.gap[row], means[drawn] + noise[..., 0]])
        each = log_weights[:, None] + _log_normal(points - means[:, None], covariances)
        density = np.logaddexp.reduce(each, axis=0)
        inside.append((density[1:] > density[0]).mean() < SHARE)
    return np.array(inside)


def learn(pairs):
    taught = coasting(pairs.take(pairs.number % 2 == 0))
    for name, kind in ("LOW", LOW), ("ECCENTRIC", ECCENTRIC), ("HIGH", HIGH):
        own = taught.take(taught.converted.kind == kind)
        print(f"{name}, from {len(own.gap)} pairs:", *map("{:.2g}".format, learn_sigmas(own)))
    print("WIDE:", *map("{:.2g}".format, learn_tails(taught)))


def test(pairs):
    tried = pairs.take(pairs.number % 2 == 1)
    region, ellipsoid = inside_region(tried, np.random.default_rng(2)), inside_ellipsoid(tried)
    working = are_working(tried.first.parameters, tried.first.habits)
    working |= [name.startswith(FLEETS) for name in tried.name]
    print("| Orbit | Objects | Days | Pairs | In the 95% region | In the covariance's ellipsoid |")
    for regime in ("low", "eccentric", "GEO", "medium"):
        for label, kind in ("coasting", ~working), ("working", working):
            for age in AGES_DAYS:
                if (own := (tried.regime == regime) & kind & (tried.age_days == age)).any():
                    shares = (f"{one[own].mean():.0%}" for one in (region, ellipsoid))
                    print("|", " | ".join(map(str, (regime, label, age, own.sum(), *shares))), "|")


if __name__ == "__main__":
    every = real_pairs(Path(sys.argv[1]))
    learn(every)
    test(every)
