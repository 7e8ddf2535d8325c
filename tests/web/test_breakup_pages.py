"""Suspected breakups, launches and declarations, on the pages and in the API."""

import pytest

from catalog.astro.time import to_utc
from catalog.breakups.outlook import HORIZON_S, YEAR_S


@pytest.fixture
def client(seeded, make_app):
    return make_app().test_client()


def change(seeded, statement):
    seeded.connection.exec_driver_sql(statement)
    seeded.connection.commit()


def post(client, path, **fields):
    client.get("/breakups")
    with client.session_transaction() as session:
        return client.post(path, data=fields | {"csrf": session["csrf"]}, follow_redirects=True)


def test_a_suspected_breakup_shows_its_odds_and_outlook(seeded, client):
    lives = [YEAR_S * k for k in range(1, 8)] + [HORIZON_S] * 2
    suspect = "status = 'suspected', probability = 0.97, still_to_come = 40"
    change(seeded, f"UPDATE breakups SET {suspect}, lifetimes_s = ARRAY{lives}")
    page = client.get("/breakups/1").text
    assert "probability of 97%" in page and "about 40" in page and "5.0 years" in page
    assert seeded.markup not in page
    assert client.get("/charts/breakups/1/growth").json["data"][-1]["y"] == [42, 42]
    curve = client.get("/charts/breakups/1/lifetimes").json["data"][0]
    assert (curve["x"][-1], curve["y"][-1]) == (7, 30)
    (listed,) = client.get("/api/v1/breakups?status=suspected").json["items"]
    assert (listed["kind"], listed["half_down_years"]) == ("breakup", 5)


def test_a_lost_parent_is_shown_as_broken_up(seeded, client):
    assert "broken up" not in client.get("/objects/5").text  # it may have lived through it
    change(seeded, "UPDATE objects SET status = 'lost' WHERE id = 5")
    assert "broken up" in client.get("/objects/5").text
    assert client.get("/objects").text.count(">broken up<") == 1
    assert client.get("/api/v1/objects/5").json["parent_of"] == 1


def test_a_launch_has_a_list_and_a_page(seeded, client):
    orbit = {"inclination_rad": 1.0, "height_km": 510, "spread_km_s": 0.001}
    seeded.add("launches", noticed_s=seeded.at(30), first_seen_s=seeded.at(20), **orbit)
    change(seeded, "INSERT INTO launch_members (object_id, launch_id) VALUES (2, 1), (5, 1)")
    assert "Launch 1" in client.get("/launches").text
    assert "510 km" in (page := client.get("/launches/1").text) and seeded.markup not in page
    assert client.get("/api/v1/launches").json["items"][0]["objects"] == 2
    assert [it["id"] for it in client.get("/api/v1/launches/1").json["members"]] == [2, 5]
    assert len(client.get("/charts/launches/1/heights").json["data"][0]["x"]) == 2
    assert client.get("/launches/2").status_code == 404


def test_an_operator_declares_a_breakup_and_takes_it_back(seeded, client):
    page = post(client, "/breakups", parent="100001", time=to_utc(seeded.at(12))).text
    assert "Declared breakup 2" in page and "OLDSAT" in page
    assert "took back" in post(client, "/breakups/2/withdraw").text
    assert [it["id"] for it in client.get("/api/v1/breakups").json["items"]] == [1]
    assert client.get("/api/v1/breakups/2").json["status"] == "withdrawn"
    assert post(client, "/breakups/1/withdraw").status_code == 422  # the data found that one


@pytest.mark.parametrize(
    ("parent", "time", "status", "cause"),
    [
        (77, "2025-09-01 12:00:00", 422, "no object has the number 77"),
        (100001, "2025-08-01T00:00:00Z", 422, "has no orbit that reaches"),
        (100001, "2099-09-01T00:00:00Z", 422, "is in the future"),
        (100001, "noon", 400, "not a UTC time"),
        (10**30, "2025-09-01T12:00:00Z", 400, "parent"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_cause(seeded, client, parent, time, status, cause):
    answer = client.post("/api/v1/breakups", json={"parent": parent, "time": time})
    assert answer.status_code == status and cause in answer.json["error"]
    assert seeded.rows("SELECT count(*) FROM breakups") == [(1,)]
