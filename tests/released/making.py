"""Makes a release's files. It runs under that release's code, from the `make.py` in its folder.

`catalogue.zip` is the backup of two and a half simulated days, and `next.csv.gz` is the half day
that follows. `recorded.json.gz` has that code's answers, and the true object of every track.
"""

import gzip
import json
import runpy
import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.time import from_utc, to_utc
from catalog.jobs.execution import execute
from catalog.jobs.planning import plan
from catalog.jobs.records import prune, set_aside
from catalog.pipeline.steps import STEPS
from catalog.review import decisions
from catalog.review.errors import NotAllowed
from catalog.settings import Settings
from catalog.simulate.campaigns import FENCE_SENSORS, RING_SENSORS
from catalog.simulate.detections import detect
from catalog.simulate.files import write_scenario
from catalog.simulate.fragments import break_up
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import Burn, joined, make_objects, states_at, with_burn
from catalog.simulate.population import (
    geostationary_population,
    keplerian_states,
    low_orbit_population,
)
from catalog.simulate.radar import Radar
from catalog.simulate.scenarios import SURVEY_SENSORS
from catalog.simulate.telescope import Telescope, chance_sightings
from catalog.store import users
from catalog.store.backup import back_up
from catalog.store.files import receive
from catalog.store.servers import open_servers
from web.app import create_app

OUTSIDE = runpy.run_path(str(Path(__file__).with_name("outside.py")))
START_S = from_utc("2025-09-01T00:00:00Z")
PASSWORD = "a released password"
# Rows of the true objects. Twelve ordinary ones come first, of which eight have element sets.
BURNS, VANISHES, STALE, DOUBTFUL, BY_STATE = 1, 2, 7, 8, 9
PARENT, FALLS, RING, EXTRA = 12, 13, 14, 16


def simulate(folder, extra=None):
    """`extra` objects, each with an element set, follow the ring's."""
    random, end_s = np.random.default_rng(3), START_S + 3 * DAY_S
    objects = low_orbit_population(12, START_S, random)
    for more in (
        make_objects(START_S, keplerian_states(780, 0.001, 1.2, 1.0)),
        make_objects(START_S, keplerian_states(190, 0.001, 0.9), 0.02),
        geostationary_population(2, START_S, random, (0.1, 0.3)),
    ):
        objects = joined(objects, more)
    objects = joined(objects, extra) if extra else objects
    rows = np.array([*range(9), DOUBTFUL, PARENT, FALLS, RING, *range(EXTRA, len(objects.epoch_s))])
    known = known_objects(objects, rows, START_S - 25 * DAY_S * np.isin(rows, (STALE, DOUBTFUL)))
    known.catalogue_number[9] = 111  # a second number for one orbit, so neither can be chosen
    objects.death_s[[VANISHES, FALLS]] = START_S + 6 * HOUR_S, START_S
    objects = with_burn(objects, Burn(BURNS, START_S + DAY_S, (0, 0.002, 0)))
    objects = break_up(objects, PARENT, START_S + 5 * HOUR_S, 11, random)
    latecomers = low_orbit_population(8, START_S, random)  # too few tracks to be confirmed
    objects = joined(objects, latecomers._replace(birth_s=np.full(8, START_S + 54.5 * HOUR_S)))

    radars = [Radar(replace(s, scan_interval_s=10.0), longest_pass_s=60) for s in SURVEY_SENSORS]
    radars[1] = replace(radars[1], range_bias_km=0.12)
    fence = replace(FENCE_SENSORS[0], false_alarms_per_s=0.0001, max_range_km=1300.0)
    tracks = detect(objects, [*radars, Radar(fence)], START_S, end_s, random)
    telescope = Telescope(RING_SENSORS[1])
    far = {"revisit_s": 3 * HOUR_S, "nearest_km": 10_000.0}
    tracks.append(chance_sightings(objects, telescope, START_S, end_s, random, **far))
    write_scenario(folder, objects, tracks, START_S, end_s, known)
    return objects


