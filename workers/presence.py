"""Who is at work. Each worker and beat holds a named connection to the database.

`python -m workers.presence ROLE` is a health check: it succeeds if this host has such a process.
"""

import socket
import sys
import threading
import time
from contextlib import suppress

import sqlalchemy as sa

from catalog.settings import Settings
from catalog.store.database import connect

WORKER, BEAT = "worker", "beat"
INTERVAL_S = 1.0

_COUNT = sa.text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
    " AND starts_with(application_name, :name) AND state_change > now() - interval '30 s'"
)


def _name(role: str, host: str) -> str:
    return f"orbcat {role} on {host}"[:63]  # the most that PostgreSQL keeps


def count_present(connection: sa.Connection, role: str, host: str = "") -> int:
    return int(connection.execute(_COUNT, {"name": _name(role, host)}).scalar_one())


class Presence:
    """Announces this process for as long as it lives, and keeps count of its peers."""

    def __init__(self, database_url: str, role: str) -> None:
        self.peers = 0
        self._role = role
        self._engine = connect(database_url, _name(role, socket.gethostname()))
        threading.Thread(target=self._announce, daemon=True).start()

    def _announce(self) -> None:
        while True:
            with suppress(sa.exc.DBAPIError), self._engine.connect() as connection:
                self.peers = count_present(connection, self._role)
            time.sleep(INTERVAL_S)


if __name__ == "__main__":
    with connect(str(Settings.load().database_url)).connect() as _connection:
        sys.exit(0 if count_present(_connection, sys.argv[1], socket.gethostname()) else 1)
