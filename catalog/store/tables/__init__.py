"""The schema. Columns ending in `_s` that name an instant hold TAI seconds since J2000."""

from catalog.store.tables import (
    approaches,
    archives,
    atmosphere,
    breakups,
    catalogue,
    custody,
    health,
    inputs,
    jobs,
    limits,
    measurements,
    operators,
    set_sources,
    tallies,
    tracklets,
)
from catalog.store.tables.schema import metadata

__all__ = [
    "approaches",
    "archives",
    "atmosphere",
    "breakups",
    "catalogue",
    "custody",
    "health",
    "inputs",
    "jobs",
    "limits",
    "measurements",
    "metadata",
    "operators",
    "set_sources",
    "tallies",
    "tracklets",
]
