"""Record the archive that brought a file, and whether any fault is to refuse it."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("files", sa.Column("strict", sa.Boolean, nullable=False, server_default="false"))
    op.add_column("files", sa.Column("archive_id", sa.BigInteger))
    op.create_foreign_key(op.f("files_archive_id_fkey"), "files", "files", ["archive_id"], ["id"])
