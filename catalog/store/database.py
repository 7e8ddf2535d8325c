"""Connecting to PostgreSQL, and bringing its schema up to date."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.store.locks import Lock, lock

# By path: `import migrations` could give a user's own folder, and Alembic would run its env.py.
MIGRATIONS = Path(__file__).parents[2] / "migrations"
CONNECT_TIMEOUT_S = 10
KEPT_STATEMENTS = 1000  # compiled and prepared; more than a window uses, or none would be reused
MANY_ROWS = 20  # for fewer, two more round trips cost as much as they save
BINARY_ROWS = {"binary_rows": True}  # execution options that spare bytes a trip through hex
SESSION_SETTINGS = {
    "work_mem": "64MB",
    "jit": "off",  # compiling costs more than these queries take
    "plan_cache_mode": "force_custom_plan",  # a plan made for an empty table must not be kept
    # A worker that was killed, or whose machine vanished, must not keep its locks for long.
    "client_connection_check_interval": "1s",
    "tcp_keepalives_idle": "30",
    "tcp_keepalives_interval": "10",
    "tcp_keepalives_count": "3",
    # A job is one transaction, and computes between its statements for as long as it needs.
    "statement_timeout": "0",
    "lock_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
    "idle_session_timeout": "0",
}
# These change what statements and values mean. They are set after connecting, so that neither the
# server, the role, the URL nor a variable such as PGDATESTYLE has the last word.
FIXED_SETTINGS = {
    "array_nulls": "on",
    "bytea_output": "hex",
    "client_encoding": "UTF8",
    "DateStyle": "ISO, MDY",
    "default_transaction_isolation": "read committed",
    "extra_float_digits": "1",  # the shortest text that gives back the same number
    "IntervalStyle": "postgres",
    "quote_all_identifiers": "off",
    "standard_conforming_strings": "on",
    "TimeZone": "UTC",
    "transform_null_equals": "off",
}
_TRANSACTION_TIMEOUT_SINCE = 170000  # an older server would refuse the name


class Binary(bytes):
    """A parameter that is already in PostgreSQL's binary form. A cast must name its type."""


class _BinaryDumper(psycopg.adapt.Dumper):
    format = psycopg.pq.Format.BINARY

    def dump(self, obj: Binary) -> bytes:
        return obj


psycopg.adapters.register_dumper(Binary, _BinaryDumper)


def connect(url: str, application: str = "orbcat") -> sa.Engine:
    """An engine for a `postgresql://` URL. A forked process must make its own."""
    address = sa.make_url(url).set(drivername="postgresql+psycopg")
    options = [f"-c {name}={value}" for name, value in SESSION_SETTINGS.items()]
    options += address.normalized_query.get("options", ())
    arguments = {
        "application_name": application,
        "client_encoding": FIXED_SETTINGS["client_encoding"],
        "connect_timeout": CONNECT_TIMEOUT_S,
        "options": " ".join(options),
    }
    engine = sa.create_engine(
        address, connect_args=arguments, pool_pre_ping=True, query_cache_size=KEPT_STATEMENTS
    )
    sa.event.listen(engine, "connect", _prepare_session, insert=True)
    sa.event.listen(engine, "do_execute", _choose_format)
    return engine


def _prepare_session(driver: psycopg.Connection, _: object) -> None:
    driver.prepared_max = KEPT_STATEMENTS
    settings = dict(FIXED_SETTINGS)
    if driver.info.server_version >= _TRANSACTION_TIMEOUT_SINCE:
        settings["transaction_timeout"] = "0"
    driver.execute("; ".join(f"SET {name} = '{value}'" for name, value in settings.items()))
    driver.commit()


def _choose_format(cursor: psycopg.Cursor, _text: str, _values: object, context: Any) -> None:
    if context.execution_options.get("binary_rows"):
        cursor.format = psycopg.pq.Format.BINARY


@contextmanager
def many_rows(connection: sa.Connection, count: int) -> Iterator[None]:
    """For writing `count` rows. Foreign keys are then checked by one plan, not one for each row.

    That plan is kept, so it must use the index however small the table is now. Our own statements
    go unprepared meanwhile, and so are still planned afresh.
    """
    if count < MANY_ROWS:
        yield
        return
    driver: Any = connection.connection.driver_connection
    threshold, driver.prepare_threshold = driver.prepare_threshold, None
    try:
        connection.exec_driver_sql(
            "SET LOCAL plan_cache_mode = auto; SET LOCAL enable_seqscan = off"
        )
        yield
        connection.exec_driver_sql(
            "SET LOCAL plan_cache_mode = DEFAULT; SET LOCAL enable_seqscan = DEFAULT"
        )
    finally:
        driver.prepare_threshold = threshold


def known_revisions() -> list[str]:
    """Oldest first. They are read from the files' names, because importing Alembic is slow."""
    names = (path.name for path in (MIGRATIONS / "versions").iterdir())
    return sorted(found[1] for name in names if (found := re.fullmatch(r"(\d+)_\w+\.py", name)))


def revision(connection: sa.Connection) -> str | None:
    """The schema's revision, or None for an empty database."""
    if connection.scalar(sa.select(sa.func.to_regclass("alembic_version"))) is None:
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def refuse_newer(found: str | None, what: str = "The database") -> None:
    if found is not None and found not in known_revisions():
        raise OperatorError(
            f"{what} has schema {found}, which is newer than this orbcat knows "
            f"({known_revisions()[-1]}). Nothing was changed. Upgrade orbcat."
        )


def _refuse_under_a_service(connection: sa.Connection) -> None:
    """Its workers would go on writing rows for the schema that they know."""
    at_work = sa.text(
        "SELECT min(application_name) FROM pg_stat_activity WHERE datname = current_database()"
        " AND application_name ~ '^orbcat (worker|beat) on '"
    )
    if name := connection.scalar(at_work):
        raise OperatorError(
            f"The schema cannot be changed while an {name} is at work. Nothing was changed. "
            "Stop every part of the service first."
        )


def upgrade(connection: sa.Connection, target: str = "head") -> None:
    """Apply migrations in the caller's transaction."""
    from alembic import command, config

    _refuse_under_a_service(connection)
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, target)


def migrate(engine: sa.Engine) -> None:
    """Bring the schema up to date. Many processes may call this at once."""
    with engine.begin() as connection:
        lock(connection, Lock.SCHEMA)
        found = revision(connection)
        refuse_newer(found)
        if found != known_revisions()[-1]:
            upgrade(connection)
