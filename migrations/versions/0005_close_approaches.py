"""Add close approaches, protected satellites and the state of screening."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0005"
down_revision = "0004"


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _create(name: str, key: tuple[str, ...], *parts: Any) -> None:
    op.create_table(name, *parts, sa.PrimaryKeyConstraint(*key, name=op.f(f"{name}_pkey")))


def upgrade() -> None:
    _create(
        "approaches",
        ("id",),
        sa.Column("id", sa.BigInteger, sa.Identity()),
        *_required(sa.BigInteger, "first_id", "second_id"),
        *_required(sa.Text, "state"),
        *_required(sa.Double, "tca_s", "miss_km", "speed_km_s", "radius_km"),
        *_required(sa.Double, "probability", "probability_2d", "worst_probability"),
        *_required(sa.Text, "method"),
        *_required(ARRAY(sa.Double), "states_gcrf", "covariances_rtn"),
        sa.CheckConstraint(
            "state IN ('open', 'cleared', 'passed')", name=op.f("approaches_state_check")
        ),
        sa.CheckConstraint(
            "method IN ('2d', 'curved', '3d')", name=op.f("approaches_method_check")
        ),
        sa.CheckConstraint("first_id < second_id", name=op.f("approaches_order_check")),
    )
    for column in ("first_id", "second_id", "tca_s"):
        op.create_index(op.f(f"approaches_{column}_idx"), "approaches", [column])
    is_open = sa.text("state = 'open'")
    op.create_index("approaches_open_idx", "approaches", ["probability"], postgresql_where=is_open)
    _create(
        "approach_history",
        ("approach_id", "screening_id"),
        *_required(sa.BigInteger, "approach_id", "screening_id"),
        *_required(sa.Double, "as_of_s"),
        *(sa.Column(name, sa.Double) for name in ("tca_s", "miss_km", "probability")),
    )
    _create(
        "protected_objects",
        ("object_id",),
        *_required(sa.BigInteger, "object_id"),
        *_required(sa.Double, "radius_km"),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("protected_objects_object_id_fkey")
        ),
    )
    _create(
        "screenings",
        ("id",),
        sa.Column("id", sa.BigInteger, sa.Identity()),
        sa.Column(
            "requested_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()
        ),
        sa.Column("opened", sa.Boolean, nullable=False, server_default="false"),
        sa.Column("start_s", sa.Double),
        sa.Column("end_s", sa.Double),
        sa.Column("changed", sa.Integer),
    )
    _create(
        "screened_objects",
        ("id",),
        sa.Column("id", sa.BigInteger, autoincrement=False),
        *_required(sa.BigInteger, "orbit_id"),
        *_required(sa.Double, "reach_km", "radius_km"),
        *_required(sa.Integer, "next_span"),
        *_required(sa.Boolean, "to_predict"),
    )
    waits = sa.text("to_predict")
    op.create_index(
        "screened_objects_pending_idx", "screened_objects", ["id"], postgresql_where=waits
    )
    _create(
        "screened_spans",
        ("id",),
        sa.Column("id", sa.BigInteger, autoincrement=False),
        *_required(sa.BigInteger, "screening_id"),
        *_required(sa.Boolean, "to_screen"),
    )
    _create(
        "ephemerides",
        ("span", "object_id"),
        *_required(sa.Integer, "span"),
        *_required(sa.BigInteger, "object_id", "screening_id"),
        *_required(ARRAY(sa.Double), "nodes"),
        *_required(sa.Double, "error_km"),
    )
