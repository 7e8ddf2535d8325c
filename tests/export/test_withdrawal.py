"""Taking a file back leaves the catalogue as if it had never come."""

import gzip

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.errors import OperatorError
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.simulate.objects import states_at as true_states
from catalog.store.census import take_census
from catalog.store.invariants import find_breaches
from catalog.store.states import states_at
from catalog.store.tables.catalogue import objects
from tests.sky import START_S

STANDING = (
    "SELECT id, status, catalogue_number, name, tracklets FROM objects "
    "WHERE status <> 'dissolved' ORDER BY id"
)


def take_back(desk, file):
    if isinstance(file, str):
        [(file,)] = desk.rows(f"SELECT id FROM files WHERE name LIKE '{file}'")
    with desk.engine.begin() as connection:
        before = {breach.what for breach in find_breaches(connection)}
        outcome = withdraw(connection, file)
        assert {breach.what for breach in find_breaches(connection)} <= before
    desk.drain()
    return outcome


def miss_km(desk, built):
    """How far object 70001 is from the truth, a day after the data."""
    time_s = START_S + 2 * DAY_S
    with desk.engine.connect() as connection:
        state = states_at(connection, time_s, objects.c.catalogue_number == 70001).states[0]
    true = true_states(built.truth, np.array([0]), np.array([time_s]))[0]
    return np.linalg.norm((state - true)[:3])


@pytest.fixture
def observations(built):
    [path] = built.inputs.glob("*.csv.gz")
    return path


def test_objects_that_rested_on_a_file_end_and_come_back_with_it(command, desk, observations):
    sizes = sorted(row[4] for row in desk.rows(STANDING))
    said = command("withdraw", observations).stdout
    assert "objects changed: 1; ended: 3" in said and "Objects:   4 confirmed" in said
    assert {row["orbit_source"] for row in desk.objects().values()} == {"imported"}
    with desk.engine.connect() as connection:
        census = take_census(connection)
    assert (census.tracklets, census.data_time_s) == (0, None)
    desk.give(observations.read_bytes())
    assert sorted(row[4] for row in desk.rows(STANDING)) == sizes


def test_objects_go_on_if_another_file_has_the_same_passes(desk, built, observations):
    before = desk.rows(STANDING)
    desk.give(gzip.decompress(observations.read_bytes()))
    assert take_back(desk, observations.name).ended_objects == []
    assert desk.rows(STANDING) == before
    assert miss_km(desk, built) < 2


def test_an_object_is_refitted_without_the_passes_that_went(desk, built):
    [known] = desk.ids("catalogue_number = 70001")
    [(file_id, last_s)] = desk.rows(
        "INSERT INTO files (name, sha256, original, state) VALUES ('late', '0', '', 'ingested') "
        f"RETURNING id, (SELECT max(start_s) FROM tracklets WHERE object_id = {known})"
    )
    desk.rows(
        f"UPDATE measurement_blocks SET file_id = {file_id} FROM tracklets "
        f"WHERE id = tracklet_id AND object_id = {known} "
        f"AND tracklets.start_s = {last_s} RETURNING 1"
    )
    assert take_back(desk, file_id)[:2] == ([known], [])
    after = desk.objects()[known]
    assert after["orbit_source"] == "fitted" and after["epoch"] <= after["last_seen"]
    fits = f"SELECT id FROM orbits WHERE source = 'fitted' AND object_id = {known}"
    assert not desk.rows(f"{fits} AND epoch_s > {last_s}")
    assert miss_km(desk, built) < 5


