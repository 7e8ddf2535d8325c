"""The dashboard in Chromium."""

import pytest
from playwright.sync_api import expect

from catalog.simulate.scenarios import simulate_breakup
from catalog.store.ownership import record_event

PATIENCE_MS = 900_000  # a first run compiles the kernels
expect.set_options(timeout=60_000)


def series(page, chart, axis="y"):
    """What a chart holds, by the name of each trace, once it is drawn."""
    page.locator(f"#{chart} .main-svg").first.wait_for(timeout=PATIENCE_MS)
    traces = page.locator(f"#{chart} .plot").evaluate("plot => plot.data")
    return {trace["name"]: trace[axis] for trace in traces}


def test_every_page_draws_in_both_themes(seeded, site, page):
    for name in ("Breakups", "Review", "Objects", "UCTs", "Sensors", "Files", "Jobs", "Overview"):
        page.goto(site + "/ucts/100")
        page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).press("Enter")
        expect(page).to_have_title(f"{name} · orbcat")
        expect(page.get_by_text("Loading…")).to_have_count(0, timeout=PATIENCE_MS)
    assert series(page, "growth")["Confirmed"] == [2, 3, 4]
    expect(page.locator("#growth")).to_contain_text("Breakup 1")
    page.locator("#theme").click()
    expect(page.locator("#growth .main-svg").first).to_have_css(
        "background-color", "rgb(22, 29, 38)"
    )


def test_the_breakup_charts_hold_its_data_and_follow_new_rows(seeded, site, page, connection):
    page.goto(site + "/breakups/1")
    assert series(page, "growth")["Confirmed"] == [0, 1, 2]
    assert series(page, "tracklets") == {"Correlated": [0, 5, 10], "Uncorrelated": [0, 2, 4]}
    assert series(page, "separation", "x")["Radial"] == pytest.approx([30, 40])
    assert series(page, "gabbard")["Apogee"] == pytest.approx([994.86, 1095.86], abs=0.01)
    page.get_by_label("Time since the breakup").fill("60")
    expect(page.locator("#gabbard output")).to_contain_text("2025-09-02 12:00")
    assert series(page, "gabbard")["Perigee"] == pytest.approx([848.86], abs=0.01)

    counts = {"received": 30, "correlated": 23, "uncorrelated": 7, "objects": 9, "lost": 0}
    seeded.add("history", breakup_id=1, time_s=seeded.at(50), **counts)
    connection.commit()
    expect(page.locator("#figures")).to_contain_text("7 tracklets still", timeout=PATIENCE_MS)
    page.locator("#growth .ytick").get_by_text("8").wait_for()
    assert series(page, "growth")["Confirmed"] == [0, 1, 2, 9]


def test_the_list_of_objects_sorts_by_the_age_of_their_orbits(seeded, site, page):
    page.goto(site + "/objects")
    page.get_by_role("link", name="Orbit's age (days)").click()
    expect(page.locator("th[aria-sort=ascending]")).to_contain_text("age")
    cells = page.locator("#list tbody td:nth-child(7)").all_inner_texts()
    ages = [float(text.replace("−", "-")) for text in cells if text != "–"]
    assert ages == sorted(ages) and ages[0] < ages[-1]


def test_an_objects_charts_show_its_residuals_and_where_it_goes(seeded, site, page):
    page.goto(site + "/objects/3")
    expect(page.locator("#case tr", has_text="fitted")).to_contain_text("used")
    assert series(page, "residuals") == {"RADAR": pytest.approx([20] * 5)}
    latitudes = [value for value in series(page, "track")["Track"] if value is not None]
    assert min(latitudes) < -88 and max(latitudes) > 88  # a polar orbit
    along_km = series(page, "uncertainty")["Along track"]
    drift_km = 1e-10 * 7 * 86400 * 7300  # what the mean motion's sigma alone gives in a week
    assert along_km[0] < drift_km < along_km[-1]


