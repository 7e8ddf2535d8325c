import sys

import pytest
import sqlalchemy as sa

from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.tables.inputs import files
from workers.inbox import Inbox


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def scan_at(folder, engine):
    now_s = [0.0]
    inbox = Inbox(folder, settle_s=5, clock=lambda: now_s[0])

    def scan_at(*times_s):
        counts = []
        for now_s[0] in times_s:
            counts.append(inbox.scan(engine))
        return counts

    return scan_at


def test_a_file_is_left_alone_until_it_stops_growing(folder, scan_at, connection):
    for k in range(3):
        (folder / "growing").write_text("x" * k)
        assert scan_at(10 * k) == [0]
    assert scan_at(24, 25, 26) == [0, 1, 0]
    assert connection.scalars(sa.select(files.c.original)).all() == [b"xx"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of open files")
def test_a_file_is_left_alone_while_a_stalled_writer_has_it_open(folder, scan_at):
    with (folder / "stalled").open("w"):
        assert scan_at(0, 100) == [0, 0]
    assert scan_at(101) == [1]


def test_links_hidden_files_and_unfinished_transfers_are_ignored(folder, scan_at, sensors_file):
    (folder / "link.toml").symlink_to(sensors_file)
    (folder / ".hidden").write_text("x")
    (folder / "day.csv.part").write_text("x")
    assert scan_at(0, 100) == [0, 0]


def test_refused_files_of_one_name_are_all_kept_with_their_reasons(folder, scan_at, engine, drain):
    for k in range(2):
        (folder / "notes").write_text(f"nonsense {k}")
        scan_at(100 * k, 100 * k + 10)
        drain(engine, [INGEST])
        scan_at(100 * k + 20)
    kept = {path.name: path.read_text() for path in (folder / "refused").iterdir()}
    assert (kept["notes"], kept["2-notes"]) == ("nonsense 0", "nonsense 1")
    assert kept["notes.reason.txt"].strip() and kept["2-notes.reason.txt"].strip()
    assert not (folder / "notes").exists()
