"""Imported orbits are compared with the others of their objects, and may disagree."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.create_table(
        "comparisons",
        sa.Column("orbit_id", sa.BigInteger, sa.ForeignKey("orbits.id", ondelete="CASCADE")),
        sa.Column("file_id", sa.BigInteger, sa.ForeignKey("files.id"), nullable=False),
        sa.Column("standing", sa.Text, nullable=False, server_default="unchecked"),
        sa.PrimaryKeyConstraint("orbit_id"),
        sa.CheckConstraint(
            "standing IN ('unchecked', 'prevailing', 'disputed', 'refuted')",
            name=op.f("comparisons_standing_check"),
        ),
    )
    op.create_index(
        "comparisons_pending_idx",
        "comparisons",
        ["orbit_id"],
        postgresql_where=sa.text("standing = 'unchecked'"),
    )
    op.drop_constraint(op.f("events_kind_check"), "events")
    op.create_check_constraint(
        op.f("events_kind_check"),
        "events",
        "kind IN ('new', 'lost', 'recovered', 'merged', 'manoeuvred', 're-entered',"
        " 'disagreement')",
    )
    op.add_column("ephemeris_pieces", sa.Column("first_covariance_gcrf", ARRAY(sa.Double)))
    op.execute("""
        UPDATE ephemeris_pieces SET first_covariance_gcrf = covariance_gcrf
        FROM state_vectors WHERE state_vectors.id = ephemeris_pieces.id""")
    # A receiver that heard of every kind of alert still does.
    op.execute("""
        UPDATE receivers SET kinds = array_append(kinds, 'disagreement')
        WHERE kinds @> '{breakup, launch, protected-approach, approach, burn, re-entry, loss,
                         sensor-fault, silence, refused-file}'""")
