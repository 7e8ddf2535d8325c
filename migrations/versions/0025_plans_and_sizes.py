"""Mark an ephemeris's assumed covariance, and keep which object a protection has resized."""

import sqlalchemy as sa
from alembic import op

revision = "0025"
down_revision = "0024"


def upgrade() -> None:
    assumed = sa.Column("covariance_assumed", sa.Boolean, nullable=False, server_default="false")
    op.add_column("ephemeris_pieces", assumed)
    op.add_column("protected_objects", sa.Column("passed_to", sa.BigInteger))
