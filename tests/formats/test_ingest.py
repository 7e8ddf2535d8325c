"""Files go into PostgreSQL whole, once, and can be taken back."""

import gzip

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.time import from_utc, to_utc
from catalog.formats import table as table_module
from catalog.formats.observations import read_passes
from catalog.formats.omm import write_omm
from catalog.formats.opm import write_opm
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.tdm import TdmTrack, write_tdm
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle
from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.files import load_original, receive, withdraw_rows
from catalog.store.sensors import load_sensors
from catalog.store.weather import load_weather

START_S = from_utc("2025-03-04T08:00:00Z")
HEADER = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n"
ELEMENTS = ElementSet(123456, "A", "2020-001A", START_S, 1.1e-3, 0.01, 1, 2, 3, 4, 1e-4, 1e-15)


def rows(values, label="a", later_s=0.0):
    return "".join(
        f"{to_utc(START_S + later_s + t)},401,{label},{r},{v},{az},{el}\n"
        for t, r, v, az, el in values
    )


def query(connection, sql):
    return [tuple(row) for row in connection.execute(sa.text(sql))]


def tracklets(connection):
    return query(connection, "SELECT label, detections FROM tracklets ORDER BY start_s, id")


def test_a_bad_file_leaves_nothing_and_the_others_go_on(connection, ingest, flyby, monkeypatch):
    monkeypatch.setattr(table_module, "_CHUNK_ROWS", 5)
    original = gzip.compress((HEADER + rows(flyby)).encode())
    bad, good, junk = ingest(
        HEADER + rows(flyby, "b", 900) + "soon,401,b,1,1,1,1\n", original, b"?"
    )
    assert (bad.state, bad.line, junk.state) == ("refused", 14, "refused")
    assert good.counts == {"tracklets": 1, "detections": 12}
    assert tracklets(connection) == [("a", 12)]
    assert load_original(connection, good.id) == original


def test_the_same_detections_add_nothing_in_any_guise(connection, ingest, flyby, sensors):
    (first,) = ingest(HEADER + rows(flyby))
    assert receive(connection, "again", (HEADER + rows(flyby)).encode()) == (first.id, False)
    values = np.column_stack([flyby[:, 1:3], np.radians(flyby[:, 3:])])
    message = write_tdm([TdmTrack(sensors["401"], "x", "5", START_S + flyby[:, 0], values)])
    for file in ingest(HEADER + rows(flyby.round(3), "other"), message):
        assert file.counts == {"duplicates": 12}
    INGEST.run(connection, [first.id])  # a task delivered twice
    assert tracklets(connection) == [("a", 12)]


def test_two_objects_at_one_instant_are_both_kept_even_under_one_label(connection, ingest, flyby):
    neighbour = flyby + np.array([0, 0.5, 0, 0, 0])
    ingest(HEADER + rows(flyby), HEADER + rows(neighbour))
    assert tracklets(connection) == [("a", 12), ("a", 12)]


def test_a_pass_cut_across_files_is_one_tracklet_and_is_worked_again(connection, ingest, flyby):
    ingest(HEADER + rows(flyby[5:]))
    connection.execute(sa.text("UPDATE tracklets SET state = 'admitted'"))
    ingest(HEADER + rows(flyby[:7]))
    found = query(connection, "SELECT detections, start_s, end_s, state FROM tracklets")
    assert found == [(12, START_S, START_S + 55, "new")]


def test_a_label_used_again_is_a_new_tracklet(connection, ingest, flyby):
    ingest(HEADER + rows(flyby) + rows(flyby, later_s=5400), HEADER + rows(flyby, later_s=600))
    assert tracklets(connection) == [("a", 12)] * 3


def test_a_telescope_pass_survives_gaps_in_any_order(connection, ingest):
    def frame(minutes):
        time = to_utc(START_S + 60 * minutes)
        return (
            f"time,sensor,track,ra_deg,dec_deg,mag\n{time},0777,a,{166 + minutes % 1440 / 4},0,12\n"
        )

    ingest(frame(0), frame(60), frame(30), frame(1440))
    assert [row for row in tracklets(connection) if row[1]] == [("a", 3), ("a", 1)]
    assert query(connection, "SELECT count(DISTINCT tracklet_id) FROM measurement_details") == [
        (2,)
    ]


def test_shuffled_rows_give_the_same_tracklets_in_small_batches(
    connection, ingest, flyby, monkeypatch
):
    monkeypatch.setattr(table_module, "_CHUNK_ROWS", 4)
    slow = flyby * [100, 1, np.nan, 1, 1]
    lines = (rows(slow) * 2 + rows(flyby, "b", 10)).splitlines(keepends=True)
    (file,) = ingest(HEADER + "".join(np.random.default_rng(1).permutation(lines)))
    assert tracklets(connection) == [("a", 12), ("b", 12)]
    assert file.counts["tracklets"] == 2


def test_unlabelled_records_are_cut_by_object_and_gap(connection, ingest):
    def b3(number, clock):
        return f"U{number}40125063{clock}000123456 3012345 {number}672".ljust(74) + "2\n"

    ingest(b3(12345, "080000") + b3(12346, "080000") + b3(12345, "093000"), b3(12345, "081000"))
    assert query(
        connection, "SELECT label, detections, claimed_number FROM tracklets ORDER BY 1"
    ) == [
        ("12345@2025-03-04T08:00:00.000Z", 2, 12345),
        ("12345@2025-03-04T09:30:00.000Z", 1, 12345),
        ("12346@2025-03-04T08:00:00.000Z", 1, 12346),
    ]


