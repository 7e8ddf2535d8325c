"""All against all for three days: `python -m benchmarks.screening CATALOGUE [OBJECTS...]`.

CATALOGUE is a file of two-line element sets. The real command imports a seeded sample of each size,
by default a quarter, a half and all of it, and then screens it with two workers. Only the screening
is timed. It starts at the epoch that 95% of the sets precede.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.command import output, timed
from catalog.astro.time import to_utc
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle

WORKERS, WARM_UP_OBJECTS = 2, 100


def processor_s():
    """Of the commands that have ended, with their workers and servers."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def screen(sets, start):
    with tempfile.TemporaryDirectory() as scratch:
        home, path = Path(scratch, "home"), Path(scratch, "catalogue.tle")
        path.write_text(write_tle(sets))
        output(home, "run", path)
        before_s = processor_s()
        cost = timed(home, "approaches", "screen", "--start", start, workers=WORKERS)
        used_s = processor_s() - before_s
        steps = json.loads(output(home, "status", "--json"))["steps"]
        work = {it["step"]: it for it in steps if it["step"] in ("predict", "screen")}
        found = output(home, "approaches", "screen", "--start", start).splitlines()[-1]
    jobs = ", ".join(f"{name} {it['seconds'] / it['jobs']:.1f} s" for name, it in work.items())
    return (
        f"{len(sets):,} objects: {cost.seconds:.0f} s, {used_s:.0f} s of processor time, "
        f"{cost.peak_gb:.1f} GB. Mean job: {jobs}. {found}"
    )


def main(path, *counts):
    sets = read_tle(Text(Path(path).read_bytes()))
    start = to_utc(np.quantile([one.epoch_s for one in sets], 0.95))
    order = np.random.default_rng(1).permutation(len(sets))
    screen([sets[k] for k in order[:WARM_UP_OBJECTS]], start)  # compiles the kernels
    for count in map(int, counts or [len(sets) // share for share in (4, 2, 1)]):
        print(screen([sets[k] for k in order[:count]], start), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
