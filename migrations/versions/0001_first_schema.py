"""The first schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "files",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("original", sa.LargeBinary(), nullable=False),
        sa.Column("format", sa.Text(), nullable=True),
        sa.Column("state", sa.Text(), server_default="pending", nullable=False),
        sa.Column("message", sa.Text(), nullable=True),
        sa.Column("line", sa.Integer(), nullable=True),
        sa.Column("counts", postgresql.JSONB(astext_type=sa.Text()), nullable=True),
        sa.Column("notes", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("date_order", sa.Text(), nullable=True),
        sa.Column("defers_to", postgresql.ARRAY(sa.BigInteger()), nullable=True),
        sa.Column(
            "received_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.CheckConstraint(
            "state IN ('pending', 'waiting', 'ingested', 'refused', 'withdrawn')",
            name=op.f("files_state_check"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("files_pkey")),
        sa.UniqueConstraint("sha256", name=op.f("files_sha256_key")),
    )
    op.create_table(
        "job_totals",
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("jobs", sa.BigInteger(), nullable=False),
        sa.Column("ids", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("step", name=op.f("job_totals_pkey")),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("ids", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("state", sa.Text(), server_default="queued", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("interruptions", sa.Integer(), server_default="0", nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("backlog_digest", sa.Text(), nullable=True),
        sa.Column("repeats", sa.Integer(), server_default="0", nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column(
            "sent_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("seconds", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "state IN ('queued', 'running', 'done', 'split', 'set_aside', 'retried')",
            name=op.f("jobs_state_check"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("jobs_pkey")),
    )
    op.create_index(op.f("jobs_finished_at_idx"), "jobs", ["finished_at"], unique=False)
    op.create_index(
        "jobs_open_idx",
        "jobs",
        ["id"],
        unique=False,
        postgresql_where=sa.text("finished_at IS NULL"),
    )
    op.create_index(
        "jobs_set_aside_idx",
        "jobs",
        ["step"],
        unique=False,
        postgresql_where=sa.text("state = 'set_aside'"),
    )
    op.create_table(
        "measurements",
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("range_km", sa.Double(), nullable=False),
        sa.Column("range_rate_km_s", sa.Double(), nullable=False),
        sa.Column("longitude_rad", sa.Double(), nullable=False),
        sa.Column("latitude_rad", sa.Double(), nullable=False),
        sa.Column("set_aside", sa.SmallInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("tracklet_id", "time_s", name=op.f("measurements_pkey")),
    )
    op.create_index(
        op.f("measurements_file_id_idx"),
        "measurements",
        ["file_id"],
        unique=False,
        postgresql_using="brin",
    )
    op.create_table(
        "objects",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("catalogue_number", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("objects_pkey")),
        sa.UniqueConstraint("catalogue_number", name=op.f("objects_catalogue_number_key")),
    )
    op.create_table(
        "element_sets",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("catalogue_number", sa.BigInteger(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("designator", sa.Text(), nullable=True),
        sa.Column("epoch_s", sa.Double(), nullable=False),
        sa.Column("mean_motion_rad_s", sa.Double(), nullable=False),
        sa.Column("eccentricity", sa.Double(), nullable=False),
        sa.Column("inclination_rad", sa.Double(), nullable=False),
        sa.Column("node_rad", sa.Double(), nullable=False),
        sa.Column("perigee_rad", sa.Double(), nullable=False),
        sa.Column("mean_anomaly_rad", sa.Double(), nullable=False),
        sa.Column("bstar", sa.Double(), nullable=False),
        sa.Column("mean_motion_rate_rad_s2", sa.Double(), nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("element_sets_file_id_fkey")),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("element_sets_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("element_sets_pkey")),
    )
    op.create_index(
        op.f("element_sets_catalogue_number_idx"),
        "element_sets",
        ["catalogue_number"],
        unique=False,
    )
    op.create_index(op.f("element_sets_object_id_idx"), "element_sets", ["object_id"], unique=False)
    op.create_table(
        "measurement_details",
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("rcs_m2", sa.Double(), nullable=False),
        sa.Column("magnitude", sa.Double(), nullable=False),
        sa.Column("sigma_angle_rad", sa.Double(), nullable=False),
        sa.Column("sigma_time_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tracklet_id", "time_s"],
            ["measurements.tracklet_id", "measurements.time_s"],
            name=op.f("measurement_details_tracklet_id_fkey"),
            onupdate="CASCADE",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tracklet_id", "time_s", name=op.f("measurement_details_pkey")),
    )
    op.create_table(
        "sensors",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("description", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("sensors_file_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("sensors_pkey")),
    )
    op.create_table(
        "space_weather",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("f107", sa.Double(), nullable=False),
        sa.Column("f107_mean", sa.Double(), nullable=False),
        sa.Column("ap", sa.Double(), nullable=False),
        sa.Column("predicted", sa.Boolean(), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("space_weather_file_id_fkey")),
        sa.PrimaryKeyConstraint("day", name=op.f("space_weather_pkey")),
    )
    op.create_table(
        "state_vectors",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("catalogue_number", sa.BigInteger(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("designator", sa.Text(), nullable=True),
        sa.Column("epoch_s", sa.Double(), nullable=False),
        sa.Column("state_gcrf", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("covariance_gcrf", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("drag_m2_kg", sa.Double(), nullable=True),
        sa.Column("radiation_m2_kg", sa.Double(), nullable=True),
        sa.Column("object_id", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("state_vectors_file_id_fkey")),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("state_vectors_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("state_vectors_pkey")),
    )
    op.create_index(op.f("state_vectors_epoch_s_idx"), "state_vectors", ["epoch_s"], unique=False)
    op.create_index(
        op.f("state_vectors_object_id_idx"), "state_vectors", ["object_id"], unique=False
    )
    op.create_table(
        "tracklets",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("sensor_id", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.Column("detections", sa.Integer(), nullable=False),
        sa.Column("claimed_number", sa.BigInteger(), nullable=True),
        sa.Column("state", sa.Text(), server_default="new", nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=True),
        sa.CheckConstraint(
            "state IN ('new', 'waiting', 'admitted', 'unusable')",
            name=op.f("tracklets_state_check"),
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("tracklets_file_id_fkey")),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("tracklets_object_id_fkey")
        ),
        sa.ForeignKeyConstraint(
            ["sensor_id"], ["sensors.id"], name=op.f("tracklets_sensor_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("tracklets_pkey")),
    )
    op.create_index(op.f("tracklets_object_id_idx"), "tracklets", ["object_id"], unique=False)
