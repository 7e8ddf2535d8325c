"""How the time to catalogue a breakup grows with its size: `breakup_size.py [COUNT...]`.

Each cloud is Samotokhin's significant one, watched for ten days and given to the real command.
"""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from catalog.astro.time import from_utc
from catalog.simulate.scenarios import simulate_breakup
from catalog.simulate.scoring import read_truth, score_links


def resident_gb(process):
    """The memory of the command and its workers together, shared pages counted once."""
    try:
        return sum(part.memory_full_info().pss for part in (process, *process.children(True))) / 1e9
    except psutil.Error:
        return 0.0


def measure(count, folder):
    simulate_breakup(folder, from_utc("2020-03-01T00:00:00Z"), count=count, days=10)
    command, env = (
        [sys.executable, "-m", "orbcat"],
        os.environ | {"ORBCAT_HOME": str(folder / "home")},
    )
    start, peak_gb = time.perf_counter(), 0.0
    run = psutil.Popen([*command, "run", folder / "input"], env=env, stdout=subprocess.DEVNULL)
    while run.poll() is None:
        peak_gb = max(peak_gb, resident_gb(run))
        time.sleep(1)
    seconds = time.perf_counter() - start
    links = subprocess.check_output([*command, "export", "links"], env=env, text=True)
    truth = read_truth(folder)
    score = score_links(truth, csv.DictReader(io.StringIO(links)))
    print(
        f"{count} fragments, {len(truth):,} tracklets: {score.found / count:.1%} found, "
        f"{score.false} false, {score.duplicates} duplicates, precision {score.precision:.4f}, "
        f"{seconds:.0f} s, {peak_gb:.1f} GB, exit status {run.returncode}",
        flush=True,
    )


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (300, 1000, 3000)):
        with tempfile.TemporaryDirectory() as scratch:
            measure(count, Path(scratch))
