"""What the retention setting has moved out of the database."""

from sqlalchemy import BigInteger, Column, Double, ForeignKey, Index, Integer, Table, Text

from catalog.store.tables.catalogue import objects
from catalog.store.tables.schema import metadata

# One file for each day of data. The row goes when the file is read back.
archives = Table(
    "archives",
    metadata,
    Column("day", Integer, primary_key=True, autoincrement=False),  # of TAI, since 2000-01-01
    Column("start_s", Double, nullable=False),  # these two span all that its rows rest on
    Column("end_s", Double, nullable=False),
    Column("path", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("detections", BigInteger, nullable=False),
    Column("orbits", BigInteger, nullable=False),
)

# How many of a tracklet's detections from a file are in an archive. A tracklet goes whole.
archived_detections = Table(
    "archived_detections",
    metadata,
    Column("tracklet_id", BigInteger, primary_key=True),
    Column("file_id", BigInteger, primary_key=True, index=True),
    Column("day", ForeignKey("archives.day", ondelete="CASCADE"), nullable=False, index=True),
    Column("detections", Integer, nullable=False),
)

Index(None, objects.c.orbit_id)  # or deleting each orbit version would read all the objects
