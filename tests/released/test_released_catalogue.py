"""What each release stored opens whole, and what it offered is still there.

Never make these files anew to pass a test: they stand for the catalogues that users have.
"""

import gzip
import json
import re
import zipfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from sgp4.api import Satrec

from catalog.pipeline.inputs.ingest import INGEST
from catalog.settings import Settings
from catalog.store import backup
from catalog.store.database import connect, known_revisions, revision, upgrade
from catalog.store.files import receive
from catalog.store.invariants import find_breaches
from catalog.store.screenings import request_screening
from catalog.store.servers import open_servers
from tests.released import outside
from web.app import create_app


class Release:
    """The files that a release made, in the folder that is named for its commit."""

    def __init__(self, commit, schema, empty_tables):
        self.folder, self.schema = Path(__file__).with_name(commit), schema
        self.empty_tables = set(empty_tables.split())
        self.backup = self.folder / "catalogue.zip"
        self.recorded = json.loads(gzip.decompress((self.folder / "recorded.json.gz").read_bytes()))
        self.answers, self.token = self.recorded["answers"], self.recorded["token"]
        with zipfile.ZipFile(self.backup) as archive:
            self.contents = backup.Contents.model_validate_json(archive.read(backup.CONTENTS))


RELEASES = {
    "0.1.0": Release("7733205", "0001", "matches"),
    "0.2.0": Release(
        "71a05e5", "0017", "clock_jumps launch_members launches orientation_files search_limits"
    ),
}
since_0_2_0 = pytest.mark.parametrize("release", ["0.2.0"], indirect=True)


class Opened:
    """A copy of the released catalogue, as today's code has migrated it."""

    def __init__(self, url, engine, folder, token):
        self.url, self.engine = url, engine
        self.headers = {"Authorization": f"Bearer {token}"}
        self.client = create_app(engine, Settings(home=folder / "unused")).test_client()

    def rows(self, query):
        with self.engine.connect() as connection:
            return connection.execute(sa.text(query)).all()

    def undo(self, decision):
        address = f"/api/v1/decisions/{decision['id']}/undo"
        done = self.client.post(address, json={}, headers=self.headers)
        assert done.status_code == 200, done.text

    def links(self):
        return outside.table(self.url, "export links")

    def verify(self):
        assert "is whole" in outside.command(self.url, "verify")


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return RELEASES[request.param]


@pytest.fixture(scope="module")
def restored(cluster, release):
    engine = connect(cluster.create())
    backup.restore(engine, release.backup)
    engine.dispose()
    return engine.url.database


@pytest.fixture
def opened(cluster, release, restored, tmp_path, monkeypatch):
    monkeypatch.setenv("ORBCAT_ARCHIVE", str(release.folder / "archive"))
    url = cluster.create(restored)
    engine = connect(url)
    yield Opened(url, engine, tmp_path, release.token)
    engine.dispose()
    cluster.drop(url)


