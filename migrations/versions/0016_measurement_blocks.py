"""Store detections in blocks. Views take the place of the two tables, with the same rows."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0016"
down_revision = "0015"

PACK = """
    INSERT INTO measurement_blocks
    SELECT tracklet_id, min(time_s), file_id,
        array_agg(ARRAY[time_s, range_km, range_rate_km_s, longitude_rad, latitude_rad]
                  ORDER BY time_s),
        CASE WHEN count(rcs_m2) > 0 THEN array_agg(
            ARRAY[coalesce(rcs_m2, 'NaN'), coalesce(magnitude, 'NaN'),
                  coalesce(sigma_angle_rad, 'NaN'), coalesce(sigma_time_s, 'NaN')]
            ORDER BY time_s) END,
        CASE WHEN max(set_aside) > 0 THEN array_agg(set_aside ORDER BY time_s) END
    FROM measurements LEFT JOIN measurement_details USING (tracklet_id, time_s)
    GROUP BY file_id, tracklet_id ORDER BY file_id, tracklet_id"""
MEASUREMENTS = """
    CREATE VIEW measurements AS
    SELECT tracklet_id, time_s, file_id, range_km, range_rate_km_s, longitude_rad, latitude_rad,
        coalesce(bits, 0)::smallint AS set_aside
    FROM measurement_blocks JOIN unnest(
        detections[:][1:1], detections[:][2:2], detections[:][3:3], detections[:][4:4],
        detections[:][5:5], set_aside
    ) AS one(time_s, range_km, range_rate_km_s, longitude_rad, latitude_rad, bits) ON true"""
DETAILS = """
    CREATE VIEW measurement_details AS
    SELECT tracklet_id, time_s, rcs_m2, magnitude, sigma_angle_rad, sigma_time_s
    FROM measurement_blocks JOIN unnest(
        detections[:][1:1], details[:][1:1], details[:][2:2], details[:][3:3], details[:][4:4]
    ) AS one(time_s, rcs_m2, magnitude, sigma_angle_rad, sigma_time_s) ON true
    WHERE details IS NOT NULL AND (rcs_m2 <> 'NaN' OR magnitude <> 'NaN'
        OR sigma_angle_rad <> 'NaN' OR sigma_time_s <> 'NaN')"""
# Whoever could use the old table can use all that replaces it.
GRANTS = """
    SELECT format('GRANT %s ON measurement_blocks, measurements, measurement_details TO %s',
                  privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM pg_class, aclexplode(relacl) WHERE oid = 'measurements'::regclass"""


def upgrade() -> None:
    op.create_table(
        "measurement_blocks",
        sa.Column("tracklet_id", sa.BigInteger, primary_key=True),
        sa.Column("start_s", sa.Double, primary_key=True),
        sa.Column("file_id", sa.BigInteger, nullable=False),
        sa.Column("detections", ARRAY(sa.Double, dimensions=2), nullable=False),
        sa.Column("details", ARRAY(sa.Double, dimensions=2)),
        sa.Column("set_aside", ARRAY(sa.SmallInteger)),
    )
    unsearched = (f"ALTER {k} SET STATISTICS 0" for k in ("detections", "details", "set_aside"))
    op.execute(f"ALTER TABLE measurement_blocks {', '.join(unsearched)}")
    # Measured numbers do not compress, and trying takes time.
    op.execute("ALTER TABLE measurement_blocks ALTER detections SET STORAGE EXTERNAL")
    op.execute(PACK)
    op.create_index(
        "measurement_blocks_file_id_idx", "measurement_blocks", ["file_id"], postgresql_using="brin"
    )
    grants = op.get_bind().scalars(sa.text(GRANTS)).all()
    op.execute("DROP TABLE measurement_details, measurements")
    op.execute(MEASUREMENTS)
    op.execute(DETAILS)
    for grant in grants:
        op.get_bind().exec_driver_sql(grant.replace("%", "%%"))
