"""What operators gave us: files, sensors and orbits."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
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

# What the inbox has lately read, so that it notices a file that is written to afterwards.
inbox_files = Table(
    "inbox_files",
    metadata,
    Column("path", LargeBinary, primary_key=True),  # where it is now, within the inbox
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("first_giver", Boolean, nullable=False),  # nothing else had given that content
    Column("signature", JSONB, nullable=False),  # its inode, size and time of change when read
    Column("recorded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

sensors = Table(
    "sensors",
    metadata,
    Column("id", Text, primary_key=True),
    Column("description", JSONB, nullable=False),  # its table in sensors.toml
    Column("file_id", ForeignKey("files.id"), nullable=False),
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
