"""Objects."""

from sqlalchemy import BigInteger, Column, Identity, Table, Text

from catalog.store.tables.schema import metadata

objects = Table(
    "objects",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("status", Text, nullable=False),
    Column("catalogue_number", BigInteger, unique=True),
)
