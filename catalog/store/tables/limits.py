"""Where a limit cut short the search for a tracklet's partners."""

from sqlalchemy import BigInteger, Column, ForeignKey, Table, Text

from catalog.store.tables.schema import metadata

search_limits = Table(
    "search_limits",
    metadata,
    Column(
        "tracklet_id", BigInteger, ForeignKey("tracklets.id", ondelete="CASCADE"), primary_key=True
    ),
    Column("name", Text, primary_key=True),  # one of catalog.initiation.limits.LIMITS
)
