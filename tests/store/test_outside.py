"""A PostgreSQL server that someone else configured."""

import itertools
import json
import zipfile

import pytest
import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.jobs.execution import execute
from catalog.jobs.planning import plan
from catalog.pipeline.inputs.ingest import INGEST
from catalog.pipeline.step import Step
from catalog.store import outside
from catalog.store.backup import CONTENTS, back_up, restore
from catalog.store.database import connect
from catalog.store.files import receive
from catalog.store.sequences import catch_up_sequences, lagging_sequences

SENSORS = (
    b'[[sensor]]\nid = "r"\nkind = "radar"\nlatitude_deg = 1\nlongitude_deg = 2\naltitude_m = 3\n'
)
ODD_SETTINGS = {
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "sql_standard",
    "extra_float_digits": "-5",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "standard_conforming_strings": "off",
    "default_transaction_isolation": "serializable",
    "statement_timeout": "20ms",
    "idle_in_transaction_session_timeout": "20ms",
}
_role_numbers = itertools.count()


@pytest.fixture
def reader(engine):
    """The URL for a role that may read the tables, and nothing else."""
    role = f"reader_{next(_role_numbers)}"
    with engine.begin() as connection:
        receive(connection, "sensors.toml", SENSORS)
        connection.exec_driver_sql(
            f"CREATE ROLE {role} LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}"
        )
    return engine.url.set(drivername="postgresql", username=role).render_as_string()


def test_the_settings_of_the_server_and_of_the_shell_change_nothing(
    cluster, engine, drain, monkeypatch
):
    for name, value in ODD_SETTINGS.items():
        cluster.execute(f"ALTER DATABASE {engine.url.database} SET {name} = '{value}'")
    monkeypatch.setenv("PGDATESTYLE", "German")
    with engine.begin() as connection:
        receive(connection, "Ωμέγα\\.toml", SENSORS)
        connection.exec_driver_sql("SELECT pg_sleep(0.05)")
    drain(engine, [INGEST])
    with engine.connect() as connection:
        query = "SELECT name, state, 0.1::float8 + 0.2, now() - now() FROM files"
        name, state, number, span = connection.exec_driver_sql(query).one()
    assert (name, state, number, span.seconds) == ("Ωμέγα\\.toml", "ingested", 0.1 + 0.2, 0)


def test_a_time_limit_is_not_blamed_on_the_rows(engine):
    def slow(connection, ids):
        connection.exec_driver_sql("SET LOCAL statement_timeout = 1; SELECT pg_sleep(1)")

    steps = [Step("slow", lambda _: [1], slow)]
    [ticket] = plan(engine, steps, workers=1)
    execute(engine, steps, ticket.id)
    with engine.connect() as connection:
        job = connection.exec_driver_sql("SELECT state, attempts, interruptions FROM jobs").one()
    assert job == ("queued", 0, 1)


def test_a_missing_privilege_is_named_without_a_traceback(orbcat, reader, tmp_path):
    orbcat.env["ORBCAT_DATABASE_URL"] = reader
    assert json.loads(orbcat("status", "--json").stdout)["files"] == {"pending": 1}
    (tmp_path / "new.toml").write_bytes(SENSORS + b"\n")
    refused = orbcat("ingest", tmp_path / "new.toml", check=False)
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    assert "permission denied for table files" in refused.stderr


def test_workers_do_not_start_with_a_role_that_only_reads(reader):
    engine = connect(reader)
    with engine.connect() as connection, pytest.raises(OperatorError, match="Grant it SELECT"):
        outside.require_writing(connection)
    engine.dispose()


def test_a_backup_by_a_role_that_only_reads_can_be_carried_on(cluster, reader, tmp_path, caplog):
    source, target = connect(reader), connect(cluster.create())
    back_up(source, tmp_path / "backup.zip")
    assert "may not read the sequences" in caplog.text
    assert json.loads(zipfile.ZipFile(tmp_path / "backup.zip").read(CONTENTS))["sequences"] == {}
    restore(target, tmp_path / "backup.zip")
    with target.begin() as connection:
        assert receive(connection, "next", b"next").file_id == 2
    source.dispose()
    target.dispose()


def test_a_sequence_that_is_behind_is_found_and_mended(connection):
    receive(connection, "sensors.toml", SENSORS)
    connection.exec_driver_sql("ALTER SEQUENCE files_id_seq RESTART")
    assert list(lagging_sequences(connection)) == [("files_id_seq", "files", 1)]
    assert catch_up_sequences(connection) == ["files"]
    assert list(lagging_sequences(connection)) == []


def test_a_server_that_is_too_old_is_refused(database_url, monkeypatch):
    monkeypatch.setattr(outside, "OLDEST_MAJOR", 99)
    with pytest.raises(OperatorError, match="this server is older"):
        outside.reach(database_url)


def test_a_queue_belongs_to_one_catalogue_whoever_asks(cluster, engine, reader, template_database):
    def queue(url):
        other = connect(url)
        with other.connect() as connection:
            name = outside.queue_name(connection)
        other.dispose()
        return name

    url = engine.url.render_as_string()
    first = queue(url)
    assert queue(reader) == first
    cluster.drop(url)
    cluster.execute(f"CREATE DATABASE {sa.make_url(url).database} TEMPLATE {template_database}")
    assert queue(url) != first
