"""Each paper's experiment, from files to a catalogue: `python -m benchmarks.papers [NAME...]`.

orbcat's own simulator makes the data, and the real command takes them. Pairs count as in Reihs's
papers: those of one object, candidates included. Castaings's experiment is `benchmarks.fence`.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.command import links, timed_run, warm_up
from catalog.astro.time import from_utc
from catalog.simulate.campaigns import (
    ECCENTRIC_SENSORS,
    eccentric_survey,
    geostationary_survey,
    narrow_survey,
)
from catalog.simulate.files import write_scenario
from catalog.simulate.scenarios import simulate_breakup
from catalog.simulate.scoring import read_truth, score_links

START_S, BREAKUP_S = from_utc("2025-09-01T00:00:00Z"), from_utc("2020-03-01T00:00:00Z")
EXPERIMENTS = {
    "radar": lambda folder: write_scenario(folder, *narrow_survey(START_S)),
    "breakup": lambda folder: simulate_breakup(folder, BREAKUP_S, days=20),
    "weak-breakup": lambda folder: simulate_breakup(folder, BREAKUP_S, days=20, weak=True),
    "ring": lambda folder: write_scenario(folder, *geostationary_survey(START_S)),
    "radar-optical": lambda folder: write_scenario(folder, *eccentric_survey(START_S, count=800)),
}
TELESCOPES = {sensor.id for sensor in ECCENTRIC_SENSORS if sensor.kind == "optical"}


def fused_pairs(group_of):
    """How many pairs of a radar and an optical track lie within one group."""
    kinds = defaultdict(Counter)
    for (sensor, _), group in group_of.items():
        kinds[group][sensor in TELESCOPES] += 1
    return sum(count[True] * count[False] for count in kinds.values())


def describe_fusion(truth, rows):
    linked = {(row["sensor"], row["track"]): row["object"] for row in rows if row["object"]}
    right = fused_pairs({track: (name, truth[track]) for track, name in linked.items()})
    return (
        f"{right / fused_pairs(truth):.1%} of radar–optical pairs, "
        f"{1 - right / fused_pairs(linked):.1%} false"
    )


def measure(name, folder):
    EXPERIMENTS[name](folder)
    cost = timed_run(folder / "home", folder / "input")
    truth, rows = read_truth(folder), links(folder / "home")
    found = score_links(truth, rows)
    pairs = f"{found.pair_recall:.1%} of true pairs, {1 - found.pair_precision:.1%} false"
    print(
        f"{name}: {len(rows):,} tracks; "
        f"{describe_fusion(truth, rows) if name == 'radar-optical' else pairs}; "
        f"{found.findable - found.missed} of the {found.findable} objects with four tracks, "
        f"{found.false} false, {found.duplicates} twice; "
        f"{sum(not row['object'] for row in rows)} tracks left; "
        f"{cost.seconds:.0f} s, {cost.peak_gb:.1f} GB",
        flush=True,
    )


if __name__ == "__main__":
    warm_up()
    for name in sys.argv[1:] or EXPERIMENTS:
        with tempfile.TemporaryDirectory() as scratch:
            measure(name, Path(scratch))
