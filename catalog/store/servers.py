"""The database and the broker that a command works with, embedded or outside."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import psycopg
import sqlalchemy as sa

from catalog.settings import Settings
from catalog.store.database import connect, migrate
from catalog.store.embedded.home import Home
from catalog.store.embedded.postgres import Postgres
from catalog.store.embedded.valkey import Valkey
from catalog.store.outside import queue_name, reach

MOST_REVIVALS = 3  # for one transaction

T = TypeVar("T")


@dataclass(frozen=True)
class Servers:
    settings: Settings  # with the URLs of the embedded servers filled in
    engine: sa.Engine
    revive: Callable[[], None]  # starts again an embedded server that has died
    embedded_database: bool
    embedded_broker: bool

    def transact(self, work: Callable[[sa.Connection], T]) -> T:
        """Do the work in a transaction, with `persist`."""

        def attempt() -> T:
            with self.engine.begin() as connection:
                return work(connection)

        return self.persist(attempt)

    def persist(self, attempt: Callable[[], T]) -> T:
        """Make the attempt, and again if the embedded database died under it."""
        for _ in range(MOST_REVIVALS if self.embedded_database else 0):
            try:
                return attempt()
            except (sa.exc.OperationalError, psycopg.OperationalError):
                self.engine.dispose()
                self.revive()
        return attempt()


@contextmanager
def open_servers(
    settings: Settings,
    *,
    broker: bool = True,
    migrated: bool = True,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[Servers]:
    """Start or join the servers. `meanwhile` runs while they start: slow imports, for one."""
    with ExitStack() as stack:
        home, embedded = None, dict[str, Postgres | Valkey]()
        if settings.database_url is None or (broker and settings.broker_url is None):
            home = Home(settings.home)
            stack.callback(home.leave)
            if settings.database_url is None:
                embedded["database_url"] = home.postgres
            if broker and settings.broker_url is None:
                embedded["broker_url"] = home.valkey

        def revive() -> None:
            if home is not None:
                home.ensure(*embedded.values())

        with ThreadPoolExecutor(1) as pool:
            starting = pool.submit(revive)
            meanwhile()
            starting.result()
        settings = settings.model_copy(update={key: it.url for key, it in embedded.items()})
        engine = (connect if "database_url" in embedded else reach)(str(settings.database_url))
        stack.callback(engine.dispose)
        servers = Servers(
            settings, engine, revive, "database_url" in embedded, "broker_url" in embedded
        )
        if migrated:
            servers.persist(lambda: migrate(engine))
            servers.persist(lambda: _follow_orientation(engine))
        if broker and settings.queue is None and len(embedded) < 2:  # others may share the broker
            named = settings.model_copy(update={"queue": servers.transact(queue_name)})
            servers = replace(servers, settings=named)
        yield servers


def _follow_orientation(engine: sa.Engine) -> None:
    from catalog.store.earth_orientation import follow_orientation  # slow: it needs NumPy

    with engine.connect() as connection:
        follow_orientation(connection)


@contextmanager
def open_database(settings: Settings | None = None) -> Iterator[sa.Engine]:
    """The migrated database of these settings, or of the environment's. No worker starts."""
    with open_servers(settings or Settings.load(), broker=False) as servers:
        yield servers.engine
