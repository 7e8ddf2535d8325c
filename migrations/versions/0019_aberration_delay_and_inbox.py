"""Learnt aberration, a file's word on a pass's tropospheric delay, and what the inbox has read."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    aberration = sa.Column("aberration", sa.Double, nullable=False, server_default="0")
    op.add_column("calibrations", aberration)
    op.add_column("tracklets", sa.Column("tropospheric_delay", sa.Boolean))
    op.create_table(
        "inbox_files",
        sa.Column("path", sa.LargeBinary, nullable=False),
        sa.Column("file_id", sa.BigInteger, nullable=False),
        sa.Column("first_giver", sa.Boolean, nullable=False),
        sa.Column("signature", JSONB, nullable=False),
        sa.Column(
            "recorded_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("inbox_files_file_id_fkey")),
        sa.PrimaryKeyConstraint("path", name=op.f("inbox_files_pkey")),
    )
