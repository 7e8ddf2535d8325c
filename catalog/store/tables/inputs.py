"""What operators gave us: files, sensors, measurements, element sets and space weather."""

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    func,
)
from sqlalchemy.dialects.postgresql import JSONB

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

space_weather = Table(
    "space_weather",
    metadata,
    Column("day", Date, primary_key=True),
    Column("f107", Double, nullable=False),
    Column("f107_mean", Double, nullable=False),  # over 81 days, centred
    Column("ap", Double, nullable=False),
    Column("file_id", ForeignKey("files.id"), nullable=False),
)
