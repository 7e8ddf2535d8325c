"""The dashboard behind a proxy: under a path, on another port, and probed by a service's name."""

import re
import threading

import pytest
from playwright.sync_api import expect
from werkzeug.serving import make_server

from catalog.errors import OperatorError
from catalog.settings import Settings

PUBLIC = "https://cat.example:8443/sst/orbcat/"


def test_probes_may_call_the_service_by_any_name(client):
    named = {"Host": "web.orbcat.svc:8000"}
    assert client.get("/metrics", headers=named).status_code == 200
    assert client.get("/healthz", headers=named).json["database"]
    assert client.get("/api/v1/objects", headers=named).status_code == 400


@pytest.mark.parametrize(
    "settings",
    [
        {"allowed_hosts": "cat.example"},
        {"allowed_hosts": "cat.example:8443"},
        {"public_url": PUBLIC},
    ],
)
def test_a_proxy_may_have_a_port_that_it_does_not_pass_on(make_app, tokens, settings):
    client = make_app(**settings).test_client()

    def upload(origin, site):
        headers = {"Host": "cat.example", "Origin": origin, "Sec-Fetch-Site": site}
        headers["Authorization"] = f"Bearer {tokens['operator']}"
        return client.post("/api/v1/files", headers=headers).status_code

    assert upload("https://cat.example:8443", "same-origin") == 400  # let in, but with no file
    assert upload("https://cat.example:9", "same-site") == 403
    assert upload("https://elsewhere.example:8443", "same-origin") == 403


@pytest.mark.parametrize("passed_on", ["/sst/orbcat", ""])
def test_addresses_in_answers_have_the_prefix(seeded, make_app, tokens, passed_on):
    client = make_app(public_url=PUBLIC).test_client()
    assert client.get(f"{passed_on}/objects").location == "/sst/orbcat/login?next=/objects"
    token = {"Authorization": f"Bearer {tokens['viewer']}"}
    listed = client.get(f"{passed_on}/api/v1/objects?per_page=2", headers=token).json
    assert listed["next"] == "/sst/orbcat/api/v1/objects?per_page=2&page=2"


def test_a_browser_stays_under_the_prefix(seeded, make_app, tokens, page):
    server = make_server("127.0.0.1", 0, make_app(public_url=PUBLIC), threaded=True)
    threading.Thread(target=server.serve_forever).start()
    root, asked = f"http://127.0.0.1:{server.port}/sst/orbcat/", []
    page.on("request", lambda sent: asked.append(sent.url))
    try:
        page.goto(root + "breakups/1")
        page.get_by_label("Name").fill("operator")
        page.get_by_label("Password").fill("a long password")
        with page.expect_request(re.compile("pulse")):
            page.get_by_label("Password").press("Enter")
        page.locator("#gabbard .main-svg").first.wait_for()
        click = "plot => plot.emit('plotly_click', {points: [{customdata: '/objects/3'}]})"
        page.locator("#gabbard .plot").evaluate(click)
        expect(page).to_have_url(root + "objects/3")
        page.get_by_role("button", name="Log out").click()
        expect(page).to_have_url(root + "login")
        page.wait_for_load_state("networkidle")  # or stopping the server would fail a request
    finally:
        server.shutdown()
    assert [url for url in asked if url.startswith("http") and not url.startswith(root)] == []


@pytest.mark.parametrize("url", ["cat.example/orbcat", 'https://cat.example/a"b', "https://a//b"])
def test_a_public_address_must_be_plain(url):
    with pytest.raises(OperatorError, match="ORBCAT_PUBLIC_URL"):
        Settings.load({"ORBCAT_PUBLIC_URL": url})


@pytest.mark.parametrize(("settings", "status"), [({"public_url": PUBLIC}, 303), ({}, 429)])
def test_behind_a_proxy_a_strangers_guesses_lock_out_only_the_stranger(
    make_app, tokens, log_in, settings, status
):
    """With no proxy, the header is the client's own word and counts for nothing."""
    app = make_app(**settings)
    app.config["SESSION_COOKIE_PATH"] = "/"
    stranger, user = app.test_client(), app.test_client()
    stranger.environ_base["HTTP_X_FORWARDED_FOR"] = "192.0.2.2, 192.0.2.1"
    user.environ_base["HTTP_X_FORWARDED_FOR"] = "192.0.2.2"
    assert [log_in(stranger, "viewer", "wrong").status_code for _ in range(6)][-1] == 429
    assert log_in(user, "viewer").status_code == status
