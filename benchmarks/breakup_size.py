"""The time to catalogue a breakup, by its size: `python -m benchmarks.breakup_size [N...]`.

Each cloud is Samotokhin's significant one, watched for ten days and given to the real command.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.command import score, timed_run, warm_up
from catalog.astro.time import from_utc
from catalog.simulate.scenarios import simulate_breakup


def measure(count, folder):
    tracks = simulate_breakup(folder, from_utc("2020-03-01T00:00:00Z"), count=count, days=10)
    cost = timed_run(folder / "home", folder / "input")
    found = score(folder, folder / "home")
    print(
        f"{count} fragments, {sum(len(track.object) for track in tracks):,} tracklets: "
        f"{found.found / count:.1%} found, {found.false} false, {found.duplicates} duplicates, "
        f"precision {found.precision:.4f}, {cost.seconds:.0f} s, {cost.peak_gb:.1f} GB",
        flush=True,
    )


if __name__ == "__main__":
    warm_up()
    for count in map(int, sys.argv[1:] or (300, 1000, 3000, 10_000)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(count, Path(scratch))
