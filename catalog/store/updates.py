"""Change many rows, each to values of its own, in one statement."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from catalog.store.bulk import Column, among, copy_rows


def staged(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Column]) -> sa.Table:
    """A temporary table that holds these values for some of `table`'s columns.

    It lasts as long as the connection, because creating tables bloats the system catalogues.
    """
    name = f"staged_{table.name}"
    stage = sa.Table(name, sa.MetaData(), *(sa.Column(c.name, c.type) for c in table.c))
    connection.exec_driver_sql(
        f"CREATE TEMPORARY TABLE IF NOT EXISTS {name} ON COMMIT DELETE ROWS"
        f" AS TABLE {table.name} WITH NO DATA; DELETE FROM {name}"
    )
    copy_rows(connection, stage, columns)
    return stage


def update_rows(
    connection: sa.Connection,
    table: sa.Table,
    columns: Mapping[str, Column],
    keys: Sequence[str] = ("id",),
) -> None:
    """Set the other columns in the rows that the `keys` columns name."""
    first = columns[keys[0]]
    if len(first):
        stage = staged(connection, table, columns)
        values = {name: stage.c[name] for name in columns if name not in keys}
        same = [table.c[key] == stage.c[key] for key in keys]
        # The planner knows nothing of the temporary table; this steers it to the index.
        connection.execute(
            sa.update(table).where(among(table.c[keys[0]], set(first)), *same).values(values)
        )
