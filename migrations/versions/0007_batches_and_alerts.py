"""Decisions in bulk, and the outbox of alerts."""

from datetime import datetime

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0007"
down_revision = "0006"


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True)


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _stamp(name: str) -> sa.Column[datetime]:
    return sa.Column(name, sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now())


def upgrade() -> None:
    op.create_table("batches", _id(), *_texts("subject", "who", "why"), _stamp("made_at"))
    op.add_column("decisions", sa.Column("batch_id", sa.BigInteger, sa.ForeignKey("batches.id")))
    op.create_index("decisions_batch_id_idx", "decisions", ["batch_id"])

    not_routine = sa.text("""NOT evidence @> '{"unusual": false}'""")
    op.create_index("events_not_routine_idx", "events", ["object_id"], postgresql_where=not_routine)
    op.create_index("events_recorded_at_idx", "events", ["recorded_at"])

    op.create_table(
        "receivers",
        sa.Column("name", sa.Text, primary_key=True),
        *_texts("url"),
        sa.Column("kinds", ARRAY(sa.Text), nullable=False),
        _stamp("looked_at"),
        sa.Column("failures", sa.Integer, nullable=False, server_default="0"),
        sa.Column("last_error", sa.Text),
        sa.Column("retry_at", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "alerts",
        _id(),
        *_texts("kind", "subject", "summary"),
        sa.Column("event_id", sa.BigInteger),
        _stamp("raised_at"),
        sa.UniqueConstraint("kind", "subject"),
    )
    alert = sa.ForeignKey("alerts.id", ondelete="CASCADE")
    receiver = sa.ForeignKey("receivers.name", ondelete="CASCADE")
    op.create_table(
        "deliveries",
        sa.Column("alert_id", sa.BigInteger, alert, primary_key=True),
        sa.Column("receiver", sa.Text, receiver, primary_key=True),
        sa.Column("sent_at", sa.DateTime(timezone=True)),
    )
    op.create_index("deliveries_receiver_sent_at_idx", "deliveries", ["receiver", "sent_at"])
