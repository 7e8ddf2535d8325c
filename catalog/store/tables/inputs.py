"""What operators gave us: files, sensors, measurements, orbits and space weather."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from catalog.store.tables.schema import metadata, one_of

files = Table(
    "files",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("name", Text, nullable=False),
    Column("sha256", Text, nullable=False, unique=True),
    Column("original", LargeBinary, nullable=False),
    Column("format", Text),
    Column("state", Text, nullable=False, server_default="pending"),
    Column("message", Text),  # why it was refused or waits
    Column("line", Integer),
    Column("counts", JSONB),  # what it added, by kind of row
    Column("notes", ARRAY(Text)),  # what it held that was skipped or assumed
    Column("date_order", Text),  # the operator's word on dates such as 01/02/2024
    Column("strict", Boolean, nullable=False, server_default="false"),  # any fault refuses it
    Column("archive_id", ForeignKey("files.id")),  # the archive or workbook that brought it
    Column("defers_to", ARRAY(BigInteger)),  # files that already held some of its rows
    Column("received_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    one_of("state", "pending", "waiting", "ingested", "refused", "withdrawn"),
)

sensors = Table(
    "sensors",
    metadata,
    Column("id", Text, primary_key=True),
    Column("description", JSONB, nullable=False),  # its table in sensors.toml
    Column("file_id", ForeignKey("files.id"), nullable=False),
)

# A quantity that was not measured is NaN. The angles are azimuth and elevation for a radar, and
# right ascension and declination for a telescope.
measurements = Table(
    "measurements",
    metadata,
    Column("tracklet_id", BigInteger, primary_key=True),
    Column("time_s", Double, primary_key=True),
    Column("file_id", BigInteger, nullable=False),
    Column("range_km", Double, nullable=False),
    Column("range_rate_km_s", Double, nullable=False),
    Column("longitude_rad", Double, nullable=False),
    Column("latitude_rad", Double, nullable=False),
    Column("set_aside", SmallInteger, nullable=False, server_default="0"),  # a bit for each outlier
    Index(None, "file_id", postgresql_using="brin"),
)

# What only some files tell of a detection. NaN where they do not.
measurement_details = Table(
    "measurement_details",
    metadata,
    Column("tracklet_id", BigInteger, primary_key=True),
    Column("time_s", Double, primary_key=True),
    Column("rcs_m2", Double, nullable=False),
    Column("magnitude", Double, nullable=False),
    Column("sigma_angle_rad", Double, nullable=False),
    Column("sigma_time_s", Double, nullable=False),
    ForeignKeyConstraint(
        ["tracklet_id", "time_s"],
        ["measurements.tracklet_id", "measurements.time_s"],
        onupdate="CASCADE",
        ondelete="CASCADE",
    ),
)

element_sets = Table(
    "element_sets",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("catalogue_number", BigInteger, index=True),
    Column("name", Text),
    Column("designator", Text),
    Column("epoch_s", Double, nullable=False),
    Column("mean_motion_rad_s", Double, nullable=False),
    Column("eccentricity", Double, nullable=False),
    Column("inclination_rad", Double, nullable=False),
    Column("node_rad", Double, nullable=False),
    Column("perigee_rad", Double, nullable=False),
    Column("mean_anomaly_rad", Double, nullable=False),
    Column("bstar", Double, nullable=False),  # per Earth radius
    Column("mean_motion_rate_rad_s2", Double, nullable=False),  # the rate itself, not half of it
    Column("object_id", ForeignKey("objects.id"), index=True),  # empty until it is imported
)

state_vectors = Table(
    "state_vectors",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("catalogue_number", BigInteger),
    Column("name", Text),
    Column("designator", Text),
    Column("epoch_s", Double, nullable=False, index=True),
    Column("state_gcrf", ARRAY(Double), nullable=False),  # km and km/s
    Column("covariance_gcrf", ARRAY(Double)),  # 6 by 6, row after row
    Column("drag_m2_kg", Double),  # Cd A / m
    Column("radiation_m2_kg", Double),  # Cr A / m
    Column("object_id", ForeignKey("objects.id"), index=True),  # empty until it is imported
)
