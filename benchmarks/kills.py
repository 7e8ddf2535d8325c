"""SIGKILL at seeded random moments: `python -m benchmarks.kills [KILLS [SEED]]`.

A small fleet that keeps station is surveyed, with a new train that climbs, and that is given to
`orbcat run`. Its workers, its broker, its PostgreSQL and the command itself are killed in shuffled
turns. Only a killed command is started again; the rest must heal unaided. When a survey is finished
it is checked, and the next begins, until the kills are spent.

Each survey also lists satellites that are not there, whose loss raises alerts. `orbcat alerts send`
runs again and again for a webhook on loopback, and takes its turn to be killed.
"""

import itertools
import json
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import psutil
import psycopg

from benchmarks.command import PROGRAM, environment, links, look_into, output
from catalog.astro.time import from_utc
from catalog.formats.records import ElementSet
from catalog.formats.tle import write_tle
from catalog.simulate.campaigns import fleet_survey
from catalog.simulate.files import write_scenario
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.simulate.scoring import read_truth, score_links
from catalog.store.embedded.home import Home

VICTIMS = ("worker", "valkey", "postgres", "run", "sender")
LONGEST_PAUSE_S = 0.3  # a few jobs
HASTY_SHARE = 0.25  # of the kills that do not wait for the recovery from the one before
PATIENCE_S = 900  # for the next job to finish; a first run compiles the kernels
LEAST_RECALL = 0.9
SENDER_START_S = 1.0
ABSENT = 6  # in three days, only some miss enough passes to be lost


class Run:
    """`orbcat run` on a simulation's folder, and the processes that it starts."""

    def __init__(self, folder):
        self.home, self._folder = folder / "home", folder
        self._start()
        self._sender = None

    def keep_sending(self):
        if self._sender is None or self._sender.poll() is not None:
            words, quiet = [*PROGRAM, "alerts", "send"], subprocess.DEVNULL
            env = environment(self.home)
            self._sender = subprocess.Popen(words, env=env, stdout=quiet, stderr=quiet)

    def _start(self):
        with (self._folder / "log").open("a") as log:
            words = [*PROGRAM, "run", self._folder / "input"]
            env = environment(self.home, workers=2)
            self.process = subprocess.Popen(words, env=env, stdout=log, stderr=log)

    def _last_done(self):
        with suppress(OSError, psycopg.Error), look_into(self.home) as connection:
            query = "SELECT count(*) FROM jobs WHERE state = 'done'"
            return connection.execute(query).fetchone()[0]

    def await_progress(self):
        """Return once a further job is done, or the run has ended."""
        deadline, before = time.monotonic() + PATIENCE_S, None
        while self.process.poll() is None:
            if (done := self._last_done()) is not None:
                if before is not None and done > before:
                    return
                before = done
            if time.monotonic() > deadline:
                raise TimeoutError("the run did not recover")
            time.sleep(0.1)

    def _find(self, victim):
        command = psutil.Process(self.process.pid)
        if victim == "run":
            return command
        if victim == "sender":
            self.keep_sending()
            time.sleep(SENDER_START_S)
            return psutil.Process(self._sender.pid)
        if victim == "worker":
            workers = [it for it in command.children() if it.cmdline() == command.cmdline()]
            return max(workers, key=lambda it: (it.status() == "running", it.cpu_times().user))
        server = psutil.Process(int((self.home / f"{victim}.pid").read_text()))
        folders = {"postgres": self.home / "postgres", "valkey": self.home}
        if not folders[victim].samefile(server.cwd()):
            raise psutil.NoSuchProcess(server.pid)  # the id has passed to another process
        return server

    def kill(self, victim):
        """Whether there was such a process to kill."""
        try:
            self._find(victim).kill()
        except (psutil.Error, OSError, ValueError):
            return False
        if victim == "run":
            self.process.wait()
            self._start()
        return True

    def close(self):
        for process in filter(None, (self.process, self._sender)):
            process.terminate()
            process.wait()
        Home(self.home).leave()


def run_under_fire(folder, victims, chance):
    """Run to the end, killing the victims in order. Returns how many of them it got to."""
    run, killed, hasty = Run(folder), 0, True
    try:
        while killed < len(victims) and run.process.poll() is None:
            # Never twice in a row: a job whose worker dies four times is rightly set aside.
            if not (hasty := not hasty and chance.random() < HASTY_SHARE):
                run.await_progress()
            run.keep_sending()
            time.sleep(chance.uniform(0, LONGEST_PAUSE_S))
            killed += run.process.poll() is None and run.kill(victims[killed])
        assert run.process.wait(PATIENCE_S) == 0, (folder / "log").read_text()
    finally:
        run.close()
    return killed


def check(folder):
    """The score of a finished run, in which nothing may be lost or doubled."""
    output(folder / "home", "verify")
    truth, rows = read_truth(folder), links(folder / "home")
    assert sorted((row["sensor"], row["track"]) for row in rows) == sorted(truth)
    score = score_links(truth, rows)
    assert (score.false, score.duplicates, score.precision) == (0, 0, 1.0), score
    assert score.recall >= LEAST_RECALL, score
    return score


@contextmanager
def webhook(home):
    """Adds a receiver of losses, and gives a list that fills with the numbers of its alerts."""
    numbers = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            numbers.extend(re.findall(r"^\[(\d+)\]", body["message"], re.MULTILINE))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            address = f"json://127.0.0.1:{server.server_port}/"
            output(home, "alerts", "add", "duty", address, "--kinds", "loss")
            yield numbers
        finally:
            server.shutdown()


def add_absent_satellites(folder, start_s):
    turns = np.arange(ABSENT, dtype=float)
    objects = make_objects(start_s, keplerian_states(450, 0.001, 1.4, 2 * turns, 0, turns))
    sets = known_objects(objects, np.arange(ABSENT), start_s).sets
    named = [ElementSet(60_001 + k, None, None, *own) for k, own in enumerate(np.transpose(sets))]
    (folder / "input" / "absent.tle").write_text(write_tle(named))


def check_alerts(home, received):
    """Each loss is one alert, which came. Returns how many came again after a crash."""
    output(home, "alerts", "send")
    raised = [str(alert["id"]) for alert in json.loads(output(home, "alerts", "--format", "json"))]
    lost = json.loads(output(home, "events", "--kind", "lost", "--format", "json"))
    assert len(raised) == len(lost) and set(raised) == set(received), (lost, raised, received)
    return len(received) - len(raised)


def main(kills=200, seed=1):
    chance, start = random.Random(seed), time.monotonic()
    turns = (chance.sample(VICTIMS, len(VICTIMS)) for _ in range(kills))
    left = list(itertools.chain.from_iterable(turns))[:kills]
    planned, alerts = Counter(left), 0
    while left:
        with tempfile.TemporaryDirectory() as scratch:
            folder, start_s = Path(scratch), from_utc("2025-09-01T00:00:00Z")
            sky = fleet_survey(start_s, count=17, train=3, days=3, seed=chance.randrange(10**6))
            write_scenario(folder, *sky)
            add_absent_satellites(folder, start_s)
            with webhook(folder / "home") as received:
                killed = run_under_fire(folder, left, chance)
                repeats = check_alerts(folder / "home", received)
            score, left, alerts = check(folder), left[killed:], alerts + len(received)
            print(
                f"{killed} kills: {score.found} of 20 found, recall {score.recall:.3f}, "
                f"{len(received)} alerts with {repeats} repeats",
                flush=True,
            )
    assert alerts, "no survey lost a satellite, so no alert was tried"
    print(f"Survived {kills} kills in {time.monotonic() - start:.0f} s: {dict(planned)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
