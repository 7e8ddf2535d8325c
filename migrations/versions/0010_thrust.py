"""Thrust among the orbit's parameters, and objects' habits.

Stored orbit versions stay as they are: one that lacks a parameter is read with its typical value.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("orbits", sa.Column("habits", ARRAY(sa.Double)))
    op.add_column("orbits", sa.Column("first_habits", ARRAY(sa.Double)))
    op.add_column(
        "orbits", sa.Column("filtered", sa.Boolean, nullable=False, server_default="false")
    )
    op.add_column("matches", sa.Column("late_s", sa.Double, nullable=False, server_default="0"))
    for table in ("candidate_pairs", "hypotheses"):
        op.execute(f"UPDATE {table} SET orbit = orbit || 0::float8 WHERE cardinality(orbit) = 8")