def differences(old, new, path=""):
    """Where an answer has changed. A record may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "(gone)"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{k}")
    elif new != (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old):
        yield f"{path}: {str(old)[:200]} became {str(new)[:200]}"


def test_the_fixture_has_every_kind_of_row(opened, release):
    assert {
        table for table, count in release.contents.rows.items() if not count
    } == release.empty_tables
    for column, kinds in {
        "objects.status": "candidate confirmed lost merged dissolved",
        "events.kind": "new lost recovered merged manoeuvred",
        "files.state": "waiting ingested refused withdrawn",
        "decisions.action": "accept reject identify merge detach lose note",
    }.items():
        found = opened.rows(f"SELECT DISTINCT {column} FROM {column.partition('.')[0]}")
        assert {row[0] for row in found} >= set(kinds.split())
    if release is RELEASES["0.1.0"]:
        assert opened.rows("SELECT 1 FROM objects WHERE status = 're-entered'")


def test_no_row_is_lost_and_the_stored_answers_are_the_same(opened, release):
    for table, count in release.contents.rows.items():
        assert opened.rows(f"SELECT count(*) FROM {table}")[0][0] >= count, table
    expected = dict(release.answers)
    if release is RELEASES["0.1.0"]:
        # The queue now leaves out a breakup's parent, object 11, and holds object 5 for its burn.
        lost, parent, *new = release.answers["review"]
        assert parent["id"] == release.answers["breakups"][0]["parent_id"]
        expected["review"] = [lost, {"id": 5, "concern": "burn"}, *new]
    assert not list(
        differences(expected, outside.answers(opened.url, opened.client, release.token))
    )
    with opened.engine.connect() as connection:
        assert not find_breaches(connection)


def test_columns_of_the_exports_keep_their_places(opened, release):
    for words in ("export links", "export detections", "export objects"):
        old = list(release.answers[words][0])
        assert list(outside.table(opened.url, words)[0])[: len(old)] == old


def test_predictions_agree_within_what_a_better_model_may_change(opened, release):
    """A wrong unit or a shifted parameter moves an orbit by far more than these bounds."""
    old, new = release.recorded["predictions"], outside.predictions(opened.url)
    for kind in ("states", "passes"):
        assert list(new[kind][0])[: len(old[kind][0])] == list(old[kind][0])
    assert [row["object"] for row in new["states"]] == [row["object"] for row in old["states"]]
    for was, now in zip(old["states"], new["states"], strict=True):
        miss_km = np.linalg.norm([float(now[f"{x}_km"]) - float(was[f"{x}_km"]) for x in "xyz"])
        old_km, new_km = (
            np.sqrt(sum(float(row[f"cov_{x}{x}_km2"]) for x in "xyz")) for row in (was, now)
        )
        assert miss_km < 0.5 + 3 * old_km, was["object"]
        assert old_km / 3 < new_km < 10 + 30 * old_km, was["object"]

    assert [line[:7] for line in new["tle"]] == [line[:7] for line in old["tle"]]
    for k in range(0, len(old["tle"]), 2):
        was, now = (Satrec.twoline2rv(*each["tle"][k : k + 2]) for each in (old, new))
        places_km = [each.sgp4(was.jdsatepoch, was.jdsatepochF)[1] for each in (was, now)]
        assert np.linalg.norm(np.subtract(*places_km)) < 5

    seen = [Counter((p["object"], p["sensor"]) for p in each["passes"]) for each in (old, new)]
    assert (seen[0] & seen[1]).total() >= 0.9 * seen[0].total()


def test_old_passwords_work_and_every_page_opens(opened, release):
    csrf = re.search(r'name="csrf" value="([^"]+)"', opened.client.get("/login").text)[1]
    form = {"name": "victor", "password": release.recorded["password"], "csrf": csrf}
    assert opened.client.post("/login", data=form).status_code == 303
    pages = ["/", "/objects", "/ucts", "/sensors", "/files", "/jobs", "/review", "/breakups/1"]
    pages += [f"/objects/{one['id']}" for one in release.answers["objects"]]
    pages += ["/approaches", "/atmosphere", "/reentries", "/launches", "/ring"]
    for page in pages:
        assert opened.client.get(page).status_code == 200, page


def test_old_decisions_can_be_undone(opened, release, drain):
    standing = [one for one in release.answers["decisions"] if not one["undone_by"]]
    for decision in standing:  # the latest first
        opened.undo(decision)
    drain(opened.engine)
    status = dict(opened.rows("SELECT id, status FROM objects"))
    assert {status[one["object_id"]] for one in standing} == {"confirmed"}
    (detached,) = (one for one in standing if one["action"] == "detach")
    owner = f"SELECT object_id FROM tracklets WHERE id = {detached['tracklet_id']}"
    assert opened.rows(owner) == [(detached["object_id"],)]
    opened.verify()


def test_more_data_joins_the_old_objects(opened, release, drain):
    truth, old = release.recorded["truth"], release.answers["export links"]
    (mistake,) = (one for one in release.answers["decisions"] if one["action"] == "merge")
    mixed = {str(mistake["object_id"]), str(mistake["other_id"])}
    with opened.engine.begin() as connection:
        receive(connection, "next.csv.gz", (release.folder / "next.csv.gz").read_bytes())
    drain(opened.engine)
    links = opened.links()
    owner = {link["track"]: link["object"] for link in links}
    confirmed = [link for link in old if link["status"] == "confirmed"]
    confirmed = [link for link in confirmed if link["object"] not in mixed]
    assert np.mean([owner[link["track"]] == link["object"] for link in confirmed]) > 0.98

    held = defaultdict(set)
    for link in links:
        if link["status"] == "confirmed" and link["track"] in truth:
            held[link["object"]].add(truth[link["track"]])
    assert all(len(true_objects) == 1 for key, true_objects in held.items() if key not in mixed)
    homes = {truth[link["track"]]: link["object"] for link in confirmed if link["track"] in truth}
    fresh = owner.keys() - {link["track"] for link in old}
    due = [track for track in fresh if truth.get(track) in homes]
    assert len(due) > 30
    assert np.mean([owner[track] == homes[truth[track]] for track in due]) > 0.9
    opened.verify()


def test_a_home_at_the_released_schema_opens(orbcat, release):
    """Its rows are loaded as that release left them, and the command does the rest."""
    with (
        open_servers(Settings(home=orbcat.home), broker=False, migrated=False) as servers,
        servers.engine.begin() as connection,
        zipfile.ZipFile(release.backup) as archive,
    ):
        upgrade(connection, release.contents.revision)
        backup._load(connection.connection.driver_connection.cursor(), archive, release.contents)
        assert revision(connection) == release.schema
    assert (orbcat.home / "postgres/PG_VERSION").read_text().strip() == "18"  # as it was released
    listed = json.loads(orbcat("objects", "--format", "json").stdout)
    assert not list(differences(release.answers["orbcat objects"], listed))
    with open_servers(Settings(home=orbcat.home), broker=False, migrated=False) as servers:
        assert servers.transact(revision) == known_revisions()[-1]


def test_every_released_name_is_still_offered(opened, release):
    old, new = (
        json.loads((release.folder / "names.json").read_text()),
        outside.names(opened.client, release.token),
    )
    demanded = set(new.pop("required")) - set(old.pop("required"))
    assert not {words for words in demanded if words.rpartition(" ")[0] in old["commands"]}
    assert not {name for kind in old for name in set(old[kind]) - set(new[kind])}


def test_every_released_key_of_a_sensor_is_still_read(connection):
    described = RELEASES["0.1.0"].folder / "sensors.toml"
    file_id = receive(connection, described.name, described.read_bytes()).file_id
    INGEST.run(connection, [file_id])
    assert connection.scalar(sa.text("SELECT count(*) FROM sensors")) == 3


@since_0_2_0
def test_a_satellite_that_thrusts_keeps_its_episode_and_its_number(opened, release, drain):
    episodes = "SELECT id, object_id, evidence->'to_s' FROM events WHERE evidence ? 'until_s'"
    [(event_id, object_id, until_s)] = opened.rows(episodes)
    with opened.engine.begin() as connection:
        receive(connection, "next.csv.gz", (release.folder / "next.csv.gz").read_bytes())
    drain(opened.engine)
    [(*same, later_s)] = opened.rows(episodes)
    assert same == [event_id, object_id] and later_s > until_s


@since_0_2_0
def test_an_old_approach_keeps_its_id_through_the_next_screening(opened, release, drain):
    nearest = "SELECT id, state, miss_km FROM approaches ORDER BY miss_km LIMIT 1"
    [(approach_id, _, miss_km)] = opened.rows(nearest)
    assert opened.client.get(f"/api/v1/approaches/{approach_id}", headers=opened.headers).json
    with opened.engine.begin() as connection:
        request_screening(connection)
    drain(opened.engine)
    assert opened.rows(nearest) == [(approach_id, "open", pytest.approx(miss_km, abs=0.1))]


@since_0_2_0
def test_alerts_that_were_sent_or_owed_still_are(opened, release):
    listed = opened.client.get("/api/v1/alerts", headers=opened.headers).json["items"]
    assert {"breakup", "burn", "sensor-fault"} <= {one["kind"] for one in listed if one["sent_to"]}
    assert "protected-approach" in {one["kind"] for one in listed if one["owed_to"]}


@since_0_2_0
def test_an_old_batch_can_be_undone(opened, release):
    def waiting():
        return opened.client.get("/api/v1/review", headers=opened.headers).json["total"]

    before = waiting()
    done = opened.client.post("/api/v1/batches/1/undo", json={}, headers=opened.headers)
    assert done.json["standing"] == 0 and waiting() > before


@since_0_2_0
def test_an_old_archive_is_read_back(opened, release):
    [(archived,)] = opened.rows("SELECT detections FROM archives")
    outside.command(opened.url, "archive restore")
    detections = outside.table(opened.url, "export detections")
    assert len(detections) == len(release.answers["export detections"]) + archived
    with opened.engine.connect() as connection:
        assert not find_breaches(connection)
