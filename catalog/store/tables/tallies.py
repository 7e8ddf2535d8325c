"""Running counts of the tables that grow for ever, so that counting never reads them.

Triggers add a row for each change that a statement makes to a count, in its own transaction, so
the sums are exact and no writer waits for another. `catalog.store.census` folds the rows together.
"""

from sqlalchemy import BigInteger, Boolean, Column, Identity, Index, Table, Text

from catalog.store.tables.inputs import files
from catalog.store.tables.schema import metadata

# A tracklet with no detections, which a withdrawn file leaves, is not counted.
tracklet_tallies = Table(
    "tracklet_tallies",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("sensor_id", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("owned", Boolean, nullable=False),  # by any object, a candidate included
    Column("linked", Boolean, nullable=False),  # to a catalogue object
    Column("single", Boolean, nullable=False),  # of one detection
    Column("tracklets", BigInteger, nullable=False),
    Column("detections", BigInteger, nullable=False),
)

# Files by their state, and objects by their status.
state_tallies = Table(
    "state_tallies",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("subject", Text, nullable=False),  # the table
    Column("state", Text, nullable=False),
    Column("count", BigInteger, nullable=False),
)

Index("files_pending_idx", files.c.received_at, postgresql_where=files.c.state == "pending")
