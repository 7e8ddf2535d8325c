"""A cloud on the dashboard: its alarm, its review in bulk, and what a shift has missed."""

import json

import pytest
from playwright.sync_api import expect

from catalog.store.ownership import lose, record_event

CLOUD = range(6, 306)  # the last four are in doubt


def add_cloud(seeded):
    """Breakup 2, of object 1, with 300 new fragments. The last may also be object 5."""
    seeded.connection.exec_driver_sql(
        """INSERT INTO objects (status, probability, tracklets)
               SELECT 'confirmed', 0.9999, 5 FROM generate_series(6, 305);
           INSERT INTO events (kind, object_id, time_s, summary, evidence)
               SELECT 'new', k, 0, 'New object', '{}' FROM generate_series(6, 305) AS k;
           INSERT INTO breakup_members
               SELECT 2, k, CASE WHEN k IN (302, 303, 304) THEN 1 - (k - 301) / 10.0 ELSE 1 END,
                      0, 0, 0 FROM generate_series(6, 305) AS k;
           INSERT INTO identifications VALUES (305, 5, 0.4, '{}')"""
    )
    seeded.connection.commit()


def add_breakup(seeded, **columns):
    place = {"latitude_rad": 0, "longitude_rad": 0, "height_km": 780, "state_gcrf": []}
    times = {"time_s": seeded.at(55), "noticed_s": seeded.at(60)}
    seeded.add("breakups", parent_id=1, spread_km_s=0.05, **place, **times, **columns)
    seeded.connection.commit()


@pytest.fixture
def cloud(seeded):
    add_breakup(seeded)
    add_cloud(seeded)
    return seeded


def queue(client, arguments=""):
    items = client.get(f"/api/v1/review?per_page=1000&{arguments}").json["items"]
    return [(it["id"], it["concern"]) for it in items]


def accept(client, **batch):
    return client.post("/api/v1/batches", json={"why": "I looked"} | batch)


def test_an_alarm_appears_and_its_cloud_is_reviewed_in_eight_actions_and_undone(seeded, site, page):
    page.goto(site)
    page.get_by_role("button", name="Mark as read").click()
    expect(page.locator("#shift")).to_contain_text("Nothing has changed")
    expect(page.get_by_role("alert")).to_have_count(0)
    add_breakup(seeded, status="suspected", probability=0.97)
    expect(page.get_by_role("alert")).to_contain_text("OLDSAT", timeout=60_000)
    expect(page.get_by_role("alert")).to_contain_text("suspected from uncorrelated tracks (97%)")
    add_cloud(seeded)

    page.goto(site + "/review?breakup=2")  # the first two actions, by the links
    expect(page.locator(".queue strong").nth(1)).to_have_text("Object 304")
    page.get_by_label("Reason for the cloud").fill("They meet at the origin")
    page.get_by_role("button", name="Accept the 296 sure").click()
    expect(page.locator(".queue li")).to_have_count(4)
    page.get_by_label("Select this page").check()
    page.get_by_label("Select Object 305").check()
    page.get_by_label("Reason for the selection").fill("Each looked at")
    page.get_by_role("button", name="Accept selected").click()
    expect(page.locator("#queue")).to_contain_text("Nothing awaits review here")

    page.locator(".notice").get_by_role("button", name="Undo").click()
    page.get_by_role("button", name="Undo all 296").click()
    expect(page.locator("#groups")).to_contain_text("4 in doubt, 296 sure")


def test_a_clouds_doubtful_members_come_first_and_stay_when_the_sure_are_accepted(cloud, client):
    before = queue(client)
    doubts = [(305, "doubtful"), (304, "new"), (303, "new"), (302, "new")]
    assert queue(client, "breakup=2")[:4] == doubts
    made = accept(client, breakup=2)
    assert (made.status_code, made.json["objects"]) == (201, 296)
    assert queue(client, "breakup=2") == doubts
    assert accept(client, breakup=2).status_code == 409
    assert client.post("/api/v1/batches/1/undo").json["standing"] == 0
    assert queue(client) == before
    assert [client.post(f"/api/v1/batches/{k}/undo").status_code for k in (1, 2)] == [409, 404]


def test_a_batch_answers_only_what_was_seen(cloud, client):
    [(as_of,)] = cloud.rows("SELECT id FROM events WHERE object_id = 105")
    assert accept(client, objects=[6, 106], as_of=as_of).status_code == 409
    assert accept(client, breakup=2, as_of=as_of).json["objects"] == 100
    assert len(queue(client, "breakup=2")) == 200


