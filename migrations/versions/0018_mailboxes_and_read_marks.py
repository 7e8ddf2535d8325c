"""Deliver to each mailbox by itself, keep what each user has read, and stamp news at its commit."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0018"
down_revision = "0017"

# The lock is `Lock.STAMPING`. It is held until the commit ends, so that stamps are in the order in
# which their rows can be seen. A row that was given a time of its own keeps it.
STAMP = """
    CREATE OR REPLACE FUNCTION stamp_at_commit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        PERFORM pg_advisory_xact_lock(-4);
        EXECUTE 'UPDATE ' || TG_RELID::regclass || ' SET recorded_at = clock_timestamp()'
            || ' WHERE id = $1 AND recorded_at = now()' USING NEW.id;
        RETURN NULL;
    END $$"""


def _mailboxes() -> None:
    for table, name in (("receivers", "refusing"), ("deliveries", "taken_by")):
        op.add_column(table, sa.Column(name, ARRAY(sa.Text), nullable=False, server_default="{}"))
    op.add_column("deliveries", sa.Column("first_taken_at", sa.DateTime(timezone=True)))
    op.execute("UPDATE deliveries SET first_taken_at = sent_at")


def _second_alerts() -> None:
    op.add_column("alerts", sa.Column("approach_id", sa.BigInteger))
    op.add_column("alerts", sa.Column("probability", sa.Double))
    op.execute(
        "UPDATE alerts SET approach_id = subject::bigint,"
        " probability = substring(summary FROM '(\\S+)\\.$')::double precision"
        " WHERE kind IN ('approach', 'protected-approach')"
    )
    op.create_index("alerts_approach_id_idx", "alerts", ["approach_id"])
    op.execute(
        "UPDATE alerts SET subject = subject || ' suspected' WHERE kind = 'breakup'"
        " AND subject IN (SELECT id::text FROM breakups WHERE status = 'suspected')"
    )


def _read_marks() -> None:
    op.create_table(
        "read_marks",
        sa.Column("who", sa.Text, primary_key=True),
        sa.Column("read_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "read_breakups",
        sa.Column("who", sa.Text, primary_key=True),
        sa.Column("breakup_id", sa.BigInteger, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
    )


def upgrade() -> None:
    _mailboxes()
    _second_alerts()
    _read_marks()
    op.execute(STAMP)
    for table in ("events", "sensor_faults", "breakups", "launches"):
        op.execute(
            f"CREATE CONSTRAINT TRIGGER {table}_stamp AFTER INSERT ON {table}"
            " INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION stamp_at_commit()"
        )
