"""Record the detections and orbit versions that were moved to files."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.create_table(
        "archives",
        sa.Column("day", sa.Integer, primary_key=True, autoincrement=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("start_s", "end_s")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("path", "sha256")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("detections", "orbits")),
    )
    of_archive = sa.ForeignKey("archives.day", ondelete="CASCADE")
    op.create_table(
        "archived_detections",
        sa.Column("tracklet_id", sa.BigInteger, primary_key=True),
        sa.Column("file_id", sa.BigInteger, primary_key=True, index=True),
        sa.Column("day", sa.Integer, of_archive, nullable=False, index=True),
        sa.Column("detections", sa.Integer, nullable=False),
    )
    op.create_index("objects_orbit_id_idx", "objects", ["orbit_id"])