def test_an_objects_manoeuvres_are_drawn_on_its_element_history(seeded, site, page, connection):
    seeded.add_orbit(3, 50, 7310.0)
    told = {
        32: ("Burn of 0.10 m/s", {"unusual": False}),
        36: ("Unusual burn of 3.00 m/s", {"unusual": True}),
        40: ("Climbed under thrust", {"unusual": False, "until_s": seeded.at(48)}),
    }
    for hours, (summary, evidence) in told.items():
        record_event(connection, "manoeuvred", 3, seeded.at(hours), summary, **evidence)
    record_event(connection, "manoeuvred", 4, seeded.at(33), "Another's burn")
    connection.commit()
    page.goto(site + "/objects/3")
    times = series(page, "elements", "x")
    hours = [[time[11:13] for time in times[kind]] for kind in ("Burn", "Unusual burn", "Thrust")]
    assert hours == [["08"], ["12"], ["16"]]
    band = page.locator("#elements .plot").evaluate("plot => plot.layout.shapes[0]")
    assert (band["x0"][:13], band["x1"][:13]) == ("2025-09-02T16", "2025-09-03T00")
    page.locator("#elements .scatterlayer .point").nth(-2).hover(force=True)
    expect(page.locator("#elements .hoverlayer")).to_contain_text("3.00 m/s")


def test_a_rival_is_chosen_beside_its_evidence_and_a_stale_page_conflicts(seeded, site, page):
    page.goto(site + "/review")
    expect(page.locator(".compare")).to_contain_text("80.0%")
    page.locator(".compare").get_by_label("Reason").fill("Same plane")
    other = page.context.new_page()
    other.goto(site + "/review")
    other.get_by_label("Reason, or a note").fill("Another object")
    page.get_by_role("button", name="Identify as this").click()
    expect(page.locator("#decisions")).to_contain_text("Same plane")
    other.get_by_role("button", name="Accept as new").click()
    expect(other.get_by_role("alert")).to_contain_text("has changed since you looked")
    page.locator(".notice").get_by_role("button", name="Undo").click()
    expect(page.locator("#queue")).to_contain_text("Doubtful 1")


def test_uploaded_tracks_grow_a_breakup_whose_fragments_can_be_reviewed(orbcat, page, tmp_path):
    simulate_breakup(tmp_path, 8.1e8, count=20, days=4)
    site = orbcat.start("serve", "--port", 0, stderr=None).stdout.readline().strip()
    page.goto(site)
    expect(page.get_by_text("The catalogue is empty.")).to_be_visible()
    uploads = page.context.new_page()
    uploads.goto(site + "files")
    uploads.locator("[type=file]").set_input_files(sorted((tmp_path / "input").iterdir()))
    uploads.get_by_role("button", name="Upload").click()
    expect(uploads.get_by_text("Files received: 5.")).to_be_visible()
    uploads.close()

    page.get_by_role("link", name="Breakup 1").wait_for(timeout=PATIENCE_MS)
    orbcat("process")  # it returns when the service has no work left
    page.reload()
    confirmed = page.request.get(site + "api/v1/objects?status=confirmed").json()["total"]
    grown = series(page, "growth")["Confirmed"]
    assert grown[0] == 0 and grown[-1] == confirmed >= 10
    page.get_by_role("link", name="Breakup 1").click()
    page.wait_for_url("**/breakups/1")
    fragments = page.request.get(site + "api/v1/breakups/1").json()["fragments"]
    assert len(series(page, "gabbard")["Apogee"]) == fragments >= 10

    page.get_by_role("link", name="Review", exact=True).click()
    page.locator("#queue").get_by_role("link", name=f"New {confirmed}").click()
    expect(page.locator("#queue")).to_contain_text(f"New {confirmed}")
    page.get_by_label("Reason, or a note").fill("A clean fit")
    page.get_by_role("button", name="Accept as new").click()
    expect(page.locator("#queue")).to_contain_text(f"New {confirmed - 1}")
    page.locator(".notice").get_by_role("button", name="Undo").click()
    expect(page.locator("#queue")).to_contain_text(f"New {confirmed}")
