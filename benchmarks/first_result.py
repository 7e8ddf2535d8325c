"""A fresh install's first result: `python -m benchmarks.first_result`.

The real command catalogues a small survey with no compiled kernel, and then again with them.
"""

import os
import tempfile
from pathlib import Path

from benchmarks.command import timed_run
from catalog.astro.time import from_utc
from catalog.simulate.scenarios import simulate_survey

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate_survey(folder, from_utc("2025-09-01T00:00:00Z"), count=20, catalogued=10)
        os.environ["NUMBA_CACHE_DIR"] = os.environ["XDG_CACHE_HOME"] = str(folder / "kernels")
        for name in ("first", "second"):
            print(f"The {name} run: {timed_run(folder / name, folder / 'input').seconds:.0f} s")
