"""Close approaches in the dashboard and the API."""

import io

import numpy as np
import pytest
from playwright.sync_api import expect

from catalog.formats.cdm import read_cdm
from catalog.formats.text import Text
from catalog.store.listings.approaches import threatened_query
from catalog.store.listings.records import fetch
from catalog.store.tables.breakups import breakup_members, breakups
from tests.approaches.conftest import Meetings
from tests.approaches.planted import crossing
from tests.web.description import compare_with_description
from tests.web.test_browser import series


@pytest.fixture
def meetings(engine, drain, monkeypatch):
    monkeypatch.setenv("ORBCAT_SCREENING_DAYS", "0.25")
    meetings = Meetings(engine, drain)
    return meetings.give(meetings.states).screen()


def test_the_api_lists_filters_protects_and_exports(meetings, client, tokens):
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {tokens['operator']}"

    def pairs(**wanted):
        items = client.get("/api/v1/approaches", query_string=wanted).json["items"]
        return {(it["first_id"], it["second_id"]) for it in items}

    assert pairs(min_probability=1e-4) == pairs(max_miss_m=10) == {(1, 2)}
    assert pairs(object=4) == {(3, 4), (4, 6)} and pairs(protected="true") == set()
    assert pairs(number=4) == pairs(object=4)
    for wanted in ("object=99", "number=99"):
        assert client.get(f"/api/v1/approaches?{wanted}").status_code == 404
    assert client.post("/api/v1/protected/3", json={"radius_m": -1}).status_code == 400
    assert client.post("/api/v1/protected/99", json={"radius_m": 1}).status_code == 404
    assert client.post("/api/v1/protected/3", json={"radius_m": 9}).json["radius_m"] == 9
    assert pairs(protected="true") == {(3, 4)}
    ids = {"approach_id": client.get("/api/v1/approaches").json["items"][0]["id"]}
    compare_with_description(client, lambda path: "approaches" in path or "protected" in path, ids)
    client.post("/api/v1/protected/3/end")
    assert client.get("/api/v1/protected").json["total"] == 0
    assert client.post("/api/v1/screenings").status_code == 202
    assert meetings.rows("SELECT count(*) FROM screenings WHERE NOT opened") == [(1,)]

    first = client.get("/api/v1/approaches").json["items"][0]
    (step,) = client.get(f"/api/v1/approaches/{first['id']}").json["history"]
    assert (step["miss_m"], step["probability"]) == (first["miss_m"], first["probability"])
    (message,) = read_cdm(Text(client.get(f"/api/v1/approaches/{first['id']}/cdm").data))
    assert [party.number for party in message.parties] == ["1", "2"]
    for path in ("/api/v1/approaches/9999", "/api/v1/approaches/9999/cdm"):
        assert client.get(path).status_code == 404


def test_a_cloud_threatens_others_but_not_itself(meetings, connection, client):
    place = {"latitude_rad": 0, "longitude_rad": 0, "height_km": 800, "state_gcrf": []}
    connection.execute(breakups.insert().values(time_s=0, noticed_s=0, spread_km_s=0.1, **place))
    kick = {"breakup_id": 1, "probability": 1, "radial_km_s": 0, "along_km_s": 0, "across_km_s": 0}
    connection.execute(breakup_members.insert(), [kick | {"object_id": k} for k in (2, 4, 6)])
    threatened = fetch(connection, threatened_query(1))
    assert [it["id"] for it in threatened] == [1, 3]
    total = meetings.rows("SELECT sum(probability) FROM approaches WHERE second_id = 2")[0][0]
    assert threatened[0]["probability"] == pytest.approx(total)
    connection.execute(breakups.update().values(parent_id=3))
    connection.commit()
    assert [it["id"] for it in client.get("/api/v1/breakups/1").json["threatened"]] == [1]
    assert "SAT 1" in client.get("/breakups/1").text.partition("threatens most")[2]


def test_an_operator_follows_an_approach_to_its_encounter_plane(meetings, site, page):
    meetings.give({2: crossing(meetings.first, 1.0, (0.005, 0, 0))}).screen(meetings.tca_s - 9000)
    page.goto(site + "/approaches")
    page.locator("#protected").get_by_label("Catalogue number").fill("1")
    page.get_by_label("Radius (m)").fill("6.5")
    page.get_by_role("button", name="Protect", exact=True).click()
    expect(page.locator("#protected")).to_contain_text("SAT 1")
    likeliest = page.locator("#list tbody tr").first
    expect(likeliest).to_contain_text("above threshold")
    likeliest.get_by_role("link").first.click()
    expect(page.locator("h1")).to_have_text(f"SAT 1 and {meetings.name}")
    expect(page.locator("#figures")).to_contain_text("orbits: imported and imported")
    x, y = series(page, "plane", "x"), series(page, "plane")
    assert np.hypot(x["Second object"], y["Second object"]) == pytest.approx(5, abs=0.1)
    assert np.hypot(x["Hard body"], y["Hard body"]) == pytest.approx(21.5)
    assert len(series(page, "trend")["Probability"]) == 2


def test_the_search_takes_a_catalogue_number_that_is_another_objects_id(meetings, site, page):
    for object_id, number in ((2, 22343), (3, 2)):
        change = f"UPDATE objects SET catalogue_number = {number} WHERE id = {object_id}"
        meetings.rows(f"{change} RETURNING id")
    page.goto(site + "/approaches")
    for number, found, other in (("22343", "SAT 1", "SAT 3"), ("2", "SAT 3", "SAT 1")):
        page.get_by_role("search").get_by_label("Catalogue number").fill(number)
        page.get_by_role("button", name="Search").click()
        expect(page.locator("#list")).not_to_contain_text(other)
        expect(page.locator("#list tbody tr").first).to_contain_text(found)
    expect(page.locator("#list tbody tr").first).to_contain_text("size assumed")


def test_the_overview_raises_an_alarm_for_a_protected_satellite_at_risk(
    meetings, client, site, page
):
    page.goto(site)
    expect(page.get_by_role("alert")).to_have_count(0)
    for object_id in (1, 3):
        client.post(f"/api/v1/protected/{object_id}", json={"radius_m": 5})
    page.get_by_role("button", name="Mark as read").click()
    expect(page.get_by_role("alert")).to_contain_text("(SAT 1, no. 1) passes 8 m from")
    page.get_by_role("link", name="See the approach").click()
    expect(page.locator("#figures")).to_contain_text("touch at 20.0 m, by an assumed size")


def test_the_api_screens_a_plan_and_changes_nothing(meetings, client, tokens):
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {tokens['operator']}"

    def tried(text, **wanted):
        sent = {"file": (io.BytesIO(text.encode()), "plan")}
        return client.post("/api/v1/what-if", data=sent, query_string=wanted)

    counts = "SELECT (SELECT count(*) FROM files), (SELECT count(*) FROM approaches)"
    before, plan = meetings.rows(counts), meetings.messages({1: meetings.first})
    likeliest = tried(plan, radius_m=3).json["items"][0]
    assert (likeliest["object_id"], likeliest["radius_m"]) == (2, 18) and likeliest["miss_m"] < 30
    described = client.get("/api/v1/openapi.json").json["paths"]["/api/v1/what-if"]["post"]
    schema = described["responses"]["200"]["content"]["application/json"]["schema"]
    assert set(likeliest) == set(schema["properties"]["items"]["items"]["required"])
    assert tried(plan, radius_m=-1).status_code == 400 and tried("no plan").status_code == 422
    assert meetings.rows(counts) == before
