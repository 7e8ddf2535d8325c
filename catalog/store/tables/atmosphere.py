"""The upper atmosphere, the re-entries that it causes, and the Earth's orientation."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Integer,
    Table,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata

space_weather = Table(
    "space_weather",
    metadata,
    Column("day", Date, primary_key=True),
    Column("f107", Double, nullable=False),
    Column("f107_mean", Double, nullable=False),  # over 81 days, centred
    Column("ap", Double, nullable=False),
    Column("predicted", Boolean, nullable=False),
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("ap_3h", ARRAY(Double)),  # from midnight on, where the file gives them
)

# The logarithm of the density over the model's, at each of CORRECTION_HEIGHTS_KM. The rows that are
# not measured are a forecast. It stays as the history of a time in which no data came.
density_corrections = Table(
    "density_corrections",
    metadata,
    Column("time_s", Double, primary_key=True),
    Column("log_factor", ARRAY(Double), nullable=False),
    Column("sigma", ARRAY(Double), nullable=False),
    Column("measured", Boolean, nullable=False),
)

# Each time that the correction was estimated.
density_estimates = Table(
    "density_estimates",
    metadata,
    Column("until_s", Double, primary_key=True),  # the end of the window
    Column("objects", Integer, nullable=False),  # that it rests on
)

# The latest prediction for each object that decays. It stays once the object is down.
reentries = Table(
    "reentries",
    metadata,
    Column("object_id", ForeignKey("objects.id", ondelete="CASCADE"), primary_key=True),
    Column("orbit_epoch_s", Double, nullable=False),  # of the orbit that it was made from
    Column("time_s", Double, nullable=False),
    Column("earliest_s", Double, nullable=False),
    Column("latest_s", Double, nullable=False),
    Column("elements", ARRAY(Double), nullable=False),  # mean ones, of the last revolution
)

# At most one row: re-entry has been predicted from every orbit up to this one.
reentry_progress = Table(
    "reentry_progress",
    metadata,
    Column("orbit_id", BigInteger, primary_key=True, autoincrement=False),
)

orientation_files = Table(
    "orientation_files",
    metadata,
    Column("file_id", ForeignKey("files.id"), primary_key=True),
    Column("measured_until_s", Double, nullable=False),
)
