"""Breakups, their members, and the counts that are kept against the data's time."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Identity,
    Integer,
    Table,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata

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
