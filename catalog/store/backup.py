"""A whole catalogue in one file: a ZIP archive with the text of COPY for each table.

Unlike the output of pg_dump, it loads into any version of PostgreSQL that orbcat runs on.
"""

import io
import logging
import os
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any, cast

import psycopg
import sqlalchemy as sa
from psycopg import sql
from pydantic import BaseModel, ValidationError

from catalog.errors import OperatorError
from catalog.store.database import refuse_newer, revision, upgrade
from catalog.store.locks import Lock, lock
from catalog.store.sequences import catch_up_sequences, unreadable_sequences
from catalog.store.tables import metadata

CONTENTS = "orbcat-backup.json"
CHUNK_BYTES = 1 << 20

_COLUMNS = """
    SELECT relname, array_agg(attname::text ORDER BY attnum)
    FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'
      AND relname <> 'alembic_version' AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
    GROUP BY relname ORDER BY relname"""
_SEQUENCES = """
    SELECT sequencename, last_value FROM pg_sequences
    WHERE schemaname = current_schema() AND last_value IS NOT NULL"""
_FOREIGN_KEYS = """
    SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
           format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname,
                  pg_get_constraintdef(oid))
    FROM pg_constraint WHERE contype = 'f' AND connamespace = current_schema()::regnamespace"""

# A receiver's address may hold a password or a key, and a copy that had it would send alerts.
_BARE_ADDRESS = "split_part(url, '://', 1) || '://'"

log = logging.getLogger(__name__)


class Contents(BaseModel):
    revision: str
    columns: dict[str, list[str]]
    rows: dict[str, int] = {}
    sequences: dict[str, int]  # so that an id that was once given out is never given again


def _driver(connection: sa.Connection) -> psycopg.Connection[Any]:
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def _copy_in(table: str, columns: list[str]) -> sql.Composed:
    listed = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(table), listed)


def _without_secrets(table: str, columns: list[str]) -> sql.Composed:
    """The statement that writes a table out. A copy makes its own key to sign cookies."""
    cells = (
        sql.SQL(_BARE_ADDRESS) if (table, name) == ("receivers", "url") else sql.Identifier(name)
        for name in columns
    )
    return sql.SQL("COPY (SELECT {} FROM {} WHERE {}) TO STDOUT").format(
        sql.SQL(", ").join(cells), sql.Identifier(table), table != "secret_keys"
    )


def back_up(engine: sa.Engine, path: Path) -> Contents:
    """Write one moment's catalogue, while work goes on. The file appears whole or not at all."""
    if path.exists():
        raise OperatorError(f"{path} exists already. Choose another name for the backup.")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".orbcat-backup-") as folder:
            draft = Path(folder, "draft")
            draft.touch(0o600)
            with (
                engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection,
                zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                contents = _write(connection, archive)
            with draft.open("rb") as written:
                os.fsync(written.fileno())
            draft.rename(path)
    except OSError as error:
        raise OperatorError(f"Cannot write {path}: {error.strerror}.") from error
    return contents


def _write(connection: sa.Connection, archive: zipfile.ZipFile) -> Contents:
    found = revision(connection)
    if found is None:
        raise OperatorError("There is no catalogue here. Check ORBCAT_HOME or ORBCAT_DATABASE_URL.")
    connection.exec_driver_sql("SET LOCAL row_security = off")  # an error, not rows left out
    if unreadable_sequences(connection):
        log.warning(
            "This role may not read the sequences, so a restored catalogue will go on from the "
            "highest ids that it holds, and may give a deleted row's id again. "
            "GRANT SELECT ON ALL SEQUENCES to the role to avoid that."
        )
    cursor = _driver(connection).cursor()
    contents = Contents(
        revision=found,
        columns=dict(cursor.execute(_COLUMNS).fetchall()),
        sequences=dict(cursor.execute(_SEQUENCES).fetchall()),
    )
    for table, columns in contents.columns.items():
        member: Any = archive.open(f"{table}.tsv", "w", force_zip64=True)
        statement = _without_secrets(table, columns)
        with io.BufferedWriter(member, CHUNK_BYTES) as out, cursor.copy(statement) as copy:
            for row in copy:
                out.write(row)
        contents.rows[table] = cursor.rowcount
    archive.writestr(CONTENTS, contents.model_dump_json(indent=2))
    return contents


def restore(engine: sa.Engine, path: Path) -> Contents:
    """Load a backup into a database without a catalogue, in one transaction, and migrate it."""
    try:
        with zipfile.ZipFile(path) as archive, engine.begin() as connection:
            contents = Contents.model_validate_json(archive.read(CONTENTS))
            refuse_newer(contents.revision, f"The backup {path}")
            lock(connection, Lock.SCHEMA)
            _clear(connection)
            upgrade(connection, contents.revision)
            _load(_driver(connection).cursor(), archive, contents)
            catch_up_sequences(connection)
            upgrade(connection)
            # The backups of release 0.2.0 hold the addresses.
            connection.exec_driver_sql(f"UPDATE receivers SET url = {_BARE_ADDRESS}")
    except psycopg.errors.InsufficientPrivilege:
        raise  # no fault of the file's
    except OSError as error:
        raise OperatorError(f"Cannot read {path}: {error.strerror}.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        ValidationError,
        psycopg.DataError,
        psycopg.IntegrityError,
        psycopg.ProgrammingError,
    ) as error:
        raise OperatorError(
            f"{path} is not a whole orbcat backup ({str(error).splitlines()[0]}). "
            "Nothing was changed."
        ) from error
    return contents


def _clear(connection: sa.Connection) -> None:
    """Drop the empty schema that any earlier command will have made."""
    found = revision(connection)
    refuse_newer(found)
    if found is None:
        return
    connection.exec_driver_sql("LOCK TABLE files")
    if connection.scalar(sa.text("SELECT EXISTS (SELECT FROM files)")):
        raise OperatorError(
            "This database holds a catalogue already. Restore into a new ORBCAT_HOME or an empty "
            "database."
        )
    upgrade(connection)
    names = ", ".join(f'"{name}"' for name, table in metadata.tables.items() if not table.is_view)
    connection.exec_driver_sql(f"DROP TABLE alembic_version, {names} CASCADE")


def _load(cursor: psycopg.Cursor[Any], archive: zipfile.ZipFile, contents: Contents) -> None:
    """Foreign keys are checked afterwards and all at once, since tables refer to each other."""
    foreign_keys = cursor.execute(_FOREIGN_KEYS).fetchall()
    for drop, _ in foreign_keys:
        cursor.execute(drop)
    for table, _ in cursor.execute(_COLUMNS).fetchall():
        statement = _copy_in(table, contents.columns[table])
        triggers = sql.SQL("ALTER TABLE {} {} TRIGGER USER")  # the backup has the tallies too
        cursor.execute(triggers.format(sql.Identifier(table), sql.SQL("DISABLE")))
        with archive.open(f"{table}.tsv") as member, cursor.copy(statement) as copy:
            while chunk := member.read(CHUNK_BYTES):
                copy.write(chunk)
        cursor.execute(triggers.format(sql.Identifier(table), sql.SQL("ENABLE")))
        cursor.execute(sql.SQL("ANALYZE {}").format(sql.Identifier(table)))
    for _, add in foreign_keys:
        cursor.execute(add)
    for sequence, value in contents.sequences.items():
        cursor.execute("SELECT setval(to_regclass(quote_ident(%s)), %s)", (sequence, value))
