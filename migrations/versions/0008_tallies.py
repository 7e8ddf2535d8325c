"""Keep running counts of tracklets, files and objects."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

# For each table, the statement that tallies `rows`, each of which has a `sign` of 1 or -1.
TRACKLETS = """
    INSERT INTO tracklet_tallies (sensor_id, state, owned, linked, single, tracklets, detections)
    SELECT sensor_id, state, object_id IS NOT NULL, linked_s IS NOT NULL, detections = 1,
           sum(sign), sum(sign * detections)
    FROM ({rows}) AS changed WHERE detections > 0
    GROUP BY 1, 2, 3, 4, 5 HAVING sum(sign) <> 0 OR sum(sign * detections) <> 0"""
STATES = """
    INSERT INTO state_tallies (subject, state, count)
    SELECT '{table}', {columns}, sum(sign) FROM ({rows}) AS changed
    GROUP BY 2 HAVING sum(sign) <> 0"""
COUNTED = {
    "tracklets": (TRACKLETS, "sensor_id, state, object_id, linked_s, detections"),
    "files": (STATES, "state"),
    "objects": (STATES, "status"),
}
# For each event, the rows that it leaves and that it takes away, with their signs.
CHANGES = {"insert": {"new": 1}, "update": {"old": -1, "new": 1}, "delete": {"old": -1}}


def _tally(table: str, sources: dict[str, int]) -> str:
    statement, columns = COUNTED[table]
    parts = (f"SELECT {columns}, {sign} AS sign FROM {name}" for name, sign in sources.items())
    return statement.format(table=table, columns=columns, rows=" UNION ALL ".join(parts))


def upgrade() -> None:
    op.create_table(
        "tracklet_tallies",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("sensor_id", "state")),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("owned", "linked", "single")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("tracklets", "detections")),
    )
    op.create_table(
        "state_tallies",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("subject", "state")),
        sa.Column("count", sa.BigInteger, nullable=False),
    )
    op.create_index(
        "files_pending_idx", "files", ["received_at"], postgresql_where=sa.text("state = 'pending'")
    )
    for table in COUNTED:
        for event, signs in CHANGES.items():
            name = f"{table}_tally_{event}"
            body = _tally(table, {f"{age}_rows": sign for age, sign in signs.items()})
            op.execute(
                f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS"
                f" $$ BEGIN {body}; RETURN NULL; END $$"
            )
            tables = " ".join(f"{age} TABLE AS {age}_rows" for age in signs)
            op.execute(
                f"CREATE TRIGGER {name} AFTER {event} ON {table} REFERENCING {tables}"
                f" FOR EACH STATEMENT EXECUTE FUNCTION {name}()"
            )
        op.execute(_tally(table, {table: 1}))
