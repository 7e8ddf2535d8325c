"""Index fewer tracklets, and leave room in the indexes for the updates that a new one gets."""

from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.execute("DROP INDEX tracklets_free_idx, tracklets_object_id_start_s_idx")
    op.execute(
        "CREATE INDEX tracklets_object_id_start_s_idx ON tracklets (object_id, start_s)"
        " WHERE object_id IS NOT NULL"
    )
    for name in ("tracklets_sensor_id_end_s_idx", "tracklets_start_s_idx"):
        op.execute(f"ALTER INDEX {name} SET (fillfactor = 45)")
