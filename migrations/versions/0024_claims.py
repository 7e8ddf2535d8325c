"""A claim stays open for a time after it is made, and windows have no step for cross-tags."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.add_column("matches", sa.Column("made_s", sa.Double, nullable=False, server_default="0"))
    op.create_index("matches_tracklet_id_idx", "matches", ["tracklet_id"])
    op.execute("UPDATE windows SET stage = 'calibrate' WHERE stage = 'untangle'")
    op.execute(
        "ALTER TABLE windows DROP CONSTRAINT windows_stage_check, ADD CONSTRAINT"
        " windows_stage_check CHECK (stage IN ('calibrate', 'breakups', 'close'))"
    )
