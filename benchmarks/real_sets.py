"""Pairs of an earlier and a later real element set of one object, from a folder of them.

The folder has `histories/*.gz`, with every set of some objects for weeks; `catalogues/*.gz`, whole
catalogues some weeks apart; and CelesTrak's `space-weather.csv.gz`.
"""

import gzip
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE
from catalog.astro.sgp4 import ElementSets
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.imported import Converted, convert, from_element_sets
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates
from catalog.formats.space_weather import read_space_weather
from catalog.formats.text import Text
from catalog.formats.times import MJD_ORDINAL
from catalog.formats.tle import read_tle
from catalog.maintenance.numbering import OFFICIAL, rank_of

AGES_DAYS = {1: (0.5, 2.0), 7: (4.0, 10.0), 30: (20.0, 40.0)}
MOST_OBJECTS = 1200  # of one kind of orbit, from one file or pair of catalogues


class Pairs(NamedTuple):
    """The gap is the later set's elements less those that the earlier one predicts."""

    number: np.ndarray
    name: np.ndarray
    age_days: np.ndarray  # a key of AGES_DAYS
    regime: np.ndarray
    first: Orbits
    second: Orbits
    converted: Converted  # the first
    rates: np.ndarray
    gap: np.ndarray

    def take(self, rows):
        return _each(lambda column: column[rows], self)


def _each(change, *tables):
    """Apply a function to the same column of some tables, whose columns may be tables."""
    if isinstance(tables[0], np.ndarray):
        return change(*tables)
    return type(tables[0])(*(_each(change, *columns) for columns in zip(*tables, strict=True)))


def regime_of(one):
    revolutions = one.mean_motion_rad_s * DAY_S / TWO_PI
    if one.eccentricity > 0.1:
        return "eccentric"
    return "low" if revolutions > 8 else "GEO" if 0.9 < revolutions < 1.1 else "medium"


def read_weather(folder):
    days = read_space_weather(Text(gzip.decompress((folder / "space-weather.csv.gz").read_bytes())))
    mjd = np.array([one.day.toordinal() - MJD_ORDINAL for one in days])
    return SpaceWeather(mjd, *np.array([one[1:4] for one in days]).T.copy())


def _by_object(paths):
    found = defaultdict(dict)
    for path in paths:
        for one in read_tle(Text(gzip.decompress(path.read_bytes()))):
            if rank_of(one.catalogue_number) == OFFICIAL:
                found[one.catalogue_number][one.epoch_s] = one
    return [[own[epoch_s] for epoch_s in sorted(own)] for own in found.values()]


def _choose(histories, random):
    """For each age, one pair from each of some objects of each regime."""
    chosen = defaultdict(list)
    for place in random.permutation(len(histories)):
        own = histories[place]
        epoch_days = np.array([one.epoch_s for one in own]) / DAY_S
        gaps = epoch_days - epoch_days[:, None]
        for age, (least, most) in AGES_DAYS.items():
            firsts = np.flatnonzero(((gaps > least) & (gaps < most)).any(axis=1))
            if len(firsts) and len(group := chosen[age, regime_of(own[0])]) < MOST_OBJECTS:
                first = random.choice(firsts)
                usable = np.flatnonzero((gaps[first] > least) & (gaps[first] < most))
                second = usable[np.abs(gaps[first, usable] - age).argmin()]
                group.append((age, own[first], own[second]))
    return [pair for group in chosen.values() for pair in group]


def as_columns(sets):
    return ElementSets(*(np.array([getattr(one, k) for one in sets]) for k in ElementSets._fields))


def _compare(chosen, weather):
    ages, firsts, seconds = zip(*chosen, strict=True)
    first, second = (from_element_sets(as_columns(sets), weather) for sets in (firsts, seconds))
    gap = second.parameters[:, :ELEMENTS] - numerical_means(
        first, np.arange(len(ages)), second.epoch_s, weather
    )
    gap[:, MEAN_LONGITUDE] = (gap[:, MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    numbers, regimes = [one.catalogue_number for one in firsts], [*map(regime_of, firsts)]
    rates = orbit_rates(first.epoch_s, first.parameters, weather)
    labels = map(np.array, (numbers, [one.name or "" for one in firsts], ages, regimes))
    return Pairs(*labels, first, second, convert(as_columns(firsts), weather), rates, gap)


def _chosen_pairs(folder):
    """Lists of (age, earlier set, later set), each from one month's sky."""
    random = np.random.default_rng(1)
    sources = [[path] for path in sorted(folder.glob("histories/*.gz"))]
    sources.append(sorted(folder.glob("catalogues/*.gz")))
    for paths in sources:
        chosen = sorted(_choose(_by_object(paths), random), key=lambda pair: pair[1].epoch_s)
        for _, group in groupby(chosen, lambda pair: pair[1].epoch_s // (60 * DAY_S)):
            yield list(group)


def real_pairs(folder):
    """The pairs whose first set stays up until the second."""
    weather = read_weather(folder)
    parts = [_compare(chosen, weather) for chosen in _chosen_pairs(folder)]
    pairs = _each(lambda *columns: np.concatenate(columns), *parts)
    return pairs.take(np.isfinite(pairs.gap).all(axis=1))
