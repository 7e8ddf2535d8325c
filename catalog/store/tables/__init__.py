"""The schema. Columns ending in `_s` that name an instant hold TAI seconds since J2000."""

from catalog.store.tables import (
    atmosphere,
    breakups,
    catalogue,
    health,
    inputs,
    jobs,
    limits,
    operators,
    tracklets,
)
from catalog.store.tables.schema import metadata

__all__ = [
    "atmosphere",
    "breakups",
    "catalogue",
    "health",
    "inputs",
    "jobs",
    "limits",
    "metadata",
    "operators",
    "tracklets",
]
