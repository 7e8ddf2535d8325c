"""A download holds what the page lists, and the page says what is wrong with it."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from catalog.export import orbits
from tests.web import conftest as web

browser, page, site, make_app = web.browser, web.page, web.site, web.make_app
PATIENCE_MS = 900_000  # a first run compiles the kernels


@pytest.fixture
def lost(desk):
    """The id of the one object, of seven, that is not confirmed."""
    [(lost,)] = desk.rows(
        "UPDATE objects SET status = 'lost' WHERE catalogue_number = 70001 RETURNING id"
    )
    return lost


def download(page, label):
    with page.expect_download(timeout=PATIENCE_MS) as saving:
        page.get_by_role("link", name=label, exact=True).click()
    return saving.value


@pytest.mark.parametrize("kind", ["tle", "omm", "opm", "oem"])
def test_an_export_names_the_objects_that_it_leaves_out_for_their_status(desk, lost, kind):
    desk.export(kind, **{"step_s": 43200} if kind == "oem" else {})
    assert f"Left out, as the status is lost: object {lost}." in desk.remarks


def test_a_download_holds_every_listed_object_and_its_warnings_reach_the_page(
    desk, lost, site, page, monkeypatch
):
    monkeypatch.setattr(orbits, "POOR_FIT_KM", 0.0)
    desk.rows(
        "UPDATE objects SET catalogue_number = 799000001 WHERE name = 'HIGH 123456' RETURNING 1"
    )
    page.goto(site + "/objects")
    expect(page.get_by_role("heading", name="7 found")).to_be_visible()
    saved, notice = download(page, "TLE"), page.locator("#download")
    numbers = [line[2:7] for line in Path(saved.path()).read_text().splitlines()[1::3]]
    assert (saved.suggested_filename, len(numbers)) == ("catalogue.tle", 6) and "70001" in numbers
    for words in ("need OMM: object", "prefer OPM or OEM", f"not confirmed: object {lost}."):
        expect(notice).to_contain_text(words)
    assert Path(download(page, "OMM").path()).read_text().count("<NORAD_CAT_ID>") == 7

    [unwritable] = desk.ids("catalogue_number = 799000001")
    page.goto(f"{site}/objects/{unwritable}")
    page.get_by_role("link", name="TLE", exact=True).click()
    expect(notice).to_contain_text("Nothing was downloaded. Left out", timeout=PATIENCE_MS)
    page.faults[:] = [fault for fault in page.faults if "422" not in fault]
    page.goto("about:blank")  # or stopping the server would fail the charts' requests
