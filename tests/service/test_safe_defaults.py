"""Slips that the manual once only warned of."""

import pytest

from catalog.errors import OperatorError
from catalog.store import backup, users
from catalog.store.database import connect, known_revisions, migrate, revision, upgrade
from tests.released.test_released_catalogue import RELEASES


def test_neither_an_upgrade_nor_a_restore_runs_under_a_service(cluster):
    url = cluster.create()
    engine, worker = connect(url), connect(url, "orbcat worker on elsewhere")
    with engine.begin() as connection:
        upgrade(connection, "0017")
    with worker.connect():
        with pytest.raises(OperatorError, match="worker on elsewhere is at work"):
            migrate(engine)
        with pytest.raises(OperatorError, match="Stop every part"):
            backup.restore(engine, RELEASES["0.2.0"].backup)
        cluster.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity"
            " WHERE application_name = 'orbcat worker on elsewhere'"
        )
    migrate(engine)
    with engine.connect() as connection:
        assert revision(connection) == known_revisions()[-1]
    for each in (engine, worker):
        each.dispose()


def test_a_new_password_leaves_the_role_alone(orbcat, database_url, connection):
    users.save_user(connection, "ada", "operator", "a long password")
    connection.commit()
    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    orbcat("user", "add", "ada", "--replace", input="another long one\n")
    assert users.find_user(connection, "ada").role == "operator"
