"""The Python API, by the examples of its guide."""

import re
import shlex
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import orbcat
from orbcat.commands import simulate

GUIDE = (Path(__file__).parents[2] / "docs/python.md").read_text()
RADAR = {"id": "R", "kind": "radar", "latitude_deg": 48, "longitude_deg": 8, "altitude_m": 0}
TIMES = ["2025-09-01T00:00:00Z", "2025-09-01T00:00:05Z"]


def test_the_guide_runs_and_both_ways_find_the_same_objects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ORBCAT_WORKERS", "1")
    [shell] = re.findall(r"```sh\norbcat simulate (.*?)```", GUIDE, re.S)
    assert CliRunner().invoke(simulate.app, shlex.split(shell)).exit_code == 0
    names = {}
    for example in re.findall(r"```python\n(.*?)```", GUIDE, re.S):
        exec(example, names)
    assert names["states"].ids.tolist() == [one.id for one in names["new"]]
    radii_km = np.linalg.norm(names["states"].position_km, axis=1) - 6378
    for one, height_km in zip(names["new"], radii_km, strict=True):
        assert one.perigee_km - 20 < height_km < one.apogee_km + 20
    reliable = sorted(len(link.tracklets) for link in names["links"] if link.reliable)
    assert len(reliable) >= 4
    assert reliable == sorted(one.tracklets for one in names["confirmed"] if one.tracklets >= 4)


def test_a_catalogue_says_what_is_wrong(database_url, monkeypatch, tmp_path):
    monkeypatch.setenv("ORBCAT_DATABASE_URL", database_url)
    (tmp_path / "notes").write_text("no data here")
    with orbcat.Catalogue() as catalogue:
        with pytest.raises(orbcat.OperatorError, match=r"Cannot read .*absent"):
            catalogue.ingest(tmp_path / "notes", tmp_path / "absent")
        [file] = catalogue.ingest(tmp_path / "notes")
        assert file.state == "refused" and file.message
        [high] = catalogue.objects("123456")
        assert (high.name, high.last_seen) == ("HIGH 123456", None)
        every, two = catalogue.states("2025-09-02"), catalogue.states("2025-09-02", [high.id, 1])
        np.testing.assert_allclose(two.position_km[0], every.position_km[every.ids == high.id][0])
        assert catalogue.states("2025-09-02", []).position_km.shape == (0, 3)
        with pytest.raises(orbcat.OperatorError, match="999"):
            catalogue.states("2025-09-02", [999])
        with pytest.raises(ValueError, match="time zone"):
            catalogue.states(datetime(2025, 9, 2))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sensor": "S"}, "not described"),
        ({"range_km": [900]}, "shape"),
        ({"range_km": [1.9e6, 2e6]}, "check its unit"),
        ({"ra_deg": [1, 2]}, "not ra_deg"),
        ({"azimuth_deg": [1, 2]}, "come together"),
        ({"time": [0.0, 5.0]}, "not numbers"),
        ({"time": TIMES[:1] * 2}, "same time"),
        ({"range_km": None}, "nothing"),
    ],
)
def test_a_faulty_tracklet_is_named(fields, cause):
    sound = {"sensor": "R", "time": TIMES, "range_km": [900, 910]}
    with pytest.raises(orbcat.OperatorError, match=f"tracklet 1: .*{cause}"):
        orbcat.correlate([orbcat.Tracklet(**sound), orbcat.Tracklet(**sound | fields)], [RADAR])


def test_too_little_to_link_gives_no_links():
    iod = orbcat.Tracklet(sensor="R", time=np.datetime64("2025-09-01"), range_km=900)
    assert orbcat.correlate([], [RADAR]) == orbcat.correlate([iod], [RADAR]) == []


def test_importing_the_package_loads_no_numerics():
    check = "import orbcat, sys; print({'numpy', 'sqlalchemy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
