"""The sequences that give out ids. One that is behind its table makes every insert fail."""

from collections.abc import Iterator

import sqlalchemy as sa

_SEQUENCES = sa.text(
    "SELECT sequence.oid::regclass::text, owner.oid::regclass::text, quote_ident(attname),"
    " has_sequence_privilege(sequence.oid, 'SELECT, USAGE')"
    " FROM pg_class sequence"
    " JOIN pg_depend ON objid = sequence.oid AND classid = 'pg_class'::regclass AND deptype = 'i'"
    " JOIN pg_class owner ON owner.oid = refobjid"
    " JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid"
    " WHERE sequence.relkind = 'S' AND sequence.relnamespace = current_schema()::regnamespace"
    " ORDER BY 2"
)


def unreadable_sequences(connection: sa.Connection) -> list[str]:
    """Those that this role may not read. PostgreSQL shows them as if they had never been used."""
    return [name for name, _, _, readable in connection.execute(_SEQUENCES) if not readable]


def lagging_sequences(connection: sa.Connection) -> Iterator[tuple[str, str, int]]:
    """Each sequence that would give an id that is taken, with its table and the highest id."""
    for sequence, table, column, readable in connection.execute(_SEQUENCES).all():
        if readable:
            # The table is read first, so that an insert meanwhile cannot look like a lag.
            highest = connection.exec_driver_sql(f"SELECT max({column}) FROM {table}").scalar()
            given = sa.func.pg_sequence_last_value(sa.func.to_regclass(sequence))
            if (highest or 0) > (connection.scalar(sa.select(given)) or 0):
                yield sequence, table, highest or 0


def catch_up_sequences(connection: sa.Connection) -> list[str]:
    """Move each sequence past the ids in its table. Returns the tables that needed it."""
    lagging = list(lagging_sequences(connection))
    for sequence, _, highest in lagging:
        connection.execute(sa.select(sa.func.setval(sa.func.to_regclass(sequence), highest)))
    return [table for _, table, _ in lagging]
