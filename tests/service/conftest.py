"""Watching, and breaking, a home in which the real command runs."""

import shutil
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import sqlalchemy as sa

from catalog.settings import Settings
from catalog.store.database import connect
from catalog.store.servers import open_servers

PATIENCE_S = 120
SENSORS = """[[sensor]]
id = "radar"
kind = "radar"
latitude_deg = 50.0
longitude_deg = 7.0
altitude_m = 300.0
"""


def _eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(sa.exc.DBAPIError, OSError):
            if found := condition():
                return found
        time.sleep(0.05)
    pytest.fail(f"the condition on line {condition.__code__.co_firstlineno} never came true")


@pytest.fixture
def eventually():
    return _eventually


@pytest.fixture
def free_port():
    def free_port():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return probe.getsockname()[1]

    return free_port


@pytest.fixture
def sensors_file(tmp_path):
    path = tmp_path / "sensors.toml"
    path.write_text(SENSORS)
    return path


class Rig:
    """Rows for the step of with_faults.py. It looks into the home without keeping it open."""

    ROWS = 24

    def __init__(self, orbcat):
        self._orbcat = orbcat

    def fill(self, faults):
        with (
            open_servers(Settings(home=self._orbcat.home), broker=False) as servers,
            servers.engine.begin() as connection,
        ):
            connection.exec_driver_sql("CREATE TABLE items (id int, worked int, fault text)")
            connection.exec_driver_sql("CREATE TABLE gate AS SELECT true AS closed")
            rows = [{"id": k, "fault": faults.get(k)} for k in range(self.ROWS)]
            connection.execute(sa.text("INSERT INTO items VALUES (:id, 0, :fault)"), rows)

    def sql(self, statement):
        sockets = (self._orbcat.home / "sockets").readlink() / "postgres"
        engine = connect(f"postgresql://orbcat@/postgres?host={sockets}&port=5432")
        try:
            with engine.begin() as connection:
                result = connection.exec_driver_sql(statement)
                return result.scalars().all() if result.returns_rows else True
        finally:
            engine.dispose()

    def start_held(self, *words, **options):
        """Start a command, and return it once both its workers are in the middle of a job."""
        self.fill({0: "hold", 4: "hold"})
        process = self._orbcat.start(*words, **options)
        _eventually(lambda: self.sql("SELECT count(*) FROM jobs WHERE state = 'running'") == [2])
        return process

    def release(self):
        _eventually(lambda: self.sql("UPDATE gate SET closed = false"))

    def afterwards(self, statement):
        """As `sql`, but starting the database if need be."""
        with open_servers(Settings(home=self._orbcat.home), broker=False):
            return self.sql(statement)

    def worked(self):
        return self.afterwards("SELECT worked FROM items ORDER BY id")

    def server(self, name):
        return psutil.Process(int((self._orbcat.home / f"{name}.pid").read_text()))

    def parts(self, process):
        """The workers, beat and web that the command has forked."""
        parent = psutil.Process(process.pid)
        return [child for child in parent.children() if child.name() == parent.name()]

    def is_shut_down(self):
        home = self._orbcat.home
        return not ((home / "sockets").is_symlink() or (home / "postgres/postmaster.pid").exists())


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """The folder of a migrated database. Copying it is quicker than making another."""
    home = tmp_path_factory.mktemp("empty")
    with open_servers(Settings(home=home), broker=False):
        return home / "postgres"


@pytest.fixture
def rig(orbcat, empty_database):
    shutil.copytree(empty_database, orbcat.home / "postgres")
    orbcat.program = [sys.executable, str(Path(__file__).with_name("with_faults.py"))]
    orbcat.env |= {"ORBCAT_WORKERS": "2", "ORBCAT_SWEEP_INTERVAL_S": "0.3"}
    return Rig(orbcat)
