"""Who may do what, and that users' text stays text."""

import csv
import io
import re

import pytest

from catalog.errors import OperatorError

WRITTEN = "SELECT (SELECT count(*) FROM files), count(*), count(undone_at) FROM decisions"


def routes(client, method):
    rules = (rule for rule in client.application.url_map.iter_rules() if method in rule.methods)
    paths = (re.sub(r"<any.*>", "objects", re.sub(r"<id:\w+>", "1", rule.rule)) for rule in rules)
    return [path for path in paths if not path.startswith(("/login", "/logout", "/static"))]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_every_changing_route_refuses_a_viewer_a_missing_token_and_a_foreign_origin(
    seeded, make_app, tokens, log_in, csrf
):
    app = make_app()
    stranger, viewer, operator = (app.test_client() for _ in range(3))
    log_in(viewer, "viewer")
    log_in(operator, "operator")
    before, changing = seeded.rows(WRITTEN), routes(stranger, "POST")
    assert len(changing) == 24

    def post(client, path, role=None, **headers):
        form = {"file": (io.BytesIO(b"x"), "x"), "action": "note", "why": "x", "version": "x"}
        if role and path.startswith("/api/"):
            headers |= bearer(tokens[role])
        elif role:
            form["csrf"] = csrf(client)
        return client.post(path, data=form, headers=headers).status_code

    for path in changing:
        assert post(stranger, path) == 401, path
        # A viewer may mark the overview as read, which changes nothing for anyone else.
        assert post(viewer, path, "viewer") == (400 if path == "/read" else 403), path
        assert post(operator, path) == (401 if path.startswith("/api/") else 403), path
        assert post(operator, path, "operator", Origin="http://elsewhere.example") == 403, path
    assert seeded.rows(WRITTEN) == before
    for path in changing:
        assert post(operator, path, "operator", Origin="http://localhost") not in (401, 403), path


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "http://localhost:9"}, {"Origin": "null"}, {"Sec-Fetch-Site": "cross-site"}],
)
def test_with_no_users_other_sites_still_change_nothing(seeded, client, headers):
    for path in routes(client, "POST"):
        assert client.post(path, headers=headers).status_code == 403, path


def test_once_there_are_users_only_the_health_routes_answer_a_stranger(seeded, client, tokens):
    for path in set(routes(client, "GET")) - {"/healthz", "/metrics"}:
        assert client.get(path).status_code == (401 if path.startswith("/api/") else 302), path


@pytest.mark.parametrize("settings", [{"host": "0.0.0.0"}, {"allowed_hosts": "cat.example"}])
def test_beyond_loopback_there_is_no_start_and_no_entry_without_a_user(
    make_app, connection, tokens, settings
):
    client = make_app(**settings).test_client()
    connection.exec_driver_sql("DELETE FROM users")
    connection.commit()
    assert client.get("/api/v1/objects").status_code == 401
    with pytest.raises(OperatorError, match="orbcat user add"):
        make_app(**settings)


def test_only_known_names_of_the_host_are_answered(make_app, tokens):
    client = make_app(allowed_hosts="cat.example, Other.example").test_client()
    hosts = ("localhost:8000", "[::1]:80", "other.example", "elsewhere.example")
    statuses = [client.get("/login", headers={"Host": host}).status_code for host in hosts]
    assert statuses == [200, 200, 200, 400]


def test_guessing_a_password_is_throttled(client, tokens, log_in):
    assert [log_in(client, "viewer", "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert log_in(client, "viewer").status_code == 429
    assert log_in(client, "operator").status_code == 303


@pytest.mark.parametrize(
    ("wanted", "landing"), [("/jobs", "/jobs"), ("//elsewhere.example", "/"), ("/%5Cx", "/")]
)
def test_a_login_leads_only_to_this_server(client, tokens, log_in, wanted, landing):
    assert log_in(client, "viewer", address=f"/login?next={wanted}").location == landing


def test_a_login_outlives_a_restart_but_not_logging_out(make_app, tokens, log_in, csrf):
    first, second = make_app().test_client(), make_app().test_client()
    log_in(first, "viewer")
    name = first.application.config["SESSION_COOKIE_NAME"]
    second.set_cookie(name, first.get_cookie(name).value)
    assert second.get("/").status_code == 200
    first.post("/logout", data={"csrf": csrf(first)})
    assert second.get("/").status_code == 302


def test_the_command_adds_a_user_and_issues_and_revokes_a_token(
    seeded, client, orbcat, database_url
):
    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    orbcat("user", "add", "ada", "--role", "operator", input="a long password\n")
    token = orbcat("user", "token", "ada").stdout.strip()
    stored = str(seeded.rows("SELECT * FROM users, tokens"))
    assert token not in stored and "a long password" not in stored
    note = {"action": "note", "why": "Seen", "version": ""}
    made = client.post("/api/v1/objects/1/decisions", json=note, headers=bearer(token))
    assert made.json["who"] == "ada"
    orbcat("user", "revoke", "1")
    assert client.get("/api/v1/objects", headers=bearer(token)).status_code == 401


def test_an_upload_over_the_limit_is_refused(seeded, make_app):
    sent = {"file": (io.BytesIO(bytes(2**20 + 1)), "big.csv")}
    answer = make_app(max_upload_mib=1).test_client().post("/api/v1/files", data=sent)
    assert (answer.status_code, "1 MiB" in answer.json["error"]) == (413, True)


def test_names_and_notes_stay_text(seeded, client):
    note = {"action": "note", "why": seeded.markup, "version": ""}
    client.post("/api/v1/objects/3/decisions", json=note)
    for path in ("/objects", "/objects/5", "/objects/3", "/breakups", "/breakups/1", "/review"):
        answer = client.get(path)
        assert "&lt;b&gt;SAT" in answer.text and "<b>" not in answer.text, path
        assert "script-src 'self';" in answer.headers["Content-Security-Policy"]
    [row] = csv.DictReader(io.StringIO(client.get("/export/objects?search=5").text))
    assert row["name"] == f"'{seeded.markup}"
