"""Each source of element sets has a grade of roughness, which its sets' first tracklets show."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0026"
down_revision = "0025"


def upgrade() -> None:
    op.create_table(
        "set_sources",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("grade", sa.Integer, nullable=False, server_default="0"),
    )
    version = sa.ForeignKey("orbits.id", ondelete="CASCADE")
    op.create_table(
        "graded_sets",
        sa.Column("orbit_id", sa.BigInteger, version, primary_key=True),
        sa.Column("source_id", sa.BigInteger, sa.ForeignKey("set_sources.id"), nullable=False),
        sa.Column("grade", sa.Integer, nullable=False),
        sa.Column("met", sa.Boolean, nullable=False, server_default="false"),
        sa.Column("log_likelihoods", ARRAY(sa.Double)),
    )
    op.create_index(
        "graded_sets_weighed_idx",
        "graded_sets",
        ["source_id", "orbit_id"],
        postgresql_where=sa.text("log_likelihoods IS NOT NULL"),
    )
