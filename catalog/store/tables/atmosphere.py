"""What drives the upper atmosphere."""

from sqlalchemy import (
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Table,
)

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
)
