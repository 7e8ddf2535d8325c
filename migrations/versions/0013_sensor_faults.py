"""Calibrations gain steps, the air and the noise's tails, and their faults a table."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    for name, kind, default in (
        ("tail_freedom", ARRAY(sa.Double), "{NaN,NaN,NaN,NaN}"),
        ("air", ARRAY(sa.Double), "{0,0}"),
        ("steps", JSONB, "[]"),
        ("examined_s", sa.Double, "-Infinity"),
        ("examined_tracklets", sa.BigInteger, "0"),
        ("examined_linked", sa.BigInteger, "0"),
        ("vain_suspicions", sa.Integer, "0"),
    ):
        op.add_column("calibrations", sa.Column(name, kind, nullable=False, server_default=default))
    op.create_table(
        "sensor_faults",
        sa.Column("id", sa.BigInteger, autoincrement=False, nullable=False),
        sa.Column("sensor_id", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("since_s", sa.Double),
        sa.Column("until_s", sa.Double),
        sa.Column("found_s", sa.Double, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column(
            "recorded_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()
        ),
        sa.ForeignKeyConstraint(
            ["sensor_id"],
            ["calibrations.sensor_id"],
            name=op.f("sensor_faults_sensor_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("sensor_faults_pkey")),
    )
