"""Record which limits the search for each tracklet's partners has reached."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "search_limits",
        sa.Column("tracklet_id", sa.BigInteger, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("tracklet_id", "name", name=op.f("search_limits_pkey")),
        sa.ForeignKeyConstraint(
            ["tracklet_id"],
            ["tracklets.id"],
            name=op.f("search_limits_tracklet_id_fkey"),
            ondelete="CASCADE",
        ),
    )
