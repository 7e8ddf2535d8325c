"""Keep each missed pass, doubtful jumps of the clock, dockings and pieces of ephemerides."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "missed_passes",
        sa.Column("object_id", sa.BigInteger, sa.ForeignKey("objects.id"), primary_key=True),
        sa.Column("sensor_id", sa.Text, primary_key=True),
        sa.Column("start_s", sa.Double, primary_key=True),
        sa.Column("end_s", sa.Double, nullable=False),
    )
    op.create_index("missed_passes_sensor_id_end_s_idx", "missed_passes", ["sensor_id", "end_s"])
    op.create_table(
        "clock_jumps",
        sa.Column("to_s", sa.Double, primary_key=True, autoincrement=False),
        sa.Column("from_s", sa.Double, nullable=False),
    )
    op.create_table(
        "dockings",
        sa.Column("object_id", sa.BigInteger, sa.ForeignKey("objects.id"), primary_key=True),
        sa.Column("host_id", sa.BigInteger, sa.ForeignKey("objects.id"), nullable=False),
    )
    ends_at = sa.ForeignKey("state_vectors.id", ondelete="CASCADE")
    op.create_table(
        "ephemeris_pieces",
        sa.Column("id", sa.BigInteger, ends_at, primary_key=True),
        sa.Column("first_epoch_s", sa.Double, nullable=False),
        sa.Column("first_state_gcrf", ARRAY(sa.Double), nullable=False),
        sa.Column("orbit_id", sa.BigInteger, sa.ForeignKey("orbits.id")),
        sa.Column("standing", sa.Text, nullable=False, server_default="unchecked"),
        sa.CheckConstraint(
            "standing IN ('unchecked', 'confirmed', 'contradicted')",
            name=op.f("ephemeris_pieces_standing_check"),
        ),
    )
