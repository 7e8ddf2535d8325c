"""Detections without a label become the same tracklets however they arrive."""

import csv
import gzip
import io
from contextlib import nullcontext

import numpy as np
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from catalog.astro.time import from_utc
from catalog.formats import observations
from catalog.formats import table as table_module
from catalog.measurements.model import observe
from catalog.simulate.campaigns import fence_survey
from catalog.simulate.files import write_scenario
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.scoring import read_formed_truth, read_truth
from catalog.simulate.telescope import site_gcrf_km
from catalog.store import unlabelled
from catalog.store.files import withdraw_rows
from catalog.store.listings.detections import DETECTION_COLUMNS, detection_rows
from orbcat.commands.export import app

HEADER = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n"


def table(values, labels=None):
    return HEADER + "".join(
        f"2025-03-04T08:00:{t:04.1f}Z,401,{label},{r},{v},{az},{el}\n"
        for label, (t, r, v, az, el) in zip(labels or [""] * len(values), values, strict=True)
    )


@pytest.fixture(scope="module")
def flyby(sensors):
    """Twelve detections, five seconds apart, of an orbit that passes overhead."""
    seconds, sensor = np.arange(0.0, 60.0, 5.0), sensors["401"]
    time_s = from_utc("2025-03-04T08:00:00Z") + seconds
    up = site_gcrf_km(sensor, time_s[:1])[0] / 6370
    heading = np.cross(up, [1.0, 0.0, 0.0])
    state = np.append(7200 * up, 7.44 * heading / np.linalg.norm(heading))
    states = states_at(make_objects(time_s[0] - 60, [state]), np.zeros(12, dtype=int), time_s)
    values = observe(sensor, time_s, states)
    return np.column_stack([seconds, values[:, :2], np.degrees(values[:, 2:])]).round(4)


def exported(connection):
    return [dict(zip(DETECTION_COLUMNS, row, strict=True)) for row in detection_rows(connection)]


def groups(connection):
    found = {}
    for row in exported(connection):
        found.setdefault(row["track"], set()).add(row["detection"])
    return set(map(frozenset, found.values()))


@pytest.fixture(scope="module")
def fence(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fence")
    options = {"count": 600, "days": 0.03, "false_alarms_per_s": 0.2}
    write_scenario(folder, *fence_survey(from_utc("2025-09-01"), **options), labelled=False)
    return folder


def test_cuts_repeats_and_disorder_change_no_tracklet(connection, ingest, fence, monkeypatch):
    text = gzip.decompress((fence / "input/day01-radar.csv.gz").read_bytes()).decode()
    header, *lines = text.splitlines(keepends=True)
    ingest((fence / "input/sensors.toml").read_text(), described=False)
    connection.commit()
    (file,) = ingest(text)
    whole = groups(connection)
    assert file.counts == {"detections": len(lines), "tracklets": len(whole)}
    assert sum(len(group) > 1 for group in whole) > 30
    connection.rollback()

    monkeypatch.setattr(table_module, "_CHUNK_ROWS", 50)
    monkeypatch.setattr(unlabelled, "_ROWS_AT_ONCE", 40)
    ingest(header + "".join(np.random.default_rng(1).permutation(lines + lines[:99])))
    assert groups(connection) == whole
    connection.rollback()

    monkeypatch.setattr(observations, "_MOST_GATHERED", 60)
    ingest(*(header + "".join(lines[k : k + 130]) for k in range(0, len(lines), 100)[::-1]))
    assert groups(connection) == whole


def test_a_pass_keeps_its_label_and_its_ids_as_it_grows(connection, ingest, flyby):
    (first,) = ingest(table(flyby[:4]))
    before = exported(connection)
    connection.execute(sa.text("UPDATE tracklets SET state = 'admitted'"))
    ingest(table(flyby[8:]), table(flyby[4:8]))
    after = exported(connection)
    assert [(r["detection"], r["track"]) for r in after[:4]] == [
        (r["detection"], "auto-1") for r in before
    ]
    query = sa.text("SELECT detections, state FROM tracklets WHERE detections > 0")
    assert connection.execute(query).all() == [(12, "new")]
    withdraw_rows(connection, first.id)
    ingest(table(flyby[:4]))
    assert [row["detection"] for row in exported(connection)] == [r["detection"] for r in after]


def test_labelled_rows_keep_their_labels_beside_empty_cells(connection, ingest, flyby):
    both = np.vstack([flyby, flyby + np.array([0, 0, 0, 90, 0])])
    ingest(
        table(both, ["a"] * 12 + [""] * 12),
        table(flyby + np.array([1, 90, 0, 0, 0]), ["auto-2"] * 12),
    )
    query = sa.text("SELECT label, formed, detections FROM tracklets ORDER BY id")
    expected = [("a", False, 12), ("auto-2", True, 12), ("auto-2", False, 12)]
    assert connection.execute(query).all() == expected


def test_faults_that_show_along_a_pass_are_named_without_labels(ingest, flyby):
    scattered = flyby * [1, 1, np.nan, 1, 1] + np.outer(np.arange(12), [0, 2000, 0, 0, 0])
    backwards, apart = ingest(table(flyby * [1, 1, -1, 1, 1]), table(scattered))
    assert (backwards.state, "opposite sign" in backwards.message) == ("refused", True)
    assert "most unlabelled detections fit no pass" in apart.notes[0]


def test_the_export_ties_formed_tracklets_to_the_truth(connection, ingest, fence, monkeypatch):
    ingest(*(path.read_bytes() for path in (fence / "input").iterdir()), described=False)
    connection.commit()
    monkeypatch.setattr(
        "catalog.store.servers.open_database", lambda: nullcontext(connection.engine)
    )
    printed = CliRunner().invoke(app, ["detections"], catch_exceptions=False).stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert len({row["detection"] for row in rows}) == len(rows)
    assert rows[0]["object"] == rows[0]["ra_deg"] == rows[0]["range_rate_km_s"] == ""
    assert set(read_formed_truth(fence, rows).values()) == set(read_truth(fence).values())