def state_message(objects):
    state = states_at(objects, np.array([BY_STATE]), np.array([START_S]))[0]
    keys = zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), state, strict=True)
    return (
        "CCSDS_OPM_VERS = 2.0\nCREATION_DATE = 2025-09-01T00:00:00\nORIGINATOR = TEST\n"
        "OBJECT_NAME = СПУТНИК\nOBJECT_ID = 2020-001A\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\n"
        "TIME_SYSTEM = UTC\nEPOCH = 2025-09-01T00:00:00\n"
    ) + "".join(f"{key} = {value:.9f}\n" for key, value in keys)


def weather():
    days = [f"2025-08-{day}" for day in range(28, 32)] + [f"2025-09-0{day}" for day in range(1, 7)]
    rows = (f"{day},150,150,15,{'PRD' if day > '2025-09-04' else 'OBS'}\n" for day in days)
    return "DATE,F10.7_OBS,F10.7_OBS_CENTER81,AP_AVG,F10.7_DATA_TYPE\n" + "".join(rows)


def observations(folder, kind, first_s, last_s):
    """The whole tracks that begin between two times, as CSV."""
    tracks = {}
    for path in sorted(folder.glob(f"input/*-{kind}.csv.gz")):
        header, *lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        for line in lines:
            tracks.setdefault(line.split(",")[2], []).append(line)
    chosen = (t for t in tracks.values() if to_utc(first_s) <= t[0] < to_utc(last_s))
    return [header, *(line for track in chosen for line in track)]


class Maker:
    """Fills a catalogue. A release's own maker adds the kinds of row that came with it."""

    def __init__(self, here, withdraw):
        self.here, self.withdraw, self.engine = here, withdraw, None

    def give_orbits(self, folder):
        """Simulate the sky into the folder, and give the sensors and the known orbits."""
        self.give_catalogue(folder, simulate(folder))

    def give_catalogue(self, folder, objects):
        for name in ("sensors.toml", "catalogue.tle"):
            self.give(name, (folder / "input" / name).read_text())
        self.give("state.opm", state_message(objects))

    def drain(self):
        while tickets := plan(self.engine, STEPS, workers=1):
            while tickets:
                tickets += execute(self.engine, STEPS, tickets.pop(0).id)
        with self.engine.connect() as connection:
            assert not set_aside(connection)

    def give(self, name, content):
        content = content if isinstance(content, str) else "\n".join(content) + "\n"
        with self.engine.begin() as connection:
            return receive(connection, name, content.encode()).file_id

    def ids(self, query):
        with self.engine.connect() as connection:
            return connection.scalars(sa.text(query)).all()

    def decide(self, object_id, action, **more):
        with self.engine.begin() as connection:
            version = decisions.version_of(connection, object_id)
            decision = decisions.Decision(
                action=action, why=f"to {action}", version=version, **more
            )
            return decisions.decide(connection, object_id, decision, "olga")

    def finish(self):
        """What a release adds once all the data are worked."""

    def take_decisions(self):
        new = self.ids(
            "SELECT id FROM objects WHERE status = 'confirmed' AND catalogue_number IS NULL"
            " AND id IN (SELECT object_id FROM breakup_members) ORDER BY id"
        )
        known = self.ids(
            "SELECT id FROM objects WHERE status = 'confirmed' AND tracklets > 4"
            " AND catalogue_number BETWEEN 70004 AND 70007 ORDER BY id"
        )
        (doubtful,) = self.ids("SELECT DISTINCT object_id FROM identifications")
        rivals = self.ids("SELECT known_id FROM identifications ORDER BY 1 DESC")
        self.decide(doubtful, "reject", other_id=rivals[0])
        self.decide(doubtful, "identify", other_id=rivals[1])
        self.decide(new[0], "accept")
        self.decide(new[0], "note")
        (last,) = self.ids(f"SELECT max(id) FROM tracklets WHERE object_id = {known[0]}")
        self.decide(known[0], "detach", tracklet_id=last)
        self.decide(known[1], "lose")
        undone = self.decide(known[2], "lose")
        with self.engine.begin() as connection:
            decisions.undo(connection, undone, "olga", "a slip")
        self.drain()
        self.finish()
        # The work that these two leave is still pending when the backup is taken.
        self.decide(new[1], "reject")
        others = self.ids("SELECT object_id FROM events WHERE kind = 'new' ORDER BY 1")
        for kept, retired in combinations([k for k in others if k not in (*new[:2], doubtful)], 2):
            with suppress(NotAllowed):  # a mistake, for the test to undo
                self.decide(retired, "merge", other_id=kept)
                break


