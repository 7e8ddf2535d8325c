"""The field's tools read what we export, and find the objects where we do."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec, jday
from skyfield.api import EarthSatellite, load

from catalog.astro.frames import teme_to_gcrf
from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.formats.omm import read_omm
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle
from catalog.settings import Settings
from catalog.store import ownership
from catalog.store.states import states_at
from catalog.store.tables.catalogue import objects
from web.app import create_app

LATER = "2025-09-03T06:00:00Z"
UNNAMED = "status = 'confirmed' AND catalogue_number IS NULL"


def numbers(desk, **filters):
    text = Text(desk.export("omm", encoding="json", **filters).encode())
    return [one.catalogue_number for one in read_omm(text)]


def test_sgp4_skyfield_and_orekit_agree_with_us_on_the_position(command, invoke, desk, tmp_path):
    first, folder = desk.ids(UNNAMED)[0], tmp_path / "files"
    one = ("--object", first, "--folder", folder)
    printed, xml = command("export", "tle", "--no-names"), invoke("export", "omm")
    invoke("export", "opm", "--at", LATER, *one)
    invoke("export", "oem", "--start", "2025-09-03T05:59", "--stop", LATER, "--covariance", *one)
    tle, told = printed.stdout, printed.stderr
    assert "Element sets: 7. Median fit error: 0." in told
    with desk.engine.connect() as connection:
        ids, states, covariance, _ = states_at(connection, from_utc(LATER), objects.c.orbit_id > 0)
    fits = json.loads(invoke("export", "omm", "--encoding", "json"))
    ours = dict(zip(ids.tolist(), states, strict=True))
    lines, scale = tle.splitlines(), load.timescale()
    to_gcrf = teme_to_gcrf(np.array([from_utc(LATER)]))[0]
    fields = list(sgp4_omm.parse_xml(io.StringIO(xml)))
    for k, object_id in enumerate(desk.ids("status = 'confirmed'")):
        from_xml, pair = Satrec(), lines[2 * k : 2 * k + 2]
        sgp4_omm.initialize(from_xml, fields[k])
        theirs = [
            *(
                to_gcrf @ s.sgp4(*jday(2025, 9, 3, 6, 0, 0))[1]
                for s in (from_xml, Satrec.twoline2rv(*pair))
            ),
            *(
                s.at(scale.utc(2025, 9, 3, 6)).position.km
                for s in (EarthSatellite(*pair, ts=scale), EarthSatellite.from_omm(scale, fits[k]))
            ),
        ]
        stated_km = fits[k]["USER_DEFINED_FIT_WORST_KM"]
        assert np.linalg.norm(theirs - ours[object_id][:3], axis=1).max() < 1.1 * stated_km + 0.1
        assert fits[k]["USER_DEFINED_FIT_RMS_KM"] < (1 if fits[k]["MEAN_MOTION"] > 6 else 5)
        if object_id == first:
            (folder / "tle").write_text("\n".join(pair))
            position_km, number = theirs[0], fits[k]["NORAD_CAT_ID"]

    for kind in ("opm", "oem"):
        (folder / f"{number}.{kind}").rename(folder / kind)
    (folder / "omm").write_text(invoke("export", "omm", "--encoding", "kvn", first))
    (folder / "ndm").write_text(invoke("export", "omm", "--object", f"1,{first}"))
    (folder / "tdm").write_text(invoke("export", "tdm", first))
    script = Path(__file__).parents[1] / "formats/orekit_reader.py"
    arguments = [folder, astropy_iers_data.IERS_LEAP_SECOND_FILE, from_utc(LATER)]
    run = subprocess.run([sys.executable, script, *map(str, arguments)], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    orekit = json.loads(run.stdout)
    for kind in ("tle", "omm", "ndm"):
        assert np.linalg.norm(orekit[kind] - position_km) < 0.03
    for kind in ("opm", "oem"):
        np.testing.assert_allclose(orekit[kind], [from_utc(LATER), *ours[first]], rtol=0, atol=1e-3)
        np.testing.assert_allclose(orekit[f"{kind} covariance"], covariance[ids == first][0], 1e-2)
    [(range_km,)] = desk.rows(
        "SELECT range_km FROM measurements JOIN tracklets ON id = tracklet_id "
        f"WHERE object_id = {first} ORDER BY time_s LIMIT 1"
    )
    assert orekit["tdm"][0] == pytest.approx(1e3 * range_km)


def test_our_own_exports_change_nothing_when_they_come_back(desk):
    seen = desk.ids("status = 'confirmed' AND tracklets > 0")
    files = [desk.export(kind, object=seen) for kind in ("tle", "opm")]
    files.append(desk.export("omm", object=desk.ids(UNNAMED), at="2025-09-09"))
    before = desk.objects()
    for text in files:
        desk.give(text)
    assert desk.objects() == before
    assert desk.rows("SELECT state FROM files ORDER BY id DESC LIMIT 3") == [("ingested",)] * 3


def test_an_analyst_number_lasts_and_follows_its_object(desk):
    first, second, third = desk.ids(UNNAMED)
    assert numbers(desk, object=[third]) == [300_001]
    assert numbers(desk, object=[first, second, third]) == [300_002, 300_003, 300_001]
    [known] = desk.ids("catalogue_number = 70001")
    with desk.engine.begin() as connection:
        ownership.merge(connection, third, second)
        ownership.merge(connection, first, known)
    assert numbers(desk, object=[third]) == numbers(desk, search="300003") == [300_001]
    assert numbers(desk, search="W0002") == [70001]
    assert desk.objects()[known]["analyst_number"] == "300002"


def test_an_outsider_with_one_of_our_numbers_is_another_object(desk):
    first, second, _ = desk.ids(UNNAMED)
    [ours] = read_tle(Text(desk.export("tle", object=[first]).encode()))
    theirs = ours._replace(node_rad=ours.node_rad + 0.5)
    desk.give(write_tle([theirs, theirs._replace(catalogue_number=300_002, node_rad=0.1)]))
    assert len(desk.ids("catalogue_number > 300000 AND tracklets = 0")) == 2
    assert numbers(desk, object=[first, second]) == [300_003, 300_004]


def test_what_cannot_be_written_is_left_out_by_name_and_never_truncated(desk):
    desk.rows("UPDATE objects SET catalogue_number = 799000001 WHERE id = 1 RETURNING id")
    assert desk.export("tle", object=[1]) == ""
    assert desk.remarks == ["Left out, as numbers above 339,999 need OMM: object 1."]
    assert numbers(desk, object=[1]) == [799_000_001]
    for kind, time in (("tle", "at"), ("opm", "at"), ("oem", "start")):
        assert desk.export(kind, object=[1], **{time: "2050-01-01"}) == ""
        assert "not in orbit" in desk.remarks[0]
    for kind, options, cause in (
        ("oem", {"start": LATER, "stop": "2025-09-02"}, "after the start"),
        ("oem", {"step_s": 0.01}, "longer step"),
        ("tle", {"object": "999"}, "No object has the id 999"),
        ("tdm", {"sensor": "WEST"}, "There are NORTH, SOUTH"),
        ("tdm", {"uncorrelated": True, "object": "1"}, "No tracklet"),
    ):
        with pytest.raises(OperatorError, match=cause):
            desk.export(kind, **options)


def test_the_dashboard_and_the_api_give_the_same_files(desk, tmp_path):
    client = create_app(desk.engine, Settings(home=tmp_path / "unused")).test_client()
    expected = desk.export("tle", max_apogee_km=2000)
    assert len(expected.splitlines()) == 3 * 4
    for place in ("/export", "/api/v1/export"):
        with client.get(f"{place}/tle?max_apogee_km=2000&search=") as answer:
            assert (answer.text, answer.headers["Orbcat-Remarks"]) == (expected, desk.remarks[0])
    with client.get("/export/oem?zip=true&min_perigee_km=10000&step_s=3600") as answer:
        archive = zipfile.ZipFile(io.BytesIO(answer.data))
    assert archive.namelist() == ["60001.oem", "123456.oem"]
    assert archive.read("60001.oem").count(b"\n2025-09-0") == 25
    assert "/export/omm?status=confirmed" in client.get("/objects?status=confirmed").text
    refusals = {"tle?at=soon": 400, "tle?colour=red": 400, "opm?object=1&at=2050-01-01": 422}
    assert {k: client.get(f"/api/v1/export/{k}").status_code for k in refusals} == refusals
