"""Five-minute files into the inbox of a running service that does no screening, for `whole_sky`.

A file's time runs from its arrival until its tracklets are assigned and their orbits updated. It
includes the inbox's wait for the file to settle. The next file comes when no work is left, as it
would five minutes later. Meanwhile one client asks for the busiest pages in turn.
"""

import csv
import gzip
import socket
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from datetime import datetime
from itertools import cycle
from urllib.request import ProxyHandler, build_opener

import numpy as np

from benchmarks.command import PROGRAM, environment, look_into
from orbcat.status_socket import ask

FILES, FILE_S, LOOK_S = 20, 300, 0.1
PAGES = ("/", "/objects", "/objects/12", "/ucts", "/review", "/api/v1/objects")
UPDATED = """SELECT EXISTS (SELECT FROM files WHERE name = %s AND state = 'ingested')
    AND NOT EXISTS (SELECT FROM tracklets WHERE state = 'new')
    AND NOT EXISTS (SELECT FROM tracklets WHERE stage = 'enlist')
    AND NOT EXISTS (SELECT FROM objects WHERE to_fit OR to_search IS NOT NULL)
    AND NOT EXISTS (SELECT FROM matches WHERE probability IS NULL)"""
IDLE = """SELECT NOT EXISTS (
    SELECT FROM jobs WHERE finished_at IS NULL OR finished_at > now() - interval '0.5 s')"""


def five_minute_files(paths):
    """The first `FILES` of the busiest file's tracks, each of which goes whole by its end."""
    with gzip.open(max(paths, key=lambda path: path.stat().st_size), "rt") as text:
        header, tracks, first_s = next(text), defaultdict(list), None
        for line in text:
            stamp, sensor, track = next(csv.reader([line]))[:3]
            time_s = datetime.fromisoformat(stamp).timestamp()
            tracks[sensor, track].append((time_s, line))
            first_s = min(first_s or time_s, time_s)
    files = defaultdict(list)
    for rows in tracks.values():
        files[int((rows[-1][0] - first_s) // FILE_S)] += [line for _, line in rows]
    return [header + "".join(files[k]) for k in range(FILES)]


@contextmanager
def serving(home):
    """Gives the dashboard's address."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words, quiet = [*PROGRAM, "serve", "--port", str(port)], subprocess.DEVNULL
    env = environment(home) | {"ORBCAT_SCREENING_INTERVAL_S": "0"}
    with subprocess.Popen(words, env=env, stdout=quiet, stderr=quiet) as service:
        try:
            while service.poll() is None and ask(home, as_json=True, errors=False) is None:
                time.sleep(LOOK_S)
            time.sleep(3)
            yield f"http://127.0.0.1:{port}"
        finally:
            service.terminate()


@contextmanager
def browsing(address):
    """Gives a list that fills with the seconds that each page takes."""
    times_s, over, client = [], threading.Event(), build_opener(ProxyHandler({}))

    def browse():
        for page in cycle(PAGES):
            start = time.perf_counter()
            client.open(address + page).read()
            times_s.append(time.perf_counter() - start)
            if over.wait(1.0):
                return

    for page in PAGES:
        client.open(address + page).read()
    browser = threading.Thread(target=browse)
    browser.start()
    try:
        yield times_s
    finally:
        over.set()
        browser.join()


def feed_live(home, paths):
    contents, updated_s, idle_s = five_minute_files(paths), [], []
    with serving(home) as address, browsing(address) as pages_s, look_into(home) as connection:
        for k, content in enumerate(contents):
            name, start = f"live-{k}.csv", time.perf_counter()
            (home / "inbox" / name).write_text(content)
            for query, values, times_s in ((UPDATED, [name], updated_s), (IDLE, None, idle_s)):
                while not connection.execute(query, values).fetchone()[0]:
                    time.sleep(LOOK_S)
                times_s.append(time.perf_counter() - start)
    for what, times_s in (("updated orbits", updated_s), ("no work", idle_s), ("a page", pages_s)):
        median_s, late_s = np.percentile(times_s, [50, 95])
        print(f"  live, to {what}: median {median_s:.2f} s, 95% {late_s:.2f} s", flush=True)
