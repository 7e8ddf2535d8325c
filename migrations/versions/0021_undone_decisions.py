"""Keep what a declaration overwrites, and mend the burns that undone mergers left behind."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0021"
down_revision = "0020"

_RIGHTFUL = "(decisions.object_id + decisions.other_id - events.object_id)"
_SHOWN_BY = """(
    EXISTS (SELECT FROM tracklets WHERE tracklets.object_id = {0}
            AND (events.evidence ->> 'to_s')::float BETWEEN start_s AND end_s)
    OR EXISTS (SELECT FROM objects WHERE objects.id = events.other_id AND merged_into = {0}))"""
_STRAYED = f"""
    action IN ('identify', 'merge') AND kind = 'manoeuvred' AND recorded_at <= undone_at
    AND events.object_id IN (decisions.object_id, decisions.other_id)
    AND {_SHOWN_BY.format(_RIGHTFUL)} AND NOT {_SHOWN_BY.format("events.object_id")}"""


def upgrade() -> None:
    op.add_column("breakups", sa.Column("as_detected", JSONB))
    # A burn that was found while the two were merged rests on both objects' tracklets.
    op.execute(f"DELETE FROM events USING decisions WHERE {_STRAYED} AND recorded_at > made_at")
    op.execute(f"UPDATE events SET object_id = {_RIGHTFUL} FROM decisions WHERE {_STRAYED}")
