"""Keep the orbits that an approach rests on, and let it be withdrawn with them."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    for side in ("first", "second"):
        op.add_column("approaches", sa.Column(f"{side}_orbit_id", sa.BigInteger))
        op.execute(
            f"UPDATE approaches SET {side}_orbit_id = screened.orbit_id"
            f" FROM screened_objects AS screened WHERE screened.id = {side}_id AND state = 'open'"
        )
    op.execute(
        "ALTER TABLE approaches DROP CONSTRAINT approaches_state_check,"
        " ADD CONSTRAINT approaches_state_check"
        " CHECK (state IN ('open', 'cleared', 'passed', 'withdrawn'))"
    )
