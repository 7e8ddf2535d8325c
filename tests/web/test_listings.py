"""The pages, the API and the commands that read the catalogue."""

import csv
import io
import json
import re

import pytest

from tests.web.description import compare_with_description

PAGES = ("/", "/breakups", "/review", "/objects", "/ring", "/ucts", "/sensors", "/files", "/jobs")
CHARTS = ("growth", "ucts", "pool", "sensors/coverage", "sensors/volume", "sensors/residuals")
OPTICAL_CHARTS = ("ring", "ring/tracklets", "tracklets/1/sky")


def test_an_empty_catalogue_says_what_will_appear(client):
    for path in PAGES:
        assert 'class="empty"' in client.get(path).text, path
    for name in CHARTS + OPTICAL_CHARTS:
        assert client.get(f"/charts/{name}").json["empty"], name


@pytest.mark.parametrize(
    ("arguments", "ids"),
    [
        ("search=oldsat", [1]),
        ("search=A0001", [1]),
        ("search=1999-025", [1]),
        ("search=2", [2, 5]),
        ("search=%25", []),
        ("status=lost", [1]),
        ("min_perigee_km=800&max_apogee_km=1100", [3, 4]),
        ("max_inclination_deg=80", []),
        ("breakup=1&sort=period_min&descending=true", [4, 3]),
        ("sort=catalogue_number", [5, 1, 2, 3, 4]),
    ],
)
def test_objects_are_found_by_number_name_or_orbit(seeded, client, arguments, ids):
    assert [it["id"] for it in client.get(f"/api/v1/objects?{arguments}").json["items"]] == ids


def test_following_next_visits_every_row_once(seeded, client):
    address, ids = "/api/v1/objects?per_page=2", []
    while address:
        page = client.get(address).json
        assert page["total"] == 5
        address, ids = page["next"], ids + [it["id"] for it in page["items"]]
    assert ids == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/objects?page=0", 400),
        ("/objects?sort=nothing", 400),
        ("/objects?search=%00", 400),
        ("/objects?min_perigee_km=nan", 400),
        ("/objects?search=" + "9" * 40, 200),
        ("/objects?page=999999999", 200),
        ("/objects/99", 404),
        ("/objects/" + "9" * 19, 404),
        ("/breakups/99", 404),
        ("/ucts/99", 404),
    ],
)
def test_a_bad_address_gets_a_plain_answer(seeded, client, path, status):
    assert [client.get(root + path).status_code for root in ("", "/api/v1")] == [status] * 2


def test_answers_hold_what_the_description_promises(seeded, client):
    client.post("/api/v1/objects/3/decisions", json={"action": "note", "why": "x", "version": ""})
    client.post("/api/v1/batches", json={"objects": [4], "why": "x"})
    seeded.add("receivers", name="duty", url="json://127.0.0.1", kinds=["loss"])
    seeded.add("alerts", kind="loss", subject="1", summary="Lost")
    seeded.add("deliveries", alert_id=1, receiver="duty")
    shape = {"inclination_rad": 1.0, "height_km": 500.0, "spread_km_s": 0.001}
    seeded.add("launches", noticed_s=8e8, first_seen_s=8e8, **shape)
    window = dict.fromkeys(("orbit_epoch_s", "time_s", "earliest_s", "latest_s"), 9e8)
    seeded.add("reentries", object_id=2, elements=[1e-3, 0.0, 0.0, 0.5, 0.0, 0.0], **window)
    seeded.connection.commit()
    paths = client.get("/api/v1/openapi.json").json["paths"]
    exports = [paths.pop(path) for path in list(paths) if "/export/" in path]  # these are files
    assert (len(exports), sum(map(len, paths.values()))) == (6, 31)
    ids = {"object_id": 2, "breakup_id": 1, "launch_id": 1, "file_id": 1, "tracklet_id": 20}
    # Close approaches need a screening, and are compared where one is made.
    compare_with_description(client, lambda path: not re.search("approaches|protected", path), ids)


def test_an_uploaded_file_is_read_or_refused_with_its_line(seeded, client, engine, drain):
    from catalog.pipeline.inputs.ingest import INGEST

    def upload():
        content = io.BytesIO(b'[[sensor]]\nid = "X"\nkind = radar\n')
        return client.post("/api/v1/files", data={"file": (content, "bad.toml")})

    assert [upload().status_code, upload().status_code] == [202, 200]
    drain(engine, [INGEST])
    outcome = client.get("/api/v1/files/2").json
    assert (outcome["state"], outcome["line"]) == ("refused", 3)
    assert "Line 3:" in client.get("/files?state=refused").text


def test_a_failed_job_is_shown_and_can_be_retried(seeded, client, connection, csrf):
    seeded.add("jobs", step="update", ids=[3], state="set_aside", error="ValueError: no fit")
    connection.commit()
    assert "ValueError: no fit" in client.get("/jobs").text
    client.post("/jobs/1/retry", data={"csrf": csrf(client)})
    assert seeded.rows("SELECT state FROM jobs") == [("retried",)]


def test_the_commands_agree_with_the_api_and_resolve_a_merged_id(
    seeded, client, orbcat, database_url
):
    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    version = client.get("/api/v1/objects/2").json["version"]
    decision = {"action": "identify", "other_id": 1, "why": "It fits", "version": version}
    client.post("/api/v1/objects/2/decisions", json=decision)
    listed = json.loads(orbcat("objects", "--format", "json").stdout)
    assert listed == client.get("/api/v1/objects").json["items"]
    shown = orbcat("show", "2")
    assert "OLDSAT" in shown.stdout and "It fits" in shown.stdout
    assert "merged into object 1" in shown.stderr and "--number" in shown.stderr
    assert json.loads(orbcat("show", "2", "--number", "--format", "json").stdout)["id"] == 5
    [event] = csv.DictReader(
        io.StringIO(orbcat("events", "--kind", "lost", "--format", "csv").stdout)
    )
    assert json.loads(event["evidence"]) == {"missed_passes": 5}
    assert "No object is known" in orbcat("show", "NOSAT", check=False).stderr
