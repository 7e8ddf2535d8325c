"""Add three-hour ap, the measured density, predicted re-entries and ingested Earth orientation."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("space_weather", sa.Column("ap_3h", ARRAY(sa.Double)))
    # The density model fails on a radio burst.
    op.execute("UPDATE space_weather SET f107 = f107_mean WHERE f107 > 400")

    op.create_table(
        "density_corrections",
        sa.Column("time_s", sa.Double, primary_key=True),
        sa.Column("log_factor", ARRAY(sa.Double), nullable=False),
        sa.Column("sigma", ARRAY(sa.Double), nullable=False),
        sa.Column("measured", sa.Boolean, nullable=False),
    )
    op.create_table(
        "density_estimates",
        sa.Column("until_s", sa.Double, primary_key=True),
        sa.Column("objects", sa.Integer, nullable=False),
    )
    owner = sa.ForeignKey("objects.id", ondelete="CASCADE")
    op.create_table(
        "reentries",
        sa.Column("object_id", sa.BigInteger, owner, primary_key=True),
        sa.Column("orbit_epoch_s", sa.Double, nullable=False),
        sa.Column("time_s", sa.Double, nullable=False),
        sa.Column("earliest_s", sa.Double, nullable=False),
        sa.Column("latest_s", sa.Double, nullable=False),
        sa.Column("elements", ARRAY(sa.Double), nullable=False),
    )
    op.create_table(
        "reentry_progress",
        sa.Column("orbit_id", sa.BigInteger, primary_key=True, autoincrement=False),
    )
    op.create_table(
        "orientation_files",
        sa.Column("file_id", sa.BigInteger, sa.ForeignKey("files.id"), primary_key=True),
        sa.Column("measured_until_s", sa.Double, nullable=False),
    )
