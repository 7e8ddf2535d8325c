"""Running the real command on a home of its own, for the benchmarks that time or break it."""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import psycopg

from catalog.astro.time import from_utc
from catalog.simulate.scenarios import simulate_survey
from catalog.simulate.scoring import read_truth, score_links
from catalog.store.embedded.postgres import DATABASE, PORT, USER
from orbcat.status_socket import ask

PROGRAM = (sys.executable, "-m", "orbcat")
SAMPLE_S = 3.0  # counting shared pages takes a tenth of a second


class Cost(NamedTuple):
    seconds: float
    peak_gb: float


def environment(home, workers=None):
    """None of the caller's settings pass, so that a real catalogue is never touched."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ORBCAT_")}
    return clean | {"ORBCAT_HOME": str(home), "ORBCAT_WORKERS": str(workers or "")}


def output(home, *words):
    done = subprocess.run([*PROGRAM, *words], env=environment(home), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"orbcat {words[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def seconds(home, *words):
    start = time.perf_counter()
    output(home, *words)
    return time.perf_counter() - start


def status_times_s(home, repeats=5):
    """How long `orbcat status` takes while `orbcat serve` runs."""
    words, quiet = [*PROGRAM, "serve", "--port", "0"], subprocess.DEVNULL
    with subprocess.Popen(words, env=environment(home), stdout=quiet, stderr=quiet) as service:
        try:
            while service.poll() is None and ask(home, as_json=True, errors=False) is None:
                time.sleep(0.1)
            return [seconds(home, "status") for _ in range(repeats)]
        finally:
            service.terminate()


def look_into(home):
    """A connection that, unlike a command's, neither starts the servers nor keeps them running."""
    sockets = str((home / "sockets").readlink() / "postgres")
    return psycopg.connect(host=sockets, port=PORT, user=USER, dbname=DATABASE, autocommit=True)


def links(home):
    return list(csv.DictReader(io.StringIO(output(home, "export", "links"))))


def score(folder, home):
    return score_links(read_truth(folder), links(home))


def resident_gb(process):
    """The memory of the command, its workers and its servers, shared pages counted once."""
    try:
        return sum(part.memory_full_info().pss for part in (process, *process.children(True))) / 1e9
    except psutil.Error:
        return 0.0


def timed_run(home, *paths, workers=None):
    return timed(home, "run", *paths, workers=workers)


def timed(home, *words, workers=None):
    start, peak_gb = time.perf_counter(), 0.0
    run = psutil.Popen(
        [*PROGRAM, *words], env=environment(home, workers), stdout=subprocess.DEVNULL
    )
    while True:
        peak_gb = max(peak_gb, resident_gb(run))
        try:
            status = run.wait(timeout=SAMPLE_S)
        except psutil.TimeoutExpired:
            continue
        if status:
            raise RuntimeError(f"orbcat {words[0]} ended with status {status}")
        return Cost(time.perf_counter() - start, peak_gb)


def warm_up():
    """A small run, so that compiling the kernels is not counted in those that follow."""
    with tempfile.TemporaryDirectory() as scratch:
        simulate_survey(Path(scratch), from_utc("2025-09-01T00:00:00Z"), count=20, catalogued=10)
        timed_run(Path(scratch, "home"), Path(scratch, "input"))
