"""A small catalogue that is written straight into the tables, and ways to visit it."""

import math
import re
import shutil
import threading

import pytest
import sqlalchemy as sa
from werkzeug.serving import make_server

from catalog.astro.time import from_utc
from catalog.settings import Settings
from catalog.store import users
from catalog.store.ownership import lose, record_event, recount
from catalog.store.tables import metadata
from web.app import create_app

START_S = from_utc("2025-09-01T00:00:00Z")
HOUR_S = 3600.0
PASSWORD = "a long password"
SENSOR = {
    "id": "RADAR",
    "kind": "radar",
    "latitude_deg": 48.0,
    "longitude_deg": 8.0,
    "altitude_m": 100.0,
    "elevation_deg": [15.0, 70.0],
}


class Seeded:
    """Object 1 is imported and lost, and 2 is new and may be it. 3 and 4 are new fragments of 5.

    Object k holds tracklets 10k to 10k+4, but for 5, which has none. 100 and 101 are UCTs.
    """

    markup = "=1+1<img src=x><b>SAT</b>"  # the name of object 5
    start_s = START_S

    def __init__(self, connection):
        self.connection = connection
        self.add("files", name="sensors.toml", sha256="0", original=b"", state="ingested")
        self.add("sensors", id="RADAR", description=SENSOR, file_id=1)
        self.add("windows", start_s=START_S, end_s=self.at(60), clock_s=self.at(60))
        self.add_object(1, catalogue_number=100001, name="OLDSAT", designator="1999-025A")
        for object_id in (2, 3, 4):
            self.add_object(object_id, probability=1 - object_id / 1000)
            record_event(connection, "new", object_id, self.at(50), "New object from 5 tracklets")
        self.add_object(5, count=0, catalogue_number=2, name=self.markup)
        lose(connection, 1, "unseen in 5 passes", missed_passes=5)
        evidence = {"log_odds": 1.4, "chi2": 9.0, "age_days": 24.0}
        self.add("identifications", object_id=2, known_id=1, probability=0.8, evidence=evidence)
        for tracklet_id in (100, 101):
            self.add_tracklet(tracklet_id, tracklet_id - 42)
        pair = {"revolutions": 1, "gate_chi2": 2.0, "verdict": "passed", "score": 6.5}
        self.add("candidate_pairs", tracklet_id=100, partner_id=101, chi2=math.nan, **pair)
        self._add_breakup()
        connection.commit()

    def at(self, hours):
        return START_S + hours * HOUR_S

    def add(self, table, **row):
        self.connection.execute(sa.insert(metadata.tables[table]), row)

    def rows(self, query):
        return [tuple(row) for row in self.connection.exec_driver_sql(query)]

    def add_tracklet(self, tracklet_id, hours, object_id=None):
        link = {
            "object_id": object_id,
            "linked_by": "association",
            "linked_s": self.at(hours),
            "log_odds": 12.5,
            "chi2": 3.0,
            "residuals": [0.02, math.nan, 1e-4, -1e-4, 0.001],
        }
        times = {"start_s": self.at(hours), "end_s": self.at(hours) + 60}
        row = {"sensor_id": "RADAR", "label": f"T{tracklet_id}", "file_id": 1, "detections": 12}
        self.add(
            "tracklets",
            id=tracklet_id,
            state="admitted",
            **row,
            **times,
            **(link if object_id else {}),
        )
        if object_id:
            recount(self.connection, [object_id])

    def add_orbit(self, object_id, hours, axis_km, source="fitted"):
        parameters = [math.sqrt(398600.4415 / axis_km**3), 0.01, 0.0, 1.0, 0.0, 0.0, 0.01, 0.01]
        variances = [1e-20, *[1e-10] * 5, 1e-6, 1e-6]
        covariance = [v * (j == k) for k, v in enumerate(variances) for j in range(8)]
        end = {"epoch_s": self.at(hours), "parameters": parameters, "covariance": covariance}
        shape = {"semi_major_axis_km": axis_km, "eccentricity": 0.01, "sigma_position_km": 0.1}
        angles = {"inclination_rad": math.pi / 2, "node_rad": 0, "perigee_rad": 0}
        first = {f"first_{name}": value for name, value in end.items()}
        fit = {"object_id": object_id, "source": source, "tracklets": 5, "chi2": 1}
        self.add("orbits", **fit, **end, **first, **shape, **angles)
        current = f"UPDATE objects SET orbit_id = lastval() WHERE id = {object_id}"
        self.connection.exec_driver_sql(current)

    def add_object(self, object_id, count=5, **columns):
        self.add("objects", status="confirmed", confirmed_s=self.at(10 * object_id), **columns)
        source = "imported" if "catalogue_number" in columns else "fitted"
        self.add_orbit(object_id, 10 * object_id, 7000.0 + 100 * object_id, source)
        for k in range(10 * object_id, 10 * object_id + count):
            self.add_tracklet(k, k, object_id)

    def _add_breakup(self):
        place = {"latitude_rad": 0.5, "longitude_rad": -1.0, "height_km": 800, "state_gcrf": []}
        times = {"time_s": START_S, "noticed_s": self.at(40)}
        self.add("breakups", parent_id=5, spread_km_s=0.04, to_gather=False, **times, **place)
        for k in (3, 4):
            kick = {"radial_km_s": 0.01, "along_km_s": k / 100, "across_km_s": -0.02}
            self.add("breakup_members", breakup_id=1, object_id=k, probability=0.99, **kick)
        for k, hours in enumerate((0, 30, 40)):
            counts = {"received": 7 * k, "correlated": 5 * k, "uncorrelated": 2 * k, "lost": 0}
            self.add("history", breakup_id=1, time_s=self.at(hours), objects=k, **counts)
            self.add("history", time_s=self.at(hours), objects=k + 2, **counts)