def fill(maker, folder):
    cut_s = START_S + 2.5 * DAY_S
    maker.give_orbits(folder)
    maker.give("weather.csv", weather())
    header, *lines = observations(folder, "optical", START_S, cut_s)
    unlabelled = [",".join([*line.split(",")[:2], "", *line.split(",")[3:]]) for line in lines[:5]]
    maker.give("night.csv", [f"{header},mag", *(f"{x},11.5" for x in unlabelled + lines[5:])])
    late_s = START_S + 30 * HOUR_S, START_S + 32 * HOUR_S
    first = observations(folder, "radar", START_S, late_s[0])
    maker.give("first.csv", first)
    maker.give("second.csv", observations(folder, "radar", late_s[1], cut_s - 2 * HOUR_S))
    maker.drain()
    with maker.engine.begin() as connection:
        prune(connection, timedelta(0))
    maker.give("late.csv", observations(folder, "radar", *late_s))
    maker.give("repeated.csv", first[:20])
    maker.give("stranger.csv", [first[0], "2025-09-02T00:00:00Z,WEST,W1,900.0,1.0,180.0,45.0"])
    maker.give("letter.txt", "Dear operator, the data follow tomorrow.\n")
    maker.drain()
    wrong = maker.give("wrong.csv", observations(folder, "radar", cut_s - 2 * HOUR_S, cut_s))
    maker.drain()
    with maker.engine.begin() as connection:
        maker.withdraw(connection, wrong)
    maker.drain()
    following = observations(folder, "radar", cut_s - 2 * HOUR_S, START_S + 3 * DAY_S)
    packed = gzip.compress("\n".join([*following, ""]).encode(), mtime=0)
    (maker.here / "next.csv.gz").write_bytes(packed)


def pack_tighter(source, target):
    with ZipFile(source) as loose, ZipFile(target, "w", ZIP_DEFLATED, compresslevel=9) as tight:
        for name in loose.namelist():
            tight.writestr(name, loose.read(name))


def make(maker):
    """Write a release's files into the maker's folder."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(home=Path(scratch, "home"))
        with open_servers(settings, broker=False) as servers:
            engine = maker.engine = servers.engine
            url = servers.settings.database_url
            fill(maker, Path(scratch))
            OUTSIDE["predictions"](url)  # an export gives out the analyst numbers
            with engine.begin() as connection:
                users.save_user(connection, "olga", "operator", PASSWORD)
                users.save_user(connection, "victor", "viewer", PASSWORD)
                token = users.issue_token(connection, "olga")[1]
                users.log_in(connection, "victor", PASSWORD, "127.0.0.1")
            with engine.connect() as connection:
                users.may_try(connection, "nobody", "127.0.0.1")
            maker.take_decisions()
            client = create_app(engine, settings).test_client()
            truth = gzip.decompress(Path(scratch, "truth/tracks.csv.gz").read_bytes()).decode()
            recorded = {
                "predictions": OUTSIDE["predictions"](url),
                "answers": OUTSIDE["answers"](url, client, token),
                "truth": dict(line.split(",")[1:3] for line in truth.splitlines()[1:]),
                "token": token,
                "password": PASSWORD,
            }
            packed = gzip.compress(json.dumps(recorded).encode(), mtime=0)
            (maker.here / "recorded.json.gz").write_bytes(packed)
            names = OUTSIDE["names"](client, token)
            (maker.here / "names.json").write_text(json.dumps(names, indent=1) + "\n")
            print(back_up(engine, Path(scratch, "backup.zip")).rows)
            pack_tighter(Path(scratch, "backup.zip"), maker.here / "catalogue.zip")
            for name in ("objects.status", "events.kind", "files.state", "tracklets.state"):
                owner, column = name.split(".")
                print(name, maker.ids(f"SELECT DISTINCT {column} FROM {owner}"))
