"""Tracklets and their owners."""

from sqlalchemy import BigInteger, Column, Double, ForeignKey, Identity, Integer, Table, Text

from catalog.store.tables.schema import metadata, one_of

tracklets = Table(
    "tracklets",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("sensor_id", ForeignKey("sensors.id"), nullable=False),
    Column("label", Text, nullable=False),
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("detections", Integer, nullable=False),
    Column("claimed_number", BigInteger),  # the identity that the sensor gave: a hint, no more
    Column("state", Text, nullable=False, server_default="new"),
    Column("object_id", ForeignKey("objects.id"), index=True),
    one_of("state", "new", "waiting", "admitted", "unusable"),
)