def test_identities_are_kept_as_claims(connection, ingest, flyby, sensors):
    values = np.array([[900, 1, np.nan, np.nan]])
    message = write_tdm([TdmTrack(sensors["401"], "x", "2020-001A", np.array([START_S]), values)])
    table = HEADER.replace("track", "track,catalogue_number") + rows(flyby, "a,A0001")
    ingest(message, table, write_tle([ELEMENTS]))
    claims = query(connection, "SELECT label, claimed_number FROM tracklets ORDER BY 1")
    assert claims == [("a", 100001), ("x", 123456)]


def test_a_file_waits_for_its_sensor(connection, ingest, flyby, sensors_toml):
    (file,) = ingest(HEADER + rows(flyby), described=False)
    assert (file.state, file.line) == ("waiting", 2)
    ingest(sensors_toml)
    assert tracklets(connection) == [("a", 12)]


def test_a_moved_sensor_has_its_tracklets_worked_again(connection, ingest, flyby, sensors_toml):
    ingest(HEADER + rows(flyby))
    for description, altitude_km in (
        (sensors_toml.replace("100", "900"), 0.9),
        (sensors_toml, 0.1),
    ):
        connection.execute(sa.text("UPDATE tracklets SET state = 'admitted'"))
        ingest(description)
        assert load_sensors(connection)["401"].altitude_km == altitude_km
        assert query(connection, "SELECT state FROM tracklets") == [("new",)]


def test_the_same_orbit_twice_adds_nothing(ingest):
    lines = write_tle([ELEMENTS, ELEMENTS])
    newer = ELEMENTS._replace(epoch_s=START_S + 60)
    first, second = ingest(lines, write_omm([*read_tle(Text(lines.encode())), newer]))
    assert first.counts == {"element_sets": 1, "duplicates": 1}
    assert second.counts == {"element_sets": 1, "duplicates": 2}
    state = StateVector(5, "A", None, START_S, np.array([7000, 0, 0, 0, 7.5, 0.0]))
    known = state._replace(covariance_gcrf=np.eye(6))
    files = ingest(write_opm(state), write_opm(known), write_opm(known, "OTHER"))
    assert [file.counts for file in files] == [{"state_vectors": 1}] * 2 + [{"duplicates": 1}]


def test_withdrawing_lets_a_file_that_repeated_it_take_over(connection, ingest, flyby):
    first, second = ingest(
        HEADER + rows(flyby[:8]) + rows(flyby, "b", 900), HEADER + rows(flyby[4:])
    )
    ids = [row[0] for row in query(connection, "SELECT id FROM tracklets ORDER BY id")]
    assert withdraw_rows(connection, first.id) == (ids, [])
    assert tracklets(connection) == [("a", 4), ("b", 0)]
    assert INGEST.pending(connection) == [second.id]
    (second,) = ingest(HEADER + rows(flyby[4:]))
    assert tracklets(connection) == [("a", 8), ("b", 0)]
    assert second.counts == {"detections": 8}


def test_observed_weather_outranks_predictions_until_it_is_withdrawn(connection, ingest):
    header = "DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n"
    observed, _ = ingest(header + "2025-03-04,7,180,OBS,150", header + "2025-03-04,7,120,PRD,150")
    weather = load_weather(connection)
    assert (weather.mjd.tolist(), weather.f107.tolist()) == ([60738], [180])
    withdraw_rows(connection, observed.id)
    ingest()
    assert load_weather(connection).f107.tolist() == [120]


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_refusal_or_a_whole_file(connection, ingest, flyby):
    random = np.random.default_rng(8)
    for k in range(60):
        content = bytearray((HEADER + rows(flyby, f"t{k}", 3600 * k)).encode())
        content[random.integers(len(HEADER), len(content))] = random.integers(256)
        (file,) = ingest(bytes(content))
        stored = query(connection, f"SELECT count(*) FROM measurements WHERE file_id = {file.id}")
        assert stored == [(12 if file.state == "ingested" else 0,)]


def test_the_command_checks_without_storing_and_settles_dates(orbcat, tmp_path, sensors_toml):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "sensors.toml").write_text(sensors_toml)
    (folder / "a.csv").write_text("snr," + HEADER + "9,04/03/2025 10:00,401,a,900,1,10,20\n")
    refused = orbcat("ingest", "--check", folder, check=False)
    assert refused.returncode == 1
    assert "a.csv, line 2" in refused.stderr and "--date-order" in refused.stderr
    assert "sensors.toml: sensors: 2 sensors" in refused.stdout
    stored = orbcat("ingest", "--date-order", "dmy", folder / "a.csv", check=False)
    assert "'401' is not described" in stored.stderr  # so the check did not keep the sensors
    assert "a.csv: not used: snr" in orbcat("ingest", folder).stderr


def test_a_file_that_crashes_the_reader_is_set_aside_alone(
    connection, engine, drain, flyby, sensors_toml, monkeypatch
):
    def crashing(name, text, *options):
        if "crash" in text.head():
            raise RuntimeError("a fault of our own")
        return read_passes(name, text, *options)

    monkeypatch.setattr("catalog.pipeline.inputs.ingest.read_passes", crashing)
    for k, label in enumerate(("a", "crash", "b", "c")):
        receive(connection, label, (HEADER + rows(flyby, label, 900 * k)).encode())
    receive(connection, "sensors.toml", sensors_toml.encode())
    connection.commit()
    drain(engine, [INGEST], allow_set_aside=True)
    assert tracklets(connection) == [("a", 12), ("b", 12), ("c", 12)]
    assert query(connection, "SELECT ids FROM jobs WHERE state = 'set_aside'") == [([2],)]
