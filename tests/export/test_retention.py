"""Old days go to files, and come back whenever they are needed."""

import csv
import gzip
import io
import zipfile

import pytest

from catalog.errors import OperatorError
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.settings import Settings
from catalog.store.invariants import find_breaches
from catalog.store.recall import lost_archives, recall

MOVED = ("measurements", "measurement_details", "orbits")
LATER = "UPDATE windows SET clock_s = clock_s + {} * 86400.0 RETURNING 1"


def contents(desk):
    return {name: sorted(desk.rows(f"SELECT t::text FROM {name} t")) for name in MOVED}


def is_whole(desk):
    with desk.engine.connect() as connection:
        return not find_breaches(connection) and not lost_archives(connection)


@pytest.fixture
def observations(built):
    [path] = built.inputs.glob("*.csv.gz")
    return path


@pytest.fixture
def before(desk, tmp_path, monkeypatch):
    """What the catalogue held before its day grew old and was archived."""
    desk.rows(
        "UPDATE measurement_blocks SET details = detections[:][2:5], set_aside = '{0, 5}'"
        " WHERE tracklet_id < 3 RETURNING 1"
    )
    held = contents(desk)
    with monkeypatch.context() as patch:
        patch.setenv("ORBCAT_KEEP_DAYS", "30")
        patch.setenv("ORBCAT_ARCHIVE", str(tmp_path / "archive"))
        desk.rows(LATER.format(28))
        desk.drain()
        assert contents(desk) == held
        desk.rows(LATER.format(4))
        desk.drain()
        desk.rows(LATER.format(-32))
    return held


def test_a_day_goes_to_a_file_that_anything_reads_and_comes_back_the_same(desk, before, tmp_path):
    left = contents(desk)
    assert len(left["measurements"]) < len(before["measurements"]) / 2
    assert len(left["orbits"]) < len(before["orbits"]) and is_whole(desk)
    [path] = (tmp_path / "archive").iterdir()
    rows = list(
        csv.DictReader(io.StringIO(zipfile.ZipFile(path).read("measurements.csv").decode()))
    )
    assert len(rows) + len(left["measurements"]) == len(before["measurements"])
    desk.export("tdm")
    assert "Archived detections are left out" in desk.remarks[0]
    with desk.engine.begin() as connection:
        assert recall(connection) == 1
    assert contents(desk) == before and is_whole(desk)


def test_the_same_passes_in_another_file_are_still_duplicates(desk, before, observations):
    desk.give(gzip.decompress(observations.read_bytes()))
    assert contents(desk)["measurements"] == before["measurements"] and is_whole(desk)


def test_a_file_is_withdrawn_with_its_archived_detections(desk, before, observations):
    [(file_id,)] = desk.rows(f"SELECT id FROM files WHERE name = '{observations.name}'")
    with desk.engine.begin() as connection:
        withdraw(connection, file_id)
    assert desk.rows("SELECT sum(detections) FROM tracklets") == [(0,)]
    assert not desk.rows("SELECT id FROM orbits WHERE source = 'fitted'") and is_whole(desk)


def test_a_tracklet_that_is_reduced_again_finds_its_detections(desk, before):
    desk.rows("UPDATE tracklets SET state = 'new' WHERE id = 1 RETURNING 1")
    desk.drain()
    assert len(contents(desk)["measurements"]) == len(before["measurements"]) and is_whole(desk)


def test_a_missing_file_is_named_and_a_moved_one_is_found(
    desk, before, command, tmp_path, monkeypatch
):
    moved = (tmp_path / "archive").rename(tmp_path / "moved")
    assert not is_whole(desk)
    with (
        pytest.raises(OperatorError, match="missing or damaged"),
        desk.engine.begin() as connection,
    ):
        recall(connection)
    monkeypatch.setenv("ORBCAT_ARCHIVE", str(moved))
    assert "2025-09-01" in command("archive", "list").stdout
    assert "back: 0" in command("archive", "restore", "--since", "2025-09-02").stdout
    assert "back: 1" in command("archive", "restore", "--until", "2025-09-01").stdout
    assert contents(desk) == before


def test_retention_needs_a_folder():
    with pytest.raises(OperatorError, match="set ORBCAT_ARCHIVE too"):
        Settings.load({"ORBCAT_KEEP_DAYS": "90"})
