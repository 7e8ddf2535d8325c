"""The question that the dashboard asks before it merges two objects whose orbits differ."""

from playwright.sync_api import expect

MERGED = "SELECT id, merged_into FROM objects WHERE status = 'merged'"


def test_a_typed_id_of_another_orbit_is_shown_before_anything_is_merged(seeded, site, page):
    def ask():
        page.goto(site + "/objects/4")
        page.get_by_text("It is the same as another object").click()
        page.get_by_label("Other object's id").fill("1")
        page.locator("details[open]").get_by_label("Reason").fill("It has raised its orbit")
        page.get_by_role("button", name="Merge").click()
        expect(page.get_by_role("alert")).to_contain_text("(OLDSAT, no. 100001) at 651 × 793 km")

    ask()
    page.get_by_role("link", name="No, go back").click()
    expect(page).to_have_url(site + "/objects/4")
    assert seeded.rows(MERGED) == []
    ask()
    page.get_by_role("button", name="Yes, they are one object").click()
    expect(page).to_have_url(site + "/objects/1")
    assert seeded.rows(MERGED) == [(4, 1)]
    assert seeded.rows("SELECT why FROM decisions") == [("It has raised its orbit",)]
