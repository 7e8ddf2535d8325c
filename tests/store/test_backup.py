import zipfile

import pytest
import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.pipeline.inputs.ingest import INGEST
from catalog.store.backup import CONTENTS, back_up, restore
from catalog.store.database import connect, revision
from catalog.store.files import receive
from catalog.store.tables import metadata

FILES = {
    "sensors\t\\N\n.toml": b'[[sensor]]\nid = "r"\nkind = "radar"\nlatitude_deg = 1\n'
    b"longitude_deg = 2\naltitude_m = 3\n",
    "passes.csv": b"time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n"
    b"2024-01-01T00:00:00.123Z,r,a,1000.1,,10.1,20.1\n",
    "noise": bytes(range(256)),
}


def dump(engine):
    with engine.connect() as connection:
        return {
            name: sorted(connection.scalars(sa.text(f'SELECT t::text FROM "{name}" t')))
            for name in metadata.tables
        }


@pytest.fixture
def backup(engine, drain, tmp_path):
    with engine.begin() as connection:
        for name, content in FILES.items():
            receive(connection, name, content)
    drain(engine, [INGEST])
    back_up(engine, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


@pytest.fixture
def empty(cluster):
    engine = connect(cluster.create())
    yield engine
    engine.dispose()


def test_a_catalogue_moves_into_a_home_and_out_to_a_server(orbcat, engine, backup, empty, tmp_path):
    orbcat("migrate")
    orbcat("restore", backup)
    orbcat("backup", tmp_path / "again.zip")
    orbcat("restore", tmp_path / "again.zip", env={"ORBCAT_DATABASE_URL": empty.url})
    assert dump(empty) == dump(engine) and dump(empty)["measurements"]
    with empty.begin() as connection:
        assert receive(connection, "next", b"next").file_id == len(FILES) + 1


def test_neither_a_catalogue_nor_a_file_is_overwritten(engine, backup):
    with pytest.raises(OperatorError, match="holds a catalogue already"):
        restore(engine, backup)
    with pytest.raises(OperatorError, match="exists already"):
        back_up(engine, backup)


def test_a_damaged_backup_changes_nothing(backup, empty):
    whole = backup.read_bytes()
    inside = whole.index(b"measurement_blocks.tsv") + 50
    for damaged in (whole[:-100], whole[:inside] + b"\xff\xff" + whole[inside + 2 :]):
        backup.write_bytes(damaged)
        with pytest.raises(OperatorError, match="not a whole orbcat backup"):
            restore(empty, backup)
    with empty.connect() as connection:
        assert revision(connection) is None


def test_a_backup_newer_than_the_code_is_refused(empty, tmp_path):
    with zipfile.ZipFile(tmp_path / "new.zip", "w") as archive:
        archive.writestr(CONTENTS, '{"revision": "9999", "columns": {}, "sequences": {}}')
    with pytest.raises(OperatorError, match="Upgrade orbcat"):
        restore(empty, tmp_path / "new.zip")