def test_a_wrong_element_set_leaves_neither_its_orbit_nor_its_name(desk, built):
    before = desk.rows(STANDING)
    [right] = read_tle(Text((built.inputs / "catalogue.tle").read_bytes()))
    wrong = right._replace(name="WRONG", epoch_s=START_S + 6 * DAY_S)
    file_id = desk.give(write_tle([wrong, wrong._replace(catalogue_number=5, node_rad=3.0)]))
    [stranger] = desk.ids("catalogue_number = 5")
    assert desk.objects()[desk.ids("catalogue_number = 70001")[0]]["orbit_source"] == "imported"
    assert take_back(desk, file_id).ended_objects == [stranger]
    assert desk.rows(STANDING) == before
    assert miss_km(desk, built) < 2


def test_an_identity_goes_with_its_file_and_returns_with_it(desk, built):
    [known], high = desk.ids("catalogue_number = 70001"), desk.ids("name LIKE 'HIGH%'")
    assert take_back(desk, "catalogue.tle").changed_objects == [known]
    assert take_back(desk, "high.tle").ended_objects == high
    assert [row[1:3] for row in desk.rows(STANDING)] == [("confirmed", None)] * 4
    for name in ("catalogue.tle", "high.tle"):
        desk.give((built.inputs / name).read_bytes())
    assert desk.ids("name LIKE 'HIGH%' AND status = 'confirmed'") == high
    assert desk.ids("catalogue_number = 70001 AND tracklets > 3")


def test_a_wrong_year_is_undone_with_the_decays_that_it_caused(desk, built, observations):
    [right] = read_tle(Text((built.inputs / "catalogue.tle").read_bytes()))
    low = right._replace(catalogue_number=5, mean_motion_rad_s=1.15e-3, node_rad=3.0, bstar=1e-3)
    desk.give(write_tle([low]))
    before, clock = desk.rows(STANDING), desk.rows("SELECT max(clock_s) FROM windows")
    lines = gzip.decompress(observations.read_bytes()).decode().splitlines()[:6]
    file_id = desk.give("\n".join(lines).replace("2025-", "2027-"))
    assert not desk.ids("status = 're-entered'")  # not on the strength of one jump
    second_id = desk.give("\n".join(lines).replace("2025-09-0", "2027-09-1"))
    assert desk.ids("status = 're-entered'")
    take_back(desk, second_id)
    assert not desk.ids("status = 're-entered'")
    take_back(desk, file_id)
    assert (desk.rows(STANDING), desk.rows("SELECT max(clock_s) FROM windows")) == (before, clock)
    assert not desk.rows("SELECT id FROM events WHERE kind = 're-entered'")


def test_sensors_get_their_earlier_descriptions_back_or_are_forgotten(desk, built):
    query = "SELECT id, description FROM sensors ORDER BY id"
    before, toml = desk.rows(query), (built.inputs / "sensors.toml").read_text()
    file_id = desk.give(toml.replace("3000", "2900").replace("SOUTH", "WEST"))
    assert len(desk.rows(query)) == 3
    assert take_back(desk, file_id).sensors_kept == []
    assert desk.rows(query) == before
    assert take_back(desk, "sensors.toml").sensors_kept == ["NORTH", "SOUTH"]


def test_drag_is_fitted_again_without_wrong_weather(desk):
    days = "".join(f"2025-09-0{day},300,300,50\n" for day in (1, 2))
    file_id = desk.give(f"DATE,F10.7_OBS,F10.7_OBS_CENTER81,AP_AVG\n{days}")
    before = dict(desk.rows("SELECT id, orbit_id FROM objects WHERE status = 'confirmed'"))
    assert take_back(desk, file_id).changed_objects == sorted(before)
    after = dict(desk.rows("SELECT id, orbit_id FROM objects WHERE status = 'confirmed'"))
    assert all(after[k] > before[k] for k in before)


def test_a_name_that_two_files_came_under_is_not_guessed_at(invoke, desk, built):
    desk.give((built.inputs / "high.tle").read_text() + "\n", "mended/high.tle")
    with pytest.raises(OperatorError, match=r"2 files are known as 'high\.tle'"):
        invoke("withdraw", "high.tle")
    assert not desk.rows("SELECT id FROM files WHERE state = 'withdrawn'")