def test_a_selection_is_taken_whole_or_not_at_all_and_so_is_its_undoing(cloud, client):
    before = queue(client)
    for objects in ([6, 5], [6, 999], [6, 305]):  # not waiting, not there, and perhaps known
        assert accept(client, objects=objects).status_code == 409
    assert [accept(client).status_code, accept(client, objects=[6], breakup=2).status_code] == [
        400
    ] * 2
    assert queue(client) == before

    assert accept(client, objects=[6, 6, 7], doubtful=[305]).json["objects"] == 3
    assert cloud.rows("SELECT object_id FROM identifications WHERE rejected") == [(305,)]
    later = {
        "action": "lose",
        "why": "x",
        "version": client.get("/api/v1/objects/305").json["version"],
    }
    later_id = client.post("/api/v1/objects/305/decisions", json=later).json["id"]
    assert f"Decision {later_id} came later" in client.post("/api/v1/batches/1/undo").json["error"]
    assert client.get("/api/v1/batches").json["items"][0]["standing"] == 3
    client.post(f"/api/v1/decisions/{later_id}/undo")
    client.post("/api/v1/batches/1/undo")
    assert queue(client) == before


def test_only_unusual_burns_and_unexplained_losses_await_review(seeded, client, connection):
    accept(client, objects=[3, 4])
    version = client.get("/api/v1/objects/3").json["version"]
    record_event(connection, "manoeuvred", 3, seeded.at(51), "Kept station", unusual=False)
    record_event(connection, "manoeuvred", 4, seeded.at(52), "Burn", unusual=True)
    lose(connection, 5, "unseen in 5 passes")  # the parent of breakup 1
    connection.commit()
    assert queue(client) == [(2, "doubtful"), (1, "lost"), (4, "burn")]
    assert client.get("/api/v1/objects/3").json["version"] == version
    accept(client, objects=[4])
    record_event(connection, "manoeuvred", 3, seeded.at(53), "From before habits were learnt")
    connection.commit()
    assert queue(client, "concern=burn") == [(3, "burn")]


def test_the_command_accepts_a_launch_and_undoes_it(seeded, client, orbcat, database_url):
    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    orbit = {"inclination_rad": 1.7, "height_km": 510, "spread_km_s": 0.001}
    seeded.add("launches", noticed_s=seeded.at(50), first_seen_s=seeded.at(30), **orbit)
    seeded.connection.exec_driver_sql(
        "DELETE FROM breakup_members; INSERT INTO launch_members VALUES (2, 1), (3, 1), (4, 1)"
    )
    seeded.connection.commit()
    assert "1 in doubt, 2 sure" in client.get("/review").text
    assert "accepted 2" in orbcat("review", "accept", "--launch", 1, "--why", "A train").stdout
    listed = json.loads(orbcat("review", "--launch", 1, "--format", "json").stdout)
    assert [it["id"] for it in listed] == [2]
    orbcat("review", "undo", 1)
    assert len(queue(client, "launch=1")) == 3


def test_the_overview_tells_what_was_recorded_since_the_chosen_time(cloud, client):
    def shown(time):
        return client.get(f"/since?time={time}", follow_redirects=True).text

    accept(client, objects=[6, 7])
    page = shown("2020-01-01T08:00")
    for line in ("New objects: 303, of which 302 from breakups.", "2 by local operator", "Alarm."):
        assert line in page
    assert "Lost: 1." not in page  # it broke up
    assert "New objects" not in shown("now")
    assert client.get("/since?time=yesterday").status_code == 400


def test_a_file_is_withdrawn_from_its_page_once(client, connection, engine, drain, csrf):
    from catalog.pipeline.inputs.ingest import INGEST
    from catalog.store.files import receive

    site = b'id = "X"\nkind = "radar"\nlatitude_deg = 1\nlongitude_deg = 2\naltitude_m = 3\n'
    receive(connection, "sensors.toml", b"[[sensor]]\n" + site)
    connection.commit()
    drain(engine, [INGEST])
    coast = client.get("/charts/sensors/coverage").json["data"][0]
    capes = [(x, y) for x, y in zip(coast["x"], coast["y"], strict=True) if x and -35 < y < -34.5]
    assert any(abs(x - 20.0) < 0.5 for x, _ in capes)  # Cape Agulhas

    assert "/files/1/withdraw" in client.get("/files").text
    form = {"csrf": csrf(client)}
    assert [client.post("/files/1/withdraw", data=form).status_code for _ in "12"] == [303, 409]
    assert client.get("/api/v1/files/1").json["state"] == "withdrawn"
    assert client.get("/charts/sensors/coverage").json["empty"]
