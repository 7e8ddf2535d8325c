"""Nothing is missed by a reader who comes late: alarms, read marks and new events."""

import csv
import io

from playwright.sync_api import expect

from catalog.store.ownership import record_event
from tests.web.conftest import PASSWORD
from tests.web.test_bulk_review import add_breakup


def write(seeded, statement):
    seeded.connection.exec_driver_sql(statement)
    seeded.connection.commit()


def enter(page, site, name):
    page.goto(site + "/login")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    expect(page.locator("h1")).to_have_text("Overview")


def test_an_alarm_stands_until_each_user_has_read_it_and_then_stays_read(
    seeded, tokens, site, page
):
    for _ in range(4):
        add_breakup(seeded)
    write(seeded, "UPDATE breakups SET recorded_at = now() - interval '30 days'")
    enter(page, site, "viewer")
    expect(page.get_by_role("alert")).to_have_count(5)
    page.get_by_role("button", name="Mark as read").click()
    expect(page.get_by_role("alert")).to_have_count(0)
    for name, alarms in (("operator", 5), ("viewer", 0)):
        page.get_by_role("button", name="Log out").click()
        enter(page, site, name)
        expect(page.get_by_role("alert")).to_have_count(alarms)
    expect(page.locator("#shift")).to_contain_text("Nothing has changed")


def test_a_suspicion_that_was_read_is_news_again_when_it_is_settled(seeded, site, page):
    write(seeded, "UPDATE breakups SET status = 'suspected'")
    page.goto(site)
    for status, alarms in (("confirmed", 1), ("withdrawn", 0)):
        page.get_by_role("button", name="Mark as read").click()
        expect(page.locator("#shift")).to_contain_text("Nothing has changed")
        write(seeded, f"UPDATE breakups SET status = '{status}'")
        page.reload()
        expect(page.locator("#shift")).to_contain_text(f"is {status}")
        expect(page.get_by_role("alert")).to_have_count(alarms)


def test_what_came_after_the_page_was_drawn_is_not_marked_as_read(seeded, client, csrf):
    ((shown_at,),) = seeded.rows("SELECT clock_timestamp()")
    add_breakup(seeded)
    record_event(seeded.connection, "re-entered", 2, seeded.at(55), "Re-entered")
    seeded.connection.commit()
    form = {"csrf": csrf(client), "shown_at": shown_at.isoformat(), "breakups": "1 confirmed"}
    page = client.post("/read", data=form, follow_redirects=True).text
    assert page.count("Alarm.") == 1 and "Alarm.</strong> Breakup 2" in page
    assert "Re-entered: 1." in page and "New objects: " not in page
    assert client.post("/read", data=form | {"shown_at": "then"}).status_code == 400


def test_a_daily_reader_gets_what_was_noticed_late_or_was_being_written_as_it_read(
    seeded, engine, client, orbcat, database_url
):
    write(seeded, "UPDATE events SET recorded_at = now() - interval '1 day'")
    with engine.begin() as slow:
        record_event(slow, "manoeuvred", 2, seeded.at(-100), "An old burn")
        record_event(seeded.connection, "re-entered", 3, seeded.at(55), "Re-entered")
        seeded.connection.commit()
        seen = client.get("/api/v1/events").json["items"]
    latest = max(event["recorded_at"] for event in seen)
    new = client.get("/api/v1/events", query_string={"recorded_since": latest}).json["items"]
    assert [event["summary"] for event in new] == ["Re-entered", "An old burn"]
    assert new[1]["time"].startswith("2025-08-27") and new[1]["recorded_at"] >= latest

    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    listed = orbcat("events", "--recorded-since", latest, "--format", "csv").stdout
    assert [int(row["id"]) for row in csv.DictReader(io.StringIO(listed))] == [e["id"] for e in new]
