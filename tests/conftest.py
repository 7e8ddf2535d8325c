"""Real servers for the tests: one PostgreSQL for the session, and homes for the real command."""

import itertools
import os
import subprocess
import sys

import pytest
import sqlalchemy as sa

from catalog.store.database import connect, migrate
from catalog.store.embedded.home import Home

for _name in [name for name in os.environ if name.startswith("ORBCAT_")]:
    del os.environ[_name]  # a developer's own catalogue is never touched

COMMAND_TIMEOUT_S = 900  # a first run compiles the kernels
_database_numbers = itertools.count()


class Cluster:
    """Makes databases on one server."""

    def __init__(self, url):
        self._url = sa.make_url(url)
        self.admin = connect(url).execution_options(isolation_level="AUTOCOMMIT")

    def execute(self, statement):
        with self.admin.connect() as connection:
            connection.exec_driver_sql(statement)

    def create(self, template="template0"):
        name = f"test_{next(_database_numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url.set(database=name).render_as_string()

    def drop(self, url):
        self.execute(f"DROP DATABASE {sa.make_url(url).database} WITH (FORCE)")


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("cluster"))
    try:
        home.ensure(home.postgres)
        cluster = Cluster(home.postgres.url)
        cluster.execute("ALTER SYSTEM SET fsync = off")
        cluster.execute("SELECT pg_reload_conf()")
        yield cluster
        cluster.admin.dispose()
    finally:
        home.leave()


@pytest.fixture(scope="session")
def template_database(cluster):
    engine = connect(cluster.create())
    migrate(engine)
    engine.dispose()
    return engine.url.database


@pytest.fixture
def database_url(cluster, template_database):
    """A fresh, migrated database."""
    url = cluster.create(template_database)
    yield url
    cluster.drop(url)


@pytest.fixture
def engine(database_url):
    engine = connect(database_url)
    yield engine
    engine.dispose()


@pytest.fixture
def connection(engine):
    """Commit before `drain` or another connection is to see what was written."""
    with engine.connect() as connection:
        yield connection


@pytest.fixture(scope="session")
def drain():
    """`drain(engine)` does all pending work in this process, as the workers would.

    A step's failure fails the test, unless `allow_set_aside` is given.
    """
    from catalog.jobs.execution import execute
    from catalog.jobs.planning import plan
    from catalog.jobs.records import set_aside

    def drain(engine, steps=None, allow_set_aside=False):
        if steps is None:
            from catalog.pipeline.steps import STEPS as steps

        while tickets := plan(engine, steps, workers=2):
            while tickets:
                tickets += execute(engine, steps, tickets.pop(0).id)
        with engine.connect() as connection:
            failed = set_aside(connection)
        if failed and not allow_set_aside:
            pytest.fail(f"{failed[0].step} failed for {failed[0].ids}:\n{failed[0].error}")

    return drain


class Command:
    """`orbcat("run", path)` runs the real command to its end, and `start` in the background."""

    def __init__(self, home):
        self.home = home
        self.program = [sys.executable, "-m", "orbcat"]
        self.env = {"ORBCAT_HOME": str(home)}
        self._started = []

    def start(self, *words, env=None, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        environment = os.environ | self.env | {k: str(v) for k, v in (env or {}).items()}
        process = subprocess.Popen([*self.program, *map(str, words)], env=environment, **options)
        self._started.append(process)
        return process

    def __call__(self, *words, check=True, input=None, **options):
        process = self.start(*words, stdin=subprocess.PIPE, **options)
        out, err = process.communicate(input, timeout=COMMAND_TIMEOUT_S)
        if check and process.returncode:
            pytest.fail(f"orbcat {words} ended with {process.returncode}:\n{out}\n{err}")
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def close(self):
        for process in self._started:
            with process:
                process.terminate()
        if (self.home / "sockets").is_symlink():
            Home(self.home).leave()


@pytest.fixture
def orbcat(tmp_path):
    command = Command(tmp_path / "home")
    yield command
    command.close()
