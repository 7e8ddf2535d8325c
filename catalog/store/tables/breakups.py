"""Breakups and launches, their members, and the counts that are kept against the data's time."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from catalog.store.tables.schema import metadata, one_of

# A breakup is `suspected` from its UCTs and `confirmed` by its fragments' orbits, or by an
# operator's word. One that is `withdrawn` keeps its row and its id, but no parent and no members.
breakups = Table(
    "breakups",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("parent_id", ForeignKey("objects.id")),
    Column("declared_s", Double),  # the time that an operator gave
    Column("noticed_s", Double, nullable=False),  # the catalogue's clock when it was added
    Column("time_s", Double, nullable=False),
    Column("time_sigma_s", Double),  # empty until fragments give an estimate
    Column("state_gcrf", ARRAY(Double), nullable=False),  # of the parent, or of the cloud's middle
    Column("position_sigma_km", Double),
    Column("spread_km_s", Double, nullable=False),  # of the separation velocities, on one axis
    Column("latitude_rad", Double, nullable=False),
    Column("longitude_rad", Double, nullable=False),
    Column("height_km", Double, nullable=False),
    Column("to_gather", Boolean, nullable=False, server_default="true"),
    Column("status", Text, nullable=False, server_default="confirmed"),
    Column("reason", Text),  # why it was withdrawn
    Column("probability", Double),  # from its UCTs, while it is suspected
    Column("supported_s", Double),  # the catalogue's clock when its UCTs last bore it out
    Column(
        "collision_with", ForeignKey("breakups.id", ondelete="SET NULL")
    ),  # each names the other
    Column("still_to_come", Integer),  # fragments that were seen and have no orbit yet, estimated
    Column("lifetimes_s", ARRAY(Double)),  # from `time_s`, until 10%, 20% ... 90% have come down
    Column("recorded_at", DateTime(timezone=True), server_default=func.now()),  # empty if unknown
    Column("as_detected", JSONB(none_as_null=True)),  # the columns that a declaration overrode
    one_of("status", "suspected", "confirmed", "withdrawn"),
)

breakup_members = Table(
    "breakup_members",
    metadata,
    Column("breakup_id", ForeignKey("breakups.id", ondelete="CASCADE"), primary_key=True),
    Column("object_id", ForeignKey("objects.id"), primary_key=True, index=True),
    Column("probability", Double, nullable=False),
    Column("radial_km_s", Double, nullable=False),  # the separation velocity
    Column("along_km_s", Double, nullable=False),
    Column("across_km_s", Double, nullable=False),
)

# New objects that fly together: a deployment, or a launch's train. The orbit is their median.
launches = Table(
    "launches",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("noticed_s", Double, nullable=False),  # the catalogue's clock when it was added
    Column("first_seen_s", Double, nullable=False),  # the earliest tracklet of any member
    Column("inclination_rad", Double, nullable=False),
    Column("height_km", Double, nullable=False),
    Column("spread_km_s", Double, nullable=False),  # of the members' velocities, on one axis
    Column("recorded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

launch_members = Table(
    "launch_members",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("launch_id", ForeignKey("launches.id", ondelete="CASCADE"), nullable=False, index=True),
)

# Running totals as they stood at each time: for one breakup, or else for the whole catalogue.
history = Table(
    "history",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("breakup_id", ForeignKey("breakups.id", ondelete="CASCADE")),
    Column("time_s", Double, nullable=False),
    Column("received", Integer, nullable=False),  # tracklets, as are the next two
    Column("correlated", Integer, nullable=False),
    Column("uncorrelated", Integer, nullable=False),
    Column("objects", Integer, nullable=False),  # confirmed
    Column("lost", Integer, nullable=False),
    UniqueConstraint("breakup_id", "time_s", postgresql_nulls_not_distinct=True),
)
