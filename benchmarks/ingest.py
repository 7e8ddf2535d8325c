"""How fast detections in CSV reach the database, and whether time and memory stay in proportion.

Run `python -m benchmarks.ingest`. Each case gets a fresh process and an embedded PostgreSQL in a
temporary folder. Memory is the peak of the process that ingests, with the gzipped file in it.
"""

import gzip
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import sqlalchemy as sa

from catalog.astro.time import from_utc, to_utc_strings
from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.database import connect, migrate
from catalog.store.embedded.home import Home
from catalog.store.files import receive
from catalog.store.tables.measurements import measurements

CASES = ((200_000, 100), (2_000_000, 100), (200_000, 10), (50_000, 1))  # detections; in a pass
BLOCK_ROWS = 50_000
SENSORS = b'[[sensor]]\nid="R"\nkind="radar"\nlatitude_deg=37\nlongitude_deg=-5\naltitude_m=0\n'


def write_table(path: Path, detections: int, in_pass: int) -> None:
    """Passes that recede at 2 km/s, measured each second, and start ten seconds apart."""
    random = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as table:
        table.write("time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n")
        for first in range(0, detections, BLOCK_ROWS):
            track, second = np.divmod(np.arange(first, first + BLOCK_ROWS), in_pass)
            times = to_utc_strings(from_utc("2025-01-01T00:00:00Z") + 10.0 * track + second)
            values = random.normal([900, 2, 180, 40], 0.02, (BLOCK_ROWS, 4))
            values[:, 0] += 2 * second
            table.writelines(
                f"{when},R,T{label},{r:.3f},{rate:.4f},{az:.3f},{el:.3f}\n"
                for when, label, (r, rate, az, el) in zip(
                    times, track, values.tolist(), strict=True
                )
            )


def measure(url: str, path: Path) -> tuple[int, float, float, float]:
    """Detections stored, seconds elapsed, processor seconds of client and server, and peak MB."""
    engine = connect(url)
    with engine.connect() as connection:
        server = psutil.Process(connection.scalar(sa.select(sa.func.pg_backend_pid())))
        start_s, start_cpu_s = time.perf_counter(), time.process_time()
        receive(connection, "sensors.toml", SENSORS)
        receive(connection, path.name, path.read_bytes())
        connection.commit()
        INGEST.run(connection, list(INGEST.pending(connection)))
        connection.commit()
        elapsed_s = time.perf_counter() - start_s
        cpu_s = time.process_time() - start_cpu_s + sum(server.cpu_times()[:2])
        stored = connection.execute(sa.select(sa.func.count()).select_from(measurements))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return (
            stored.scalar_one(),
            elapsed_s,
            cpu_s,
            peak / (1e6 if sys.platform == "darwin" else 1e3),
        )


def main() -> None:
    print("detections  in a pass  file MB  elapsed s  CPU s  per second  per CPU second  peak MB")
    for detections, in_pass in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path, home = Path(folder, "detections.csv.gz"), Home(Path(folder))
            try:
                home.ensure(home.postgres)
                engine = connect(home.postgres.url)
                migrate(engine)
                engine.dispose()
                with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                    pool.submit(write_table, path, detections, in_pass).result()
                    count, elapsed_s, cpu_s, peak_mb = pool.submit(
                        measure, home.postgres.url, path
                    ).result()
            finally:
                home.leave()
            print(
                f"{count:10,}  {in_pass:9}  {path.stat().st_size / 1e6:7.1f}  {elapsed_s:9.1f}  "
                f"{cpu_s:5.1f}  {count / elapsed_s:10,.0f}  {count / cpu_s:14,.0f}  {peak_mb:7.0f}"
            )


if __name__ == "__main__":
    main()
