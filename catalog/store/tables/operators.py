"""The people who use the dashboard, what they have decided, and what they are told."""

from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.catalogue import events
from catalog.store.tables.schema import metadata, one_of

users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text, nullable=False),
    one_of("role", "viewer", "operator"),
)

# API tokens, and the logins of browsers. Only a digest is kept, and revoking one deletes its row.
tokens = Table(
    "tokens",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("user_name", ForeignKey("users.name", ondelete="CASCADE"), nullable=False),
    Column("sha256", Text, nullable=False, unique=True),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("expires_at", DateTime(timezone=True)),  # an API token does not expire
)

login_attempts = Table(
    "login_attempts",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("user_name", Text, nullable=False),  # a digest: people mistype passwords here
    Column("address", Text, nullable=False),
    Column("tried_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

# Generated keys. They are rows so that every web process has the same.
secret_keys = Table(
    "secret_keys",
    metadata,
    Column("purpose", Text, primary_key=True),
    Column("key", Text, nullable=False),
)

# Many objects accepted in one action. Each has a decision of its own.
batches = Table(
    "batches",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("subject", Text, nullable=False),  # such as "the sure fragments of breakup 3"
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("made_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

decisions = Table(
    "decisions",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("action", Text, nullable=False),
    Column("object_id", ForeignKey("objects.id"), nullable=False, index=True),
    Column("other_id", ForeignKey("objects.id"), index=True),
    Column("tracklet_id", BigInteger),
    Column("who", Text, nullable=False),
    Column("why", Text, nullable=False),
    Column("made_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("answers_to", BigInteger),  # it answers the object's events up to this id
    Column("before", Text, nullable=False),  # what undoing it restores: JSON that may hold NaN
    Column("undone_by", Text),
    Column("undone_why", Text),
    Column("undone_at", DateTime(timezone=True)),
    Column("batch_id", ForeignKey("batches.id"), index=True),
    one_of("action", "accept", "reject", "identify", "merge", "detach", "lose", "note"),
)

# Most events are routine burns. These let the review queue and the alerts pass them over.
NOT_ROUTINE = text("""NOT events.evidence @> '{"unusual": false}'""")
Index("events_not_routine_idx", events.c.object_id, postgresql_where=NOT_ROUTINE)
Index("events_recorded_at_idx", events.c.recorded_at)

# Where alerts go.
receivers = Table(
    "receivers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("url", Text, nullable=False),  # it may hold a password: never shown, nor backed up
    Column("kinds", ARRAY(Text), nullable=False),
    Column("looked_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("failures", Integer, nullable=False, server_default="0"),  # since the last success
    Column("last_error", Text),
    Column("retry_at", DateTime(timezone=True)),
    Column("refusing", ARRAY(Text), nullable=False, server_default="{}"),  # mailboxes that wait
)

# Each thing that is worth an alert, once.
alerts = Table(
    "alerts",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),  # what makes two reports the same thing
    Column("summary", Text, nullable=False),
    Column("event_id", BigInteger),  # no foreign key: an event can be taken back
    Column("raised_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("approach_id", BigInteger, index=True),
    Column("probability", Double),  # of collision, as it was told
    UniqueConstraint("kind", "subject"),
)

# The outbox: an alert is owed to a receiver until all its mailboxes have it, at `sent_at`.
deliveries = Table(
    "deliveries",
    metadata,
    Column("alert_id", ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("receiver", ForeignKey("receivers.name", ondelete="CASCADE"), primary_key=True),
    Column("sent_at", DateTime(timezone=True)),
    Column("taken_by", ARRAY(Text), nullable=False, server_default="{}"),
    Column("first_taken_at", DateTime(timezone=True)),
    Index(None, "receiver", "sent_at"),
)

# What each user has read on the overview: the news up to a time, and each breakup at a status.
read_marks = Table(
    "read_marks",
    metadata,
    Column("who", Text, primary_key=True),
    Column("read_at", DateTime(timezone=True), nullable=False),
)

read_breakups = Table(
    "read_breakups",
    metadata,
    Column("who", Text, primary_key=True),
    Column("breakup_id", BigInteger, primary_key=True),
    Column("status", Text, nullable=False),
)
