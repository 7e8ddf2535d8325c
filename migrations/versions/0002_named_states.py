"""Name the states that were told by a NULL, by a borrowed value or by equal times."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

LATEST = "(SELECT id, clock_s FROM windows ORDER BY id DESC LIMIT 1) AS latest"


def upgrade() -> None:
    op.add_column("windows", sa.Column("late", sa.Boolean, nullable=False, server_default="false"))
    op.execute("UPDATE windows SET late = true WHERE end_s < clock_s")

    checked = sa.Column("checked", sa.Boolean, nullable=False, server_default="false")
    op.add_column("tracklets", checked)
    op.execute("UPDATE tracklets SET checked = true WHERE chi2 IS NOT NULL")

    op.add_column("tracklets", sa.Column("linked_in", sa.BigInteger))
    op.execute(f"UPDATE tracklets SET linked_in = latest.id FROM {LATEST} WHERE linked_s = clock_s")
    op.add_column("objects", sa.Column("confirmed_in", sa.BigInteger))
    op.execute(
        f"UPDATE objects SET confirmed_in = latest.id FROM {LATEST} WHERE confirmed_s = clock_s"
    )

    # A true proposal has never been fitted, and so has no χ².
    op.drop_constraint(op.f("orbits_source_check"), "orbits")
    op.execute(
        "UPDATE orbits SET source = 'discredited' WHERE source = 'proposed' AND chi2 <> 'NaN'"
    )
    op.create_check_constraint(
        op.f("orbits_source_check"),
        "orbits",
        "source IN ('imported', 'proposed', 'fitted', 'discredited')",
    )
