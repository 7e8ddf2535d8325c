"""The first schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

# No query filters on these, and sampling their elements would take most of ANALYZE's time.
UNSAMPLED = {
    "attributables": "position_cirs_km position_covariance_km2 angles_rad angle_rates_rad_s "
    "angles_covariance scatter biases reduction",
    "candidate_pairs": "orbit",
    "jobs": "ids",
    "orbits": "parameters covariance first_parameters first_covariance",
    "tracklets": "residuals residual_sigmas",
}


def upgrade() -> None:
    op.create_table(
        "candidate_pairs",
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("partner_id", sa.BigInteger(), nullable=False),
        sa.Column("revolutions", sa.SmallInteger(), nullable=False),
        sa.Column("gate_chi2", sa.Double(), nullable=False),
        sa.Column("verdict", sa.Text(), nullable=True),
        sa.Column("chi2", sa.Double(), nullable=True),
        sa.Column("score", sa.Double(), nullable=True),
        sa.Column("orbit", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.CheckConstraint(
            "verdict IN ('passed', 'no orbit', 'residuals', 'perigee', 'odds')",
            name=op.f("candidate_pairs_verdict_check"),
        ),
        sa.PrimaryKeyConstraint(
            "tracklet_id", "partner_id", "revolutions", name=op.f("candidate_pairs_pkey")
        ),
    )
    op.create_index(
        op.f("candidate_pairs_partner_id_idx"), "candidate_pairs", ["partner_id"], unique=False
    )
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
        "hypotheses",
        sa.Column("members", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("score", sa.Double(), nullable=False),
        sa.Column("epoch_s", sa.Double(), nullable=False),
        sa.Column("orbit", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("rejected_by", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "rejected_by IN ('fit', 'operator')", name=op.f("hypotheses_rejected_by_check")
        ),
        sa.PrimaryKeyConstraint("members", name=op.f("hypotheses_pkey")),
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
        "login_attempts",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("user_name", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column(
            "tried_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("login_attempts_pkey")),
    )
    op.create_table(
        "matches",
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("log_odds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("object_id", "tracklet_id", name=op.f("matches_pkey")),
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
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("catalogue_number", sa.BigInteger(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("designator", sa.Text(), nullable=True),
        sa.Column("merged_into", sa.BigInteger(), nullable=True),
        sa.Column("orbit_id", sa.BigInteger(), nullable=True),
        sa.Column("probability", sa.Double(), nullable=True),
        sa.Column("tracklets", sa.Integer(), server_default="0", nullable=False),
        sa.Column("first_seen_s", sa.Double(), nullable=True),
        sa.Column("last_seen_s", sa.Double(), nullable=True),
        sa.Column("confirmed_s", sa.Double(), nullable=True),
        sa.Column("missed_passes", sa.Integer(), server_default="0", nullable=False),
        sa.Column("to_fit", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("to_confirm", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("to_search", sa.Text(), nullable=True),
        sa.Column("to_identify", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("to_watch", sa.Boolean(), server_default="false", nullable=False),
        sa.CheckConstraint(
            "(status = 'merged') = (merged_into IS NOT NULL)",
            name=op.f("objects_merged_into_check"),
        ),
        sa.CheckConstraint(
            "status IN ('candidate', 'confirmed', 'lost', 're-entered', 'merged', 'dissolved')",
            name=op.f("objects_status_check"),
        ),
        sa.CheckConstraint("to_search IN ('fresh', 'pool')", name=op.f("objects_to_search_check")),
        sa.ForeignKeyConstraint(
            ["merged_into"], ["objects.id"], name=op.f("objects_merged_into_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("objects_pkey")),
        sa.UniqueConstraint("catalogue_number", name=op.f("objects_catalogue_number_key")),
    )
    op.create_index(
        "objects_pending_idx",
        "objects",
        ["id"],
        unique=False,
        postgresql_where=sa.text("to_fit OR to_search IS NOT NULL OR to_identify OR to_watch"),
    )
    op.create_index(op.f("objects_status_idx"), "objects", ["status"], unique=False)
    op.create_table(
        "secret_keys",
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("purpose", name=op.f("secret_keys_pkey")),
    )
    op.create_table(
        "users",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=False),
        sa.CheckConstraint("role IN ('viewer', 'operator')", name=op.f("users_role_check")),
        sa.PrimaryKeyConstraint("name", name=op.f("users_pkey")),
    )
    op.create_table(
        "windows",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.Column("clock_s", sa.Double(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "stage IN ('untangle', 'calibrate', 'breakups', 'close')",
            name=op.f("windows_stage_check"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("windows_pkey")),
    )
    op.create_table(
        "analyst_numbers",
        sa.Column("number", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("analyst_numbers_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("number", name=op.f("analyst_numbers_pkey")),
    )
    op.create_table(
        "breakups",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("parent_id", sa.BigInteger(), nullable=True),
        sa.Column("declared_s", sa.Double(), nullable=True),
        sa.Column("noticed_s", sa.Double(), nullable=False),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("time_sigma_s", sa.Double(), nullable=True),
        sa.Column("state_gcrf", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("position_sigma_km", sa.Double(), nullable=True),
        sa.Column("spread_km_s", sa.Double(), nullable=False),
        sa.Column("latitude_rad", sa.Double(), nullable=False),
        sa.Column("longitude_rad", sa.Double(), nullable=False),
        sa.Column("height_km", sa.Double(), nullable=False),
        sa.Column("to_gather", sa.Boolean(), server_default="true", nullable=False),
        sa.ForeignKeyConstraint(
            ["parent_id"], ["objects.id"], name=op.f("breakups_parent_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("breakups_pkey")),
    )
    op.create_table(
        "decisions",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("other_id", sa.BigInteger(), nullable=True),
        sa.Column("tracklet_id", sa.BigInteger(), nullable=True),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("answers_to", sa.BigInteger(), nullable=True),
        sa.Column("before", sa.Text(), nullable=False),
        sa.Column("undone_by", sa.Text(), nullable=True),
        sa.Column("undone_why", sa.Text(), nullable=True),
        sa.Column("undone_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "action IN ('accept', 'reject', 'identify', 'merge', 'detach', 'lose', 'note')",
            name=op.f("decisions_action_check"),
        ),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("decisions_object_id_fkey")
        ),
        sa.ForeignKeyConstraint(["other_id"], ["objects.id"], name=op.f("decisions_other_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("decisions_pkey")),
    )
    op.create_index(op.f("decisions_object_id_idx"), "decisions", ["object_id"], unique=False)
    op.create_index(op.f("decisions_other_id_idx"), "decisions", ["other_id"], unique=False)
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
        "events",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("other_id", sa.BigInteger(), nullable=True),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("evidence", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column(
            "recorded_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.CheckConstraint(
            "kind IN ('new', 'lost', 'recovered', 'merged', 'manoeuvred', 're-entered')",
            name=op.f("events_kind_check"),
        ),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name=op.f("events_object_id_fkey")),
        sa.ForeignKeyConstraint(["other_id"], ["objects.id"], name=op.f("events_other_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("events_pkey")),
    )
    op.create_index(op.f("events_object_id_idx"), "events", ["object_id"], unique=False)
    op.create_index(op.f("events_time_s_idx"), "events", ["time_s"], unique=False)
    op.create_table(
        "identifications",
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("known_id", sa.BigInteger(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("evidence", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("rejected", sa.Boolean(), server_default="false", nullable=False),
        sa.ForeignKeyConstraint(
            ["known_id"], ["objects.id"], name=op.f("identifications_known_id_fkey")
        ),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("identifications_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("object_id", "known_id", name=op.f("identifications_pkey")),
    )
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
        "orbits",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("epoch_s", sa.Double(), nullable=False),
        sa.Column("parameters", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("covariance", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("first_epoch_s", sa.Double(), nullable=False),
        sa.Column("first_parameters", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("first_covariance", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("tracklets", sa.Integer(), nullable=False),
        sa.Column("chi2", sa.Double(), nullable=False),
        sa.Column("semi_major_axis_km", sa.Double(), nullable=False),
        sa.Column("eccentricity", sa.Double(), nullable=False),
        sa.Column("inclination_rad", sa.Double(), nullable=False),
        sa.Column("node_rad", sa.Double(), nullable=False),
        sa.Column("perigee_rad", sa.Double(), nullable=False),
        sa.Column("sigma_position_km", sa.Double(), nullable=False),
        sa.CheckConstraint(
            "source IN ('imported', 'proposed', 'fitted')", name=op.f("orbits_source_check")
        ),
        sa.ForeignKeyConstraint(["object_id"], ["objects.id"], name=op.f("orbits_object_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("orbits_pkey")),
    )
    op.create_index(
        op.f("orbits_object_id_epoch_s_id_idx"),
        "orbits",
        ["object_id", "epoch_s", "id"],
        unique=False,
    )
    op.create_index(
        "orbits_shape_idx",
        "orbits",
        ["id", "semi_major_axis_km", "eccentricity", "inclination_rad", "sigma_position_km"],
        unique=False,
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
        "tokens",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("user_name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["user_name"], ["users.name"], name=op.f("tokens_user_name_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("tokens_pkey")),
        sa.UniqueConstraint("sha256", name=op.f("tokens_sha256_key")),
    )
    op.create_table(
        "tracklets",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("sensor_id", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("formed", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.Column("detections", sa.Integer(), nullable=False),
        sa.Column("claimed_number", sa.BigInteger(), nullable=True),
        sa.Column("state", sa.Text(), server_default="new", nullable=False),
        sa.Column("window_id", sa.BigInteger(), nullable=True),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("log_crowding", sa.Double(), nullable=True),
        sa.Column("object_id", sa.BigInteger(), nullable=True),
        sa.Column("linked_by", sa.Text(), nullable=True),
        sa.Column("linked_s", sa.Double(), nullable=True),
        sa.Column("log_odds", sa.Double(), nullable=True),
        sa.Column("chi2", sa.Double(), nullable=True),
        sa.Column("residuals", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("residual_sigmas", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.CheckConstraint(
            "linked_by IN ('association', 'hypothesis', 'operator')",
            name=op.f("tracklets_linked_by_check"),
        ),
        sa.CheckConstraint(
            "stage IN ('enlist', 'gate', 'correlate', 'grow', 'resolve')",
            name=op.f("tracklets_stage_check"),
        ),
        sa.CheckConstraint(
            "state IN ('new', 'admitted', 'unusable', 'aged')", name=op.f("tracklets_state_check")
        ),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("tracklets_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("tracklets_pkey")),
    )
    op.create_index(
        "tracklets_aged_idx",
        "tracklets",
        ["sensor_id"],
        unique=False,
        postgresql_where=sa.text("linked_s IS NULL AND state = 'aged'"),
    )
    op.create_index(
        "tracklets_free_idx",
        "tracklets",
        ["start_s"],
        unique=False,
        postgresql_where=sa.text("linked_s IS NULL"),
    )
    op.create_index(
        "tracklets_new_idx",
        "tracklets",
        ["start_s"],
        unique=False,
        postgresql_where=sa.text("state = 'new'"),
    )
    op.create_index(
        op.f("tracklets_object_id_start_s_idx"), "tracklets", ["object_id", "start_s"], unique=False
    )
    op.create_index(
        "tracklets_pool_idx",
        "tracklets",
        ["start_s"],
        unique=False,
        postgresql_include=["sensor_id", "detections", "object_id"],
        postgresql_where=sa.text("linked_s IS NULL AND state = 'admitted'"),
    )
    op.create_index(
        op.f("tracklets_sensor_id_end_s_idx"), "tracklets", ["sensor_id", "end_s"], unique=False
    )
    op.create_index(
        "tracklets_stage_idx",
        "tracklets",
        ["stage"],
        unique=False,
        postgresql_where=sa.text("stage IS NOT NULL"),
    )
    op.create_index(op.f("tracklets_start_s_idx"), "tracklets", ["start_s"], unique=False)
    op.create_table(
        "attributables",
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("epoch_s", sa.Double(), nullable=False),
        sa.Column("position_cirs_km", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("position_covariance_km2", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("range_rate_km_s", sa.Double(), nullable=False),
        sa.Column("range_rate_sigma_km_s", sa.Double(), nullable=False),
        sa.Column("angles_rad", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("angle_rates_rad_s", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("angles_covariance", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("semi_major_axis_km", sa.Double(), nullable=False),
        sa.Column("eccentricity", sa.Double(), nullable=False),
        sa.Column("inclination_rad", sa.Double(), nullable=False),
        sa.Column("node_rad", sa.Double(), nullable=False),
        sa.Column("scatter", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("biases", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("reduction", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tracklet_id"],
            ["tracklets.id"],
            name=op.f("attributables_tracklet_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tracklet_id", name=op.f("attributables_pkey")),
    )
    op.create_table(
        "breakup_members",
        sa.Column("breakup_id", sa.BigInteger(), nullable=False),
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("radial_km_s", sa.Double(), nullable=False),
        sa.Column("along_km_s", sa.Double(), nullable=False),
        sa.Column("across_km_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["breakup_id"],
            ["breakups.id"],
            name=op.f("breakup_members_breakup_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("breakup_members_object_id_fkey")
        ),
        sa.PrimaryKeyConstraint("breakup_id", "object_id", name=op.f("breakup_members_pkey")),
    )
    op.create_index(
        op.f("breakup_members_object_id_idx"), "breakup_members", ["object_id"], unique=False
    )
    op.create_table(
        "calibrations",
        sa.Column("sensor_id", sa.Text(), nullable=False),
        sa.Column("estimated_biases", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("bias_sigmas", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("flags", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("detection_sigmas", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("shared_sigmas", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("biases", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(
            ["sensor_id"],
            ["sensors.id"],
            name=op.f("calibrations_sensor_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("sensor_id", name=op.f("calibrations_pkey")),
    )
    op.create_table(
        "history",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("breakup_id", sa.BigInteger(), nullable=True),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("received", sa.Integer(), nullable=False),
        sa.Column("correlated", sa.Integer(), nullable=False),
        sa.Column("uncorrelated", sa.Integer(), nullable=False),
        sa.Column("objects", sa.Integer(), nullable=False),
        sa.Column("lost", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["breakup_id"],
            ["breakups.id"],
            name=op.f("history_breakup_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("history_pkey")),
        sa.UniqueConstraint(
            "breakup_id",
            "time_s",
            name=op.f("history_breakup_id_time_s_key"),
            postgresql_nulls_not_distinct=True,
        ),
    )
    op.create_table(
        "refusals",
        sa.Column("object_id", sa.BigInteger(), nullable=False),
        sa.Column("tracklet_id", sa.BigInteger(), nullable=False),
        sa.Column("by_operator", sa.Boolean(), server_default="false", nullable=False),
        sa.ForeignKeyConstraint(
            ["object_id"], ["objects.id"], name=op.f("refusals_object_id_fkey")
        ),
        sa.ForeignKeyConstraint(
            ["tracklet_id"],
            ["tracklets.id"],
            name=op.f("refusals_tracklet_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("object_id", "tracklet_id", name=op.f("refusals_pkey")),
    )
    op.create_table(
        "sensor_days",
        sa.Column("sensor_id", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("tracklets", sa.Integer(), nullable=False),
        sa.Column("linked", sa.Integer(), nullable=False),
        sa.Column("scatter", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("mean_residuals", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("mean_sigmas", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("spread", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(
            ["sensor_id"],
            ["sensors.id"],
            name=op.f("sensor_days_sensor_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("sensor_id", "day", name=op.f("sensor_days_pkey")),
    )
    op.create_foreign_key(op.f("objects_orbit_id_fkey"), "objects", "orbits", ["orbit_id"], ["id"])
    for table, columns in UNSAMPLED.items():
        for column in columns.split():
            op.execute(f"ALTER TABLE {table} ALTER {column} SET STATISTICS 0")
