"""What commit 7733205 stored opens whole, and what it offered is still there.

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
from catalog.store.servers import open_servers
from tests.released import outside
from web.app import create_app

RELEASE = Path(__file__).with_name("7733205")
BACKUP = RELEASE / "catalogue.zip"
RECORDED = json.loads(gzip.decompress((RELEASE / "recorded.json.gz").read_bytes()))
ANSWERS, TOKEN = RECORDED["answers"], RECORDED["token"]
with zipfile.ZipFile(BACKUP) as _archive:
    CONTENTS = backup.Contents.model_validate_json(_archive.read(backup.CONTENTS))


class Opened:
    """A copy of the released catalogue, as today's code has migrated it."""

    def __init__(self, url, engine, folder):
        self.url, self.engine = url, engine
        self.client = create_app(engine, Settings(home=folder / "unused")).test_client()

    def rows(self, query):
        with self.engine.connect() as connection:
            return connection.execute(sa.text(query)).all()

    def undo(self, decision):
        address = f"/api/v1/decisions/{decision['id']}/undo"
        done = self.client.post(address, json={}, headers={"Authorization": f"Bearer {TOKEN}"})
        assert done.status_code == 200, done.text

    def links(self):
        return outside.table(self.url, "export links")

    def verify(self):
        assert "is whole" in outside.command(self.url, "verify")


@pytest.fixture(scope="module")
def restored(cluster):
    engine = connect(cluster.create())
    backup.restore(engine, BACKUP)
    engine.dispose()
    return engine.url.database


@pytest.fixture
def opened(cluster, restored, tmp_path):
    url = cluster.create(restored)
    engine = connect(url)
    yield Opened(url, engine, tmp_path)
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


def test_the_fixture_has_every_kind_of_row(opened):
    # `matches` holds rows only in the middle of a window.
    assert {table for table, count in CONTENTS.rows.items() if not count} == {"matches"}
    for column, kinds in {
        "objects.status": "candidate confirmed lost re-entered merged dissolved",
        "events.kind": "new lost recovered merged manoeuvred re-entered",
        "files.state": "waiting ingested refused withdrawn",
        "decisions.action": "accept reject identify merge detach lose note",
    }.items():
        found = opened.rows(f"SELECT DISTINCT {column} FROM {column.partition('.')[0]}")
        assert {row[0] for row in found} >= set(kinds.split())


def test_no_row_is_lost_and_the_stored_answers_are_the_same(opened):
    for table, count in CONTENTS.rows.items():
        assert opened.rows(f"SELECT count(*) FROM {table}")[0][0] >= count, table
    # The queue now leaves out a breakup's parent, object 11, and holds object 5 for its burn.
    lost, parent, *new = ANSWERS["review"]
    assert parent["id"] == ANSWERS["breakups"][0]["parent_id"]
    expected = ANSWERS | {"review": [lost, {"id": 5, "concern": "burn"}, *new]}
    assert not list(differences(expected, outside.answers(opened.url, opened.client, TOKEN)))
    with opened.engine.connect() as connection:
        assert not find_breaches(connection)


def test_columns_of_the_exports_keep_their_places(opened):
    for words in ("export links", "export detections", "export objects"):
        old = list(ANSWERS[words][0])
        assert list(outside.table(opened.url, words)[0])[: len(old)] == old


def test_predictions_agree_within_what_a_better_model_may_change(opened):
    """A wrong unit or a shifted parameter moves an orbit by far more than these bounds."""
    old, new = RECORDED["predictions"], outside.predictions(opened.url)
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


def test_old_passwords_work_and_every_page_opens(opened):
    csrf = re.search(r'name="csrf" value="([^"]+)"', opened.client.get("/login").text)[1]
    form = {"name": "victor", "password": RECORDED["password"], "csrf": csrf}
    assert opened.client.post("/login", data=form).status_code == 303
    pages = ["/", "/objects", "/ucts", "/sensors", "/files", "/jobs", "/review", "/breakups/1"]
    pages += [f"/objects/{one['id']}" for one in ANSWERS["objects"]]
    for page in pages:
        assert opened.client.get(page).status_code == 200, page


def test_old_decisions_can_be_undone(opened, drain):
    standing = [one for one in ANSWERS["decisions"] if not one["undone_by"]]
    for decision in standing:  # the latest first
        opened.undo(decision)
    drain(opened.engine)
    status = dict(opened.rows("SELECT id, status FROM objects"))
    assert {status[one["object_id"]] for one in standing} == {"confirmed"}
    (detached,) = (one for one in standing if one["action"] == "detach")
    owner = f"SELECT object_id FROM tracklets WHERE id = {detached['tracklet_id']}"
    assert opened.rows(owner) == [(detached["object_id"],)]
    opened.verify()


def test_more_data_joins_the_old_objects(opened, drain):
    truth, old = RECORDED["truth"], ANSWERS["export links"]
    (mistake,) = (one for one in ANSWERS["decisions"] if one["action"] == "merge")
    mixed = {str(mistake["object_id"]), str(mistake["other_id"])}
    with opened.engine.begin() as connection:
        receive(connection, "next.csv.gz", (RELEASE / "next.csv.gz").read_bytes())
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


def test_a_home_at_the_first_schema_opens(orbcat):
    """Its rows are loaded as that release left them, and the command does the rest."""
    with (
        open_servers(Settings(home=orbcat.home), broker=False, migrated=False) as servers,
        servers.engine.begin() as connection,
        zipfile.ZipFile(BACKUP) as archive,
    ):
        upgrade(connection, CONTENTS.revision)
        backup._load(connection.connection.driver_connection.cursor(), archive, CONTENTS)
        assert revision(connection) == "0001"
    assert (orbcat.home / "postgres/PG_VERSION").read_text().strip() == "18"  # as it was released
    listed = json.loads(orbcat("objects", "--format", "json").stdout)
    assert not list(differences(ANSWERS["orbcat objects"], listed))
    with open_servers(Settings(home=orbcat.home), broker=False, migrated=False) as servers:
        assert servers.transact(revision) == known_revisions()[-1]


def test_every_released_name_is_still_offered(opened):
    old, new = json.loads((RELEASE / "names.json").read_text()), outside.names(opened.client, TOKEN)
    demanded = set(new.pop("required")) - set(old.pop("required"))
    assert not {words for words in demanded if words.rpartition(" ")[0] in old["commands"]}
    assert not {name for kind in old for name in set(old[kind]) - set(new[kind])}


def test_every_released_key_of_a_sensor_is_still_read(connection):
    file_id = receive(connection, "sensors.toml", (RELEASE / "sensors.toml").read_bytes()).file_id
    INGEST.run(connection, [file_id])
    assert connection.scalar(sa.text("SELECT count(*) FROM sensors")) == 3