@pytest.fixture
def seeded(connection):
    return Seeded(connection)


@pytest.fixture
def make_app(engine, tmp_path):
    def make_app(**settings):
        app = create_app(engine, Settings(home=tmp_path / "unused", **settings))
        app.testing = True
        return app

    return make_app


@pytest.fixture
def client(make_app):
    """A visitor on loopback, where no login is needed until there are users."""
    return make_app().test_client()


@pytest.fixture
def csrf():
    """`csrf(client)` is the token that the client's forms carry."""

    def csrf(client):
        page = client.get("/files", follow_redirects=True).text
        return re.search(r'name="csrf" value="([^"]+)"', page)[1]

    return csrf


@pytest.fixture
def tokens(connection):
    """A viewer and an operator, named for their roles; and the API token of each."""
    for role in ("viewer", "operator"):
        users.save_user(connection, role, role, PASSWORD)
    issued = {role: users.issue_token(connection, role)[1] for role in ("viewer", "operator")}
    connection.commit()
    return issued


@pytest.fixture
def log_in(csrf):
    def log_in(client, name, password=PASSWORD, address="/login"):
        return client.post(address, data={"name": name, "password": password, "csrf": csrf(client)})

    return log_in


@pytest.fixture
def site(make_app):
    """The address of the dashboard, served on loopback with no workers."""
    server = make_server("127.0.0.1", 0, make_app(), threaded=True)
    thread = threading.Thread(target=server.serve_forever)
    thread.start()
    yield f"http://127.0.0.1:{server.port}"
    server.shutdown()
    thread.join()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A browser's tab. A console error, or a request to another host, fails the test."""
    with browser.new_context(viewport={"width": 1360, "height": 900}) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.faults = []
        page.on("console", lambda said: said.type == "error" and page.faults.append(said.text))
        page.on("pageerror", lambda error: page.faults.append(str(error)))
        own = re.compile(r"http://127\.0\.0\.1:|data:|blob:")
        page.on("request", lambda sent: own.match(sent.url) or page.faults.append(sent.url))
        yield page
    assert page.faults == []
