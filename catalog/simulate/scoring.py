"""How well a catalogue's links agree with a simulation's truth."""

import csv
import gzip
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import IntArray
from catalog.simulate.tracks import FALSE_ALARM, Tracks

PURITY = 0.8  # a catalogue object stands for a true one if this share of its tracks is that one's
ENOUGH_TRACKS = 4  # a true object with fewer is not expected to be found

Track = tuple[str, str]  # the sensor, and its label


class Score(NamedTuple):
    """Objects count once they are confirmed; pairs of tracks count in candidates too."""

    findable: int  # true objects with enough tracks
    found: int  # true objects, findable or not, for which a catalogue object stands
    missed: int  # findable, but not found
    false: int  # catalogue objects that stand for none
    duplicates: int  # catalogue objects beyond the first for one true object
    recall: float  # tracks in an object that stands for their own, among all true tracks
    precision: float  # the same, among the tracks of confirmed objects
    pair_recall: float
    pair_precision: float
    identities: dict[str, str]  # the true object for which each catalogue object stands


class FormingScore(NamedTuple):
    """How formed tracklets compare with the true passes."""

    passes: int
    exact: int  # true passes that are a tracklet, no more and no less
    impure: int  # tracklets that mix an object with another, or with a false alarm
    spurious: int  # tracklets of several false alarms and nothing else


def read_truth(folder: Path) -> dict[Track, str]:
    """The true object of each track of the simulation in this folder."""
    with gzip.open(folder / "truth" / "tracks.csv.gz", "rt", encoding="utf-8", newline="") as rows:
        return {(row["sensor"], row["track"]): row["object"] for row in csv.DictReader(rows)}


def read_formed_truth(folder: Path, detections: Iterable[Mapping[str, str]]) -> dict[Track, str]:
    """The same for the tracks in `orbcat export detections`, by most of their detections."""

    def key(row: Mapping[str, str]) -> tuple[str, str, float]:
        return row["sensor"], row["time"], float(row.get("range_km") or row["dec_deg"])

    truth = read_truth(folder)
    origins: dict[tuple[str, str, float], str | None] = {}
    for path in folder.glob("truth/labelled-*.csv.gz"):
        with gzip.open(path, "rt", encoding="utf-8", newline="") as rows:
            origins |= {key(r): truth.get((r["sensor"], r["track"])) for r in csv.DictReader(rows)}
    votes: defaultdict[Track, Counter[str | None]] = defaultdict(Counter)
    for row in detections:
        votes[row["sensor"], row["track"]][origins[key(row)]] += 1
    return {
        track: origin
        for track, counts in votes.items()
        for origin, count in counts.items()
        if origin and count > counts.total() / 2
    }


def score_forming(tracks: Tracks, formed: IntArray) -> FormingScore:
    """Score the number of the tracklet that each detection was put in."""
    lengths, sizes = np.diff(tracks.measurements.starts), np.bincount(formed)
    passes = np.arange(len(lengths)).repeat(lengths)
    (track, tracklet), shared = np.unique([passes, formed], axis=1, return_counts=True)
    exact = (shared == lengths[track]) & (shared == sizes[tracklet])
    true = tracks.object != FALSE_ALARM
    origins = np.bincount(np.unique([formed, tracks.object[passes]], axis=1)[0])
    spurious = (sizes > 1) & (np.bincount(formed, true[passes]) == 0)
    counts = true, exact & true[track], origins > 1, spurious
    return FormingScore(*(int(count.sum()) for count in counts))


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else math.nan


def _pairs(counts: Iterable[int]) -> int:
    return sum(math.comb(count, 2) for count in counts)


def score_links(truth: Mapping[Track, str], links: Iterable[Mapping[str, str]]) -> Score:
    """Score the rows of `orbcat export links`. A track that the truth lacks is a false alarm."""
    origins: defaultdict[str, Counter[str]] = defaultdict(Counter)
    sizes: Counter[str] = Counter()
    confirmed = set()
    for link in links:
        if name := link["object"]:
            sizes[name] += 1
            if origin := truth.get((link["sensor"], link["track"])):
                origins[name][origin] += 1
            if link["status"] != "candidate":
                confirmed.add(name)
    identities = {
        name: origin
        for name in confirmed
        for origin, count in origins[name].items()
        if count / sizes[name] >= PURITY
    }
    true_sizes, found = Counter(truth.values()), set(identities.values())
    findable = {origin for origin, count in true_sizes.items() if count >= ENOUGH_TRACKS}
    right_tracks = sum(origins[name][origin] for name, origin in identities.items())
    right_pairs = sum(_pairs(counts.values()) for counts in origins.values())
    return Score(
        findable=len(findable),
        found=len(found),
        missed=len(findable - found),
        false=len(confirmed) - len(identities),
        duplicates=len(identities) - len(found),
        recall=_ratio(right_tracks, len(truth)),
        precision=_ratio(right_tracks, sum(sizes[name] for name in confirmed)),
        pair_recall=_ratio(right_pairs, _pairs(true_sizes.values())),
        pair_precision=_ratio(right_pairs, _pairs(sizes.values())),
        identities=identities,
    )
