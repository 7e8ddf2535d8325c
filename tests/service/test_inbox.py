import fcntl
import gzip
import sys
import tracemalloc

import pytest
import sqlalchemy as sa

from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.tables.inputs import files
from orbcat.intake import take_in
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


ROWS = [f"2025-03-04T10:00:{k:02}Z,401,a,{900 + k}.125\n" for k in range(20)]
TABLE = ("time,sensor,track,range_km\n" + "".join(ROWS)).encode()
RADAR = 'id = "401"\nkind = "radar"\nlatitude_deg = 0\nlongitude_deg = 0\naltitude_m = 0\n'


@pytest.mark.parametrize("put_away", [True, False], ids=["put away", "not yet put away"])
@pytest.mark.parametrize(
    ("whole", "pause"),
    [(TABLE, TABLE.index(b"910.125") + 5), (TABLE, len(TABLE) // 2), (gzip.compress(TABLE), 60)],
    ids=["within a number", "within a row", "compressed"],
)
def test_nothing_is_lost_when_a_writer_that_cannot_be_seen_pauses(
    folder, engine, drain, monkeypatch, whole, pause, put_away
):
    def as_for_another_user(*_):
        raise PermissionError

    def serve(scans):
        """Each call is a new start of the service."""
        inbox = Inbox(folder, settle_s=0)
        for _ in range(scans):
            inbox.scan(engine)
            drain(engine, [INGEST])

    monkeypatch.setattr(fcntl, "fcntl", as_for_another_user)
    (folder / "sensors.toml").write_text(f"[[sensor]]\n{RADAR}")
    with (folder / "night").open("wb", buffering=0) as upload:
        upload.write(whole[:pause])
        serve(2 if put_away else 1)
        assert (folder / "night").exists() != put_away
        upload.write(whole[pause:])
    serve(3)
    with engine.connect() as connection:
        ranges = connection.scalars(sa.text("SELECT range_km FROM measurements ORDER BY time_s"))
        assert ranges.all() == [900.125 + k for k in range(20)]
        states = sa.select(files.c.state).where(files.c.name == "night").order_by(files.c.id)
        assert connection.scalars(states).all() == ["withdrawn", "ingested"]
    left = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    assert left == {"ingested/night", "ingested/sensors.toml"}


def test_another_file_under_the_same_name_withdraws_nothing(folder, scan_at, connection):
    for k, content in enumerate((TABLE, TABLE.replace(b"T10", b"T12") + b"\n")):
        (folder / "latest").write_bytes(content)
        assert scan_at(100 * k, 100 * k + 10) == [0, 1]
    assert connection.scalars(sa.select(files.c.state)).all() == ["pending", "pending"]


def test_a_file_over_the_limit_is_refused_unread(folder, scan_at, connection):
    with (folder / "huge").open("wb") as sparse:
        sparse.truncate(6 << 30)
    tracemalloc.start()
    scan_at(0, 10, 11)
    take_in(connection, [folder / "refused/huge"], None)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 20 << 20
    assert "over the limit of 512 MiB" in (folder / "refused/huge.reason.txt").read_text()
    assert connection.scalars(sa.select(files.c.state)).all() == ["refused", "refused"]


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
