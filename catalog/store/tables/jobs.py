"""The batches of work that were given to workers."""

from sqlalchemy import (
    BigInteger,
    Column,
    DateTime,
    Double,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata, one_of

jobs = Table(
    "jobs",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("step", Text, nullable=False),
    Column("ids", ARRAY(BigInteger), nullable=False),
    Column("state", Text, nullable=False, server_default="queued"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    # Tries that ended through no fault of the ids. They do not count as attempts.
    Column("interruptions", Integer, nullable=False, server_default="0"),
    Column("error", Text),
    # A digest of all that was pending when the job was planned, and how often that has recurred.
    Column("backlog_digest", Text),
    Column("repeats", Integer, nullable=False, server_default="0"),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("sent_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True), index=True),
    Column("seconds", Double),
    one_of("state", "queued", "running", "done", "split", "set_aside", "retried"),
    Index("jobs_open_idx", "id", postgresql_where=text("finished_at IS NULL")),
    Index("jobs_set_aside_idx", "step", postgresql_where=text("state = 'set_aside'")),
)

# What remains of the jobs that were pruned.
job_totals = Table(
    "job_totals",
    metadata,
    Column("step", Text, primary_key=True),
    Column("jobs", BigInteger, nullable=False),
    Column("ids", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
    Column("failures", BigInteger, nullable=False),
)
