"""The people who use the dashboard, and what they have decided."""

from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    ForeignKey,
    Identity,
    Table,
    Text,
    func,
)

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
    one_of("action", "accept", "reject", "identify", "merge", "detach", "lose", "note"),
)
