"""How long the pages take with 30,000 objects and 1.4 million tracklets, idle and under load.

python -m benchmarks.pages
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np

from catalog.settings import Settings
from catalog.store.database import connect
from catalog.store.locks import lock_ownership
from catalog.store.ownership import recount
from catalog.store.servers import open_servers

REPEATS = 20
PATHS = (
    "/",
    "/breakups",
    "/breakups/1",
    "/review",
    "/review?concern=new&page=50",
    "/objects",
    "/objects?search=deb&sort=name",
    "/objects?min_inclination_deg=60&sort=perigee_km&page=200",
    "/objects/12345",
    "/ring",
    "/ucts",
    "/ucts?clutter=true",
    "/ucts/999999",
    "/sensors",
    "/files",
    "/jobs",
    "/charts/growth",
    "/charts/pool",
    "/charts/ring",
    "/charts/breakups/1/gabbard?step=90",
    "/api/v1/objects?page=100",
    "/api/v1/events",
)
# The last 5,000 objects are new, 3,000 of them fragments. The last 30,000 tracklets are UCTs.
# The first 1,000 are geostationary, and a fence adds 400,000 false alarms, a tenth not yet aged.
# A month of data from 8e8 s, and five orbit versions for each object.
SEED = """
SELECT setseed(0.5);
INSERT INTO files (name, sha256, original, state)
  SELECT 'file' || k, k, '', 'ingested' FROM generate_series(1, 5000) k;
INSERT INTO sensors SELECT 'R' || k, jsonb_build_object('id', 'R' || k, 'kind', 'radar',
  'latitude_deg', 6 * k, 'longitude_deg', 15 * k, 'altitude_m', 0), 1 FROM generate_series(0, 9) k;
INSERT INTO sensor_days SELECT id, date '2025-05-08' + k, 3300, 3200, v, v, v, v
  FROM sensors, generate_series(0, 29) k, array_fill(0.01::float8, ARRAY[5]) v;
INSERT INTO windows (start_s, end_s, clock_s) VALUES (8e8, 8.026e8, 8.026e8);
INSERT INTO objects (status, catalogue_number, name, probability, confirmed_s)
  SELECT CASE WHEN mod(k, 50) = 0 THEN 'lost' ELSE 'confirmed' END, CASE WHEN k <= 25000 THEN k END,
    CASE WHEN k <= 25000 THEN md5(k::text) || ' DEB' END, 1 - random() / 100, 8e8 + 50 * k
  FROM generate_series(1, 30000) k;
INSERT INTO orbits (object_id, source, epoch_s, parameters, covariance, first_epoch_s,
    first_parameters, first_covariance, tracklets, chi2, semi_major_axis_km, eccentricity,
    inclination_rad, node_rad, perigee_rad, sigma_position_km)
  SELECT 1 + mod(k, 30000), 'fitted', 8e8 + 17 * k, p, c, 8e8, p, c, 16, 1, 6900 + 900 * random(),
    random() / 50, 2 * random(), 6 * random(), 6 * random(), random()
  FROM generate_series(0, 149999) k, array_fill(0.1::float8, ARRAY[8]) p,
    (SELECT array_agg(random()) c FROM generate_series(1, 64)) covariance;
UPDATE orbits SET semi_major_axis_km = 42166, inclination_rad = 0.1 WHERE object_id <= 1000;
UPDATE objects SET orbit_id = id + 120000;
INSERT INTO tracklets (sensor_id, label, file_id, start_s, end_s, detections, state, object_id,
    linked_by, linked_s, log_odds, chi2, residuals, residual_sigmas)
  SELECT 'R' || mod(k, 10), 'T' || k, 1 + k / 201, 8e8 + 2.6 * k, 8e8 + 2.6 * k + 60, 12,
    'admitted', CASE WHEN k <= 970000 THEN 1 + mod(k, 30000) END,
    CASE WHEN k <= 970000 THEN 'association' END,
    CASE WHEN k <= 970000 THEN 8e8 + 2.6 * k END, 12, 4, v, v
  FROM generate_series(1, 1000000) k, array_fill(0.01::float8, ARRAY[5]) v;
UPDATE sensors SET description = description || '{"false_alarms_per_s": 1}' WHERE id = 'R0';
INSERT INTO tracklets (sensor_id, label, file_id, start_s, end_s, detections, state)
  SELECT 'R0', 'F' || k, 1, 8e8 + 6.5 * k, 8e8 + 6.5 * k, 1,
    CASE WHEN k > 360000 THEN 'admitted' ELSE 'aged' END FROM generate_series(1, 400000) k;
