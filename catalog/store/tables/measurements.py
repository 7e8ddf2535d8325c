"""Detections. They are stored in blocks, and read through views that give each one a row.

A row and an index entry for each would take twice the room of its numbers.
"""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.schema import CreateView

from catalog.store.tables.schema import metadata

# A quantity that was not measured is NaN. The angles are azimuth and elevation for a radar, and
# right ascension and declination for a telescope.
VALUE_COLUMNS = ("range_km", "range_rate_km_s", "longitude_rad", "latitude_rad")
# What only some files tell of a detection. NaN where they do not.
DETAIL_COLUMNS = ("rcs_m2", "magnitude", "sigma_angle_rad", "sigma_time_s")

# Detections that one file gave one tracklet. Each array has a row for each, in time order.
measurement_blocks = sa.Table(
    "measurement_blocks",
    metadata,
    sa.Column("tracklet_id", sa.BigInteger, primary_key=True),
    sa.Column("start_s", sa.Double, primary_key=True),
    sa.Column("file_id", sa.BigInteger, nullable=False),
    sa.Column("detections", ARRAY(sa.Double, dimensions=2), nullable=False),  # time, then values
    sa.Column("details", ARRAY(sa.Double, dimensions=2)),  # empty if the file told none
    sa.Column("set_aside", ARRAY(sa.SmallInteger)),  # a bit for each outlier; empty if none is
    sa.Index(None, "file_id", postgresql_using="brin"),
)
_BLOCK = measurement_blocks.c
BLOCK_SIZE = sa.func.array_length(_BLOCK.detections, sa.literal_column("1"), type_=sa.Integer)


def _side_by_side(array: str, names: tuple[str, ...]) -> dict[str, str]:
    return {name: f"{array}[:][{k}:{k}]" for k, name in enumerate(names, 1)}


def _unnested(arrays: dict[str, str]) -> sa.TableValuedAlias:
    unnested = sa.func.unnest(
        *(sa.literal_column(f"measurement_blocks.{k}") for k in arrays.values())
    )
    return unnested.table_valued(*(sa.column(k, sa.Double) for k in arrays)).render_derived("one")


_ONE = _unnested(_side_by_side("detections", ("time_s", *VALUE_COLUMNS)) | {"bits": "set_aside"})
_BITS = sa.func.coalesce(_ONE.c.bits, sa.literal_column("0")).cast(sa.SmallInteger)
measurements = CreateView(
    sa.select(
        _BLOCK.tracklet_id, _ONE.c.time_s, _BLOCK.file_id, *_ONE.c[VALUE_COLUMNS],
        _BITS.label("set_aside"),
    ).join_from(measurement_blocks, _ONE, sa.true()),
    "measurements",
    metadata=metadata,
).table  # fmt: skip

_TOLD = _unnested(
    _side_by_side("detections", ("time_s",)) | _side_by_side("details", DETAIL_COLUMNS)
)
measurement_details = CreateView(
    sa.select(_BLOCK.tracklet_id, *_TOLD.c)
    .join_from(measurement_blocks, _TOLD, sa.true())
    .where(_BLOCK.details.is_not(None))
    .where(sa.or_(*(told != sa.literal_column("'NaN'") for told in _TOLD.c[DETAIL_COLUMNS]))),
    "measurement_details",
    metadata=metadata,
).table
