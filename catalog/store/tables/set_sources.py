"""Where element sets come from, and how rough each source's are."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata

# The sources of element sets, each with its grade of roughness (catalog.estimation.set_sources).
set_sources = Table(
    "set_sources",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("grade", Integer, nullable=False, server_default="0"),
)

# The orbit versions that are element sets, with the grade that their covariance has.
graded_sets = Table(
    "graded_sets",
    metadata,
    Column("orbit_id", ForeignKey("orbits.id", ondelete="CASCADE"), primary_key=True),
    Column("source_id", ForeignKey("set_sources.id"), nullable=False),
    Column("grade", Integer, nullable=False),
    Column("met", Boolean, nullable=False, server_default="false"),  # by a tracklet
    Column("log_likelihoods", ARRAY(Double)),  # of each grade, if that tracklet was weighed
    Index(
        "graded_sets_weighed_idx",
        "source_id",
        "orbit_id",
        postgresql_where=text("log_likelihoods IS NOT NULL"),
    ),
)