INSERT INTO attributables (tracklet_id, epoch_s, position_cirs_km, position_covariance_km2,
    range_rate_km_s, range_rate_sigma_km_s, semi_major_axis_km, eccentricity, inclination_rad,
    node_rad, scatter, biases, reduction)
  SELECT k, 8e8, v, v, 0, 0, 7000, 0.01, 2 * random(), 6 * random(), v, v,
    CASE WHEN k > 970000 THEN decode(repeat(md5(k::text), 75), 'hex') ELSE '' END
  FROM generate_series(1, 1000000) k, array_fill(0.01::float8, ARRAY[3]) v;
INSERT INTO candidate_pairs (tracklet_id, partner_id, revolutions, gate_chi2)
  SELECT k, k - 7 * j, j, 2 FROM generate_series(970101, 1000000) k, generate_series(1, 5) j;
INSERT INTO events (kind, object_id, time_s, summary, evidence)
  SELECT CASE WHEN status = 'lost' THEN 'lost' WHEN id > 25000 THEN 'new' ELSE 'recovered' END,
    id, confirmed_s, 'An event', '{}' FROM objects;
INSERT INTO identifications (object_id, known_id, probability, evidence)
  SELECT 25000 + k, 50 * k, random(), '{}' FROM generate_series(1, 300) k;
INSERT INTO breakups (noticed_s, time_s, state_gcrf, spread_km_s, latitude_rad, longitude_rad,
  height_km, to_gather) VALUES (8e8, 8e8, '{}', 0.04, 0, 0, 800, false);
INSERT INTO breakup_members SELECT 1, k, 0.99, random(), random(), random()
  FROM generate_series(27001, 30000) k;
INSERT INTO history (breakup_id, time_s, received, correlated, uncorrelated, objects, lost)
  SELECT b, 8e8 + 520 * k, k, k, k, k, 0 FROM generate_series(1, 5000) k, unnest(ARRAY[1, NULL]) b;
INSERT INTO jobs (step, ids, state, attempts, seconds, finished_at)
  SELECT 'step' || mod(k, 20), ARRAY[k], 'done', 1, 1, now() FROM generate_series(1, 50000) k
"""


def seed(url: str) -> None:
    engine = connect(url)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("SET session_replication_role = replica")  # no key checks
        for statement in SEED.split(";"):
            connection.exec_driver_sql(statement)
        connection.exec_driver_sql("ANALYZE")
        recount(connection, range(1, 30001))
        connection.exec_driver_sql("VACUUM ANALYZE")
    engine.dispose()


def keep_busy(url: str) -> None:
    """Act as a worker does: compute, and then write under the ownership lock."""
    engine, random = connect(url), np.random.default_rng(os.getpid())
    while True:
        for _ in range(50):
            np.sort(random.random(200_000))
        with engine.begin() as connection:
            lock_ownership(connection)
            recount(connection, random.integers(1, 30001, 200).tolist())


def percentiles_ms(address: str) -> tuple[float, float]:
    """The median and the 95th percentile, after one request that warms the caches."""
    opener, times_s = urllib.request.build_opener(urllib.request.ProxyHandler({})), []
    for _ in range(REPEATS + 1):
        start = time.perf_counter()
        with opener.open(address) as answer:
            answer.read()
        times_s.append(time.perf_counter() - start)
    median, high = 1e3 * np.percentile(times_s[1:], [50, 95])
    return median, high


def measure(site: str, url: str, workers: int) -> None:
    idle = [percentiles_ms(site + path) for path in PATHS]
    loads = [multiprocessing.Process(target=keep_busy, args=(url,)) for _ in range(workers)]
    try:
        for load in loads:
            load.start()
        print(f"Load average before the busy half: {os.getloadavg()[0]:.1f}")
        print(f"{'ms':58} median   95%  busy: median   95%")
        for path, quiet in zip(PATHS, idle, strict=True):
            print(
                "{:58}{:7.0f}{:6.0f}{:14.0f}{:6.0f}".format(
                    path, *quiet, *percentiles_ms(site + path)
                )
            )
    finally:
        for load in loads:
            load.terminate()
            load.join()


def main() -> None:
    with tempfile.TemporaryDirectory() as home, open_servers(Settings(home=Path(home))) as servers:
        url = str(servers.settings.database_url)
        seed(url)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("ORBCAT_")}
        command = [sys.executable, "-m", "orbcat", "web", "--port", "0"]
        with subprocess.Popen(
            command, env=environment | {"ORBCAT_HOME": home}, stdout=subprocess.PIPE, text=True
        ) as web:
            try:
                assert web.stdout
                measure(web.stdout.readline().strip().rstrip("/"), url, servers.settings.workers)
            finally:
                web.terminate()


if __name__ == "__main__":
    main()
