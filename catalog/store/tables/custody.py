"""What custody rests on besides tracklets: misses, dockings, ephemerides and jumps of the clock."""

from sqlalchemy import Boolean, Column, Double, ForeignKey, Index, Table, Text, text
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata, one_of

# Passes through a working radar's field that gave no tracklet of the object. Those since it was
# last seen are what `objects.missed_passes` counts.
missed_passes = Table(
    "missed_passes",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("sensor_id", Text, primary_key=True),
    Column("start_s", Double, primary_key=True),
    Column("end_s", Double, nullable=False),
    Index(None, "sensor_id", "end_s"),
)

# Leaps of the data's time that nothing has borne out yet, and that may be a mistyped date.
clock_jumps = Table(
    "clock_jumps",
    metadata,
    Column("to_s", Double, primary_key=True, autoincrement=False),
    Column("from_s", Double, nullable=False),
)

# A docked craft shares the orbit of its host, which takes the tracklets of the whole stack.
dockings = Table(
    "dockings",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("host_id", ForeignKey("objects.id"), nullable=False),
)

# An ephemeris is kept as coasting pieces. Each ends at a state vector, and begins here.
ephemeris_pieces = Table(
    "ephemeris_pieces",
    metadata,
    Column("id", ForeignKey("state_vectors.id", ondelete="CASCADE"), primary_key=True),
    Column("first_epoch_s", Double, nullable=False),
    Column("first_state_gcrf", ARRAY(Double), nullable=False),
    Column("first_covariance_gcrf", ARRAY(Double)),
    Column("covariance_assumed", Boolean, nullable=False, server_default="false"),
    Column("orbit_id", ForeignKey("orbits.id")),  # the version that it was imported as
    Column("standing", Text, nullable=False, server_default="unchecked"),  # against tracklets
    one_of("standing", "unchecked", "confirmed", "contradicted"),
)

# Imported orbits that are yet to be compared with their objects' others, or that disagreed. One is
# `prevailing` if it is believed all the same. A `disputed` one is not, but a burn could have led to
# it, so tracklets are tried on it. A `refuted` one is only kept.
comparisons = Table(
    "comparisons",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id", ondelete="CASCADE"), primary_key=True),
    Column("file_id", ForeignKey("files.id"), nullable=False),
    Column("standing", Text, nullable=False, server_default="unchecked"),
    one_of("standing", "unchecked", "prevailing", "disputed", "refuted"),
    Index("comparisons_pending_idx", "orbit_id", postgresql_where=text("standing = 'unchecked'")),
)
