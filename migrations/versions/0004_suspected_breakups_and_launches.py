"""Breakups that are suspected, withdrawn or part of a collision; their outlook; and launches."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for column in (
        sa.Column("status", sa.Text, nullable=False, server_default="confirmed"),
        sa.Column("reason", sa.Text),
        sa.Column("probability", sa.Double),
        sa.Column("supported_s", sa.Double),
        sa.Column("collision_with", sa.BigInteger),
        sa.Column("still_to_come", sa.Integer),
        sa.Column("lifetimes_s", ARRAY(sa.Double)),
        sa.Column("recorded_at", sa.DateTime(timezone=True)),
    ):
        op.add_column("breakups", column)
    op.alter_column("breakups", "recorded_at", server_default=sa.func.now())  # for new rows only
    op.create_check_constraint(
        op.f("breakups_status_check"),
        "breakups",
        "status IN ('suspected', 'confirmed', 'withdrawn')",
    )
    op.create_foreign_key(
        op.f("breakups_collision_with_fkey"),
        "breakups",
        "breakups",
        ["collision_with"],
        ["id"],
        ondelete="SET NULL",
    )

    op.create_table(
        "launches",
        sa.Column("id", sa.BigInteger, sa.Identity()),
        sa.Column("noticed_s", sa.Double, nullable=False),
        sa.Column("first_seen_s", sa.Double, nullable=False),
        sa.Column("inclination_rad", sa.Double, nullable=False),
        sa.Column("height_km", sa.Double, nullable=False),
        sa.Column("spread_km_s", sa.Double, nullable=False),
        sa.Column(
            "recorded_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("launches_pkey")),
    )
    op.create_table(
        "launch_members",
        sa.Column("object_id", sa.BigInteger),
        sa.Column("launch_id", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("object_id", name=op.f("launch_members_pkey")),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("launch_members_object_id_fkey")
        ),
        sa.ForeignKeyConstraint(
            ["launch_id"],
            ["launches.id"],
            name=op.f("launch_members_launch_id_fkey"),
            ondelete="CASCADE",
        ),
    )
    op.create_index(op.f("launch_members_launch_id_idx"), "launch_members", ["launch_id"])
