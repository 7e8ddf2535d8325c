import csv
import gzip
from collections import Counter
from dataclasses import astuple, replace

import numpy as np
import pytest
from typer.testing import CliRunner

from catalog.astro.constants import DAY_S
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.formats.text import Text
from catalog.formats.tle import read_tle
from catalog.measurements.sensors import Fence
from catalog.simulate.inputs import sensors_in
from catalog.simulate.scenarios import SURVEY_SENSORS, simulate_survey
from catalog.simulate.scoring import read_truth, score_links
from orbcat.commands.simulate import app

START_S = from_utc("2025-09-01")


def simulate(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def rows(*paths):
    texts = (gzip.decompress(path.read_bytes()).decode() for path in paths)
    return [row for text in texts for row in csv.DictReader(text.splitlines())]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    assert "of 40 objects" in simulate("survey", folder, "--catalogued", 5).stdout
    return folder


def test_the_default_survey_sees_every_object_five_times(survey):
    truth = read_truth(survey)
    assert min(Counter(truth.values()).values()) >= 5
    detections = rows(*survey.glob("input/day0[12]-radar.csv.gz"))
    assert {(row["sensor"], row["track"]) for row in detections} == set(truth)


def test_element_sets_lead_to_the_true_states(survey):
    sets = read_tle(Text((survey / "input/catalogue.tle").read_bytes()))
    truth = [row for row in rows(survey / "truth/objects.csv.gz") if row["role"] == "catalogued"]
    assert [one.catalogue_number for one in sets] == [int(r["catalogue_number"]) for r in truth]
    assert from_utc(truth[0]["time"]) == START_S + 3 * DAY_S
    columns = (np.array([getattr(one, name) for one in sets]) for name in ElementSets._fields)
    states = sgp4_states_gcrf(ElementSets(*columns), np.full(5, START_S + 3 * DAY_S))
    true_km = [[float(row[f"{axis}_km"]) for axis in "xyz"] for row in truth]
    assert np.median(np.linalg.norm(states[:, :3] - true_km, axis=1)) < 15


def test_sensors_are_read_back_as_they_were(tmp_path):
    fence = {"azimuth_rad": None, "elevation_rad": None, "fence": Fence(3.1, 0.35, 2.8, 0.035)}
    sensors = SURVEY_SENSORS[1], replace(SURVEY_SENSORS[0], id='Tromsø "2", east', **fence)
    simulate_survey(tmp_path, START_S, count=20, days=0.5, sensors=sensors)
    for found, sensor in zip(sensors_in(tmp_path / "input/sensors.toml"), sensors, strict=True):
        for value, expected in zip(astuple(found), astuple(sensor), strict=True):
            assert value == expected or np.allclose(value, expected, rtol=1e-9)
    assert {name for name, _ in read_truth(tmp_path)} == {sensor.id for sensor in sensors}


def test_the_seed_alone_decides_the_data(tmp_path):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        simulate("survey", tmp_path / name, "--count", 5, "--days", 0.5, "--seed", seed)
    a, b, c = (rows(tmp_path / name / "input/day01-radar.csv.gz") for name in "abc")
    assert a == b != c


def test_a_named_parent_breaks_up_among_bystanders(survey, tmp_path):
    lines = (survey / "input/catalogue.tle").read_text().splitlines()[4:6]
    (tmp_path / "parent.tle").write_text("\n".join(lines))
    options = "--count", 30, "--days", 1, "--background", 4, "--parent", tmp_path / "parent.tle"
    simulate("breakup", tmp_path, *options)
    assert (tmp_path / "input/catalogue.tle").read_text().splitlines()[1] == lines[1]
    numbers = [row["catalogue_number"] for row in rows(tmp_path / "truth/objects.csv.gz")]
    assert numbers == ["70003", "70002", "70004", "70005", "70006", *[""] * 30]
    fragments = rows(tmp_path / "truth/fragments.csv.gz")
    assert {(row["parent"], from_utc(row["time"])) for row in fragments} == {("O1", START_S)}
    assert {row["object"] for row in fragments} & set(read_truth(tmp_path).values())
    assert set(Counter(r["track"] for r in rows(*tmp_path.glob("input/day*"))).values()) == {11}


def test_bad_requests_are_explained_and_overwrite_nothing(survey, tmp_path):
    (tmp_path / "bad.toml").write_text("[[sensor]]\nid = ")
    for words, message in (
        (("survey", survey), "already exists"),
        (("survey", tmp_path, "--time", "noon"), "not a UTC time"),
        (("survey", tmp_path, "--time", "0001-01-01"), "from 1957 to 2056"),
        (("survey", tmp_path / "bad.toml" / "x"), "Cannot write"),
        (("survey", tmp_path, "--sensors", tmp_path / "bad.toml"), "bad.toml.*not valid TOML"),
        (("breakup", tmp_path, "--parent", survey / "input/catalogue.tle"), "has 5 objects"),
    ):
        with pytest.raises(OperatorError, match=message):
            simulate(*words)
    assert simulate("survey", tmp_path, "--days", "nan").exit_code == 2
    assert not (tmp_path / "input").exists()


def test_scoring_tells_right_false_duplicate_and_missed_objects_apart():
    truth = {("S", f"{origin}{k}"): origin for origin in "abc" for k in range(6)}
    groups = {
        ("1", "confirmed"): "a0 a1 a2 a3 b0",
        ("2", "lost"): "a4 a5",
        ("3", "confirmed"): "b1 b2 c0 alarm",
        ("4", "candidate"): "c1 c2",
        ("", ""): "c3 c4",
    }
    links = [
        {"sensor": "S", "track": track, "object": name, "status": status}
        for (name, status), tracks in groups.items()
        for track in tracks.split()
    ]
    score = score_links(truth, links)
    assert (score.findable, score.found, score.missed) == (3, 1, 2)
    assert (score.false, score.duplicates, score.identities) == (1, 1, {"1": "a", "2": "a"})
    assert (score.recall, score.precision) == (6 / 18, 6 / 11)
    assert (score.pair_recall, score.pair_precision) == (9 / 45, 9 / 18)
