"""Every detection, with its tracklet and its object."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import sqlalchemy as sa

from catalog.astro.time import to_utc_strings
from catalog.store.tables.inputs import sensors
from catalog.store.tables.measurements import VALUE_COLUMNS, measurements
from catalog.store.tables.tracklets import tracklets

_ID_DIGITS = 16  # 64 bits: among 100 million detections, one chance in 4,000 of any two alike
_ROWS_AT_ONCE = 10_000

# An id comes from the detection itself, so it outlasts mergers, withdrawals and the database. Its
# letter keeps a spreadsheet from reading it as a number.
_CONTENT = reduce(
    lambda content, name: content.op("||")(sa.func.float8send(measurements.c[name])),
    ("time_s", *VALUE_COLUMNS),
    sa.cast(sa.func.convert_to(tracklets.c.sensor_id, "UTF8"), sa.LargeBinary).self_group(),
)
_ID = sa.func.concat("D", sa.func.left(sa.func.encode(sa.func.sha256(_CONTENT), "hex"), _ID_DIGITS))


def _angle(name: str, kind: str, stored: str) -> sa.Label[float]:
    is_own = sensors.c.description["kind"].astext == kind
    return sa.case((is_own, sa.func.degrees(measurements.c[stored], type_=sa.Double))).label(name)


_DETECTIONS = (
    sa.select(
        measurements.c.time_s.label("time"),
        _ID.label("detection"),
        tracklets.c.sensor_id.label("sensor"),
        tracklets.c.label.label("track"),
        tracklets.c.object_id.label("object"),
        *measurements.c["range_km", "range_rate_km_s"],
        _angle("azimuth_deg", "radar", "longitude_rad"),
        _angle("elevation_deg", "radar", "latitude_rad"),
        _angle("ra_deg", "optical", "longitude_rad"),
        _angle("dec_deg", "optical", "latitude_rad"),
    )
    .join_from(measurements, tracklets, tracklets.c.id == measurements.c.tracklet_id)
    .join(sensors, sensors.c.id == tracklets.c.sensor_id)
    .order_by(measurements.c.time_s, tracklets.c.id)
)
DETECTION_COLUMNS = tuple(_DETECTIONS.selected_columns.keys())


def detection_rows(connection: sa.Connection) -> Iterator[tuple[Any, ...]]:
    """In time order. Angles lose only the digits that their way through radians made up."""
    result = connection.execute(_DETECTIONS.execution_options(yield_per=_ROWS_AT_ONCE))
    for rows in result.partitions():
        time_s, *columns = zip(*rows, strict=True)
        values = np.round(np.array(columns[4:], dtype=float), 9).tolist()
        yield from zip(to_utc_strings(np.array(time_s)), *columns[:4], *values, strict=True)
