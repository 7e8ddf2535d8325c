"""The schema. Columns ending in `_s` that name an instant hold TAI seconds since J2000."""

from catalog.store.tables import (
    approaches,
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
    "approaches",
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
