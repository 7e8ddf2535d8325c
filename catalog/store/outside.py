"""What orbcat needs of a PostgreSQL server that someone else configured."""

import hashlib

import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.store.database import connect

OLDEST_MAJOR = 15  # the first with unique constraints under which NULLs are equal
_TOO_OLD = f"orbcat needs PostgreSQL {OLDEST_MAJOR} or later, and this server is older."

_UNWRITABLE = sa.text(
    "SELECT relname FROM pg_class, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS privilege"
    " WHERE relkind = 'r' AND relname = ANY(:names) AND pg_table_is_visible(oid)"
    " AND NOT has_table_privilege(oid, privilege) ORDER BY relname LIMIT 1"
)
_MAY_ASK_CLUSTER = sa.text("SELECT has_function_privilege('pg_control_system()', 'EXECUTE')")
_CLUSTER = sa.text("SELECT system_identifier FROM pg_control_system()")
_DATABASE = sa.text(
    "SELECT datname, oid, to_regclass('files')::oid FROM pg_database"
    " WHERE datname = current_database()"
)


def reach(url: str) -> sa.Engine:
    """An engine for a server that answers and is new enough, or else an OperatorError."""
    try:
        engine = connect(url)
        engine.connect().close()
    except (ValueError, sa.exc.ArgumentError):
        raise OperatorError(
            "ORBCAT_DATABASE_URL should look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE."
        ) from None
    except sa.exc.DBAPIError as error:
        if "client_connection_check_interval" in str(error.orig):  # unknown before version 14
            raise OperatorError(_TOO_OLD) from error
        raise OperatorError(
            f"Cannot reach the database: {str(error.orig).strip()}\nCheck ORBCAT_DATABASE_URL."
        ) from error
    if (engine.dialect.server_version_info or (0,)) < (OLDEST_MAJOR,):
        engine.dispose()
        raise OperatorError(_TOO_OLD)
    return engine


def require_writing(connection: sa.Connection) -> None:
    """Raise an OperatorError unless this session may do a worker's work."""
    from catalog.store.tables import metadata

    if connection.scalar(sa.text("SHOW transaction_read_only")) == "on":
        raise OperatorError(
            "The database is read-only for this role, or is a standby. Check ORBCAT_DATABASE_URL."
        )
    if table := connection.scalar(_UNWRITABLE, {"names": list(metadata.tables)}):
        raise OperatorError(
            f"The role {connection.scalar(sa.text('SELECT current_user'))} may not read and change "
            f"the table {table}. Grant it SELECT, INSERT, UPDATE and DELETE on all of orbcat's "
            "tables, or connect as their owner."
        )


def queue_name(connection: sa.Connection) -> str:
    """A name that is the same by whatever address the catalogue is reached, and is its alone.

    It lasts through a failover to a standby, and differs for a catalogue restored elsewhere.
    """
    cluster = connection.scalar(_CLUSTER) if connection.scalar(_MAY_ASK_CLUSTER) else None
    name, *numbers = connection.execute(_DATABASE).one()
    return f"orbcat.{name}.{hashlib.sha256(repr((cluster, numbers)).encode()).hexdigest()[:12]}"
