"""An object may be screened on several orbits in a span, as its ephemeris has burns."""

from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE screened_objects ADD orbits_digest bigint NOT NULL DEFAULT 0;
        ALTER TABLE screened_objects ALTER orbits_digest DROP DEFAULT;
        ALTER TABLE ephemerides
            ADD from_s double precision, ADD to_s double precision,
            ADD orbit_id bigint, ADD from_first boolean;
        UPDATE ephemerides SET from_s = '-infinity', to_s = 'infinity', from_first = false,
            orbit_id = coalesce((SELECT orbit_id FROM screened_objects WHERE id = object_id), 0)""")
    for name in ("from_s", "to_s", "orbit_id", "from_first"):
        op.alter_column("ephemerides", name, nullable=False)
    op.drop_constraint("ephemerides_pkey", "ephemerides")
    op.create_primary_key("ephemerides_pkey", "ephemerides", ["span", "object_id", "from_s"])
