"""The sensors that operators have described."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, delete, exists, select, update
from sqlalchemy.dialects.postgresql import insert

from catalog.errors import OperatorError
from catalog.formats.errors import FormatError, quoted
from catalog.formats.sensors_toml import sensor_from
from catalog.measurements.sensors import DETECTION_PROBABILITY, Sensor
from catalog.store.tables.health import calibrations
from catalog.store.tables.inputs import sensors
from catalog.store.tables.tracklets import tracklets


def load_sensors(connection: Connection) -> dict[str, Sensor]:
    """Every sensor, by id."""
    rows = connection.execute(select(sensors.c.id, sensors.c.description).order_by(sensors.c.id))
    return {row.id: sensor_from(row.description) for row in rows}


def aberrated_sensors(connection: Connection) -> set[str]:
    """The sensors whose angles carry annual aberration."""
    flagged = sensors.c.description.contains({"annual_aberration": True})
    return set(connection.scalars(select(sensors.c.id).where(flagged)))


def require_sensor(connection: Connection, sensor_id: str) -> Sensor:
    """The sensor that an operator names."""
    known = load_sensors(connection)
    if sensor_id not in known:
        others = f"There are {', '.join(known)}" if known else "Ingest a sensors.toml first"
        raise OperatorError(f"There is no sensor {quoted(sensor_id)}. {others}.")
    return known[sensor_id]


def store_sensors(
    connection: Connection, file_id: int, descriptions: Sequence[dict[str, Any]]
) -> int:
    """Add or replace descriptions, and count those that are new or changed.

    The tracklets of a sensor whose place, noise or biases have changed go back to `new`. What was
    learnt of it was relative to the old description, and is learnt again.
    """
    known, aberrated = load_sensors(connection), aberrated_sensors(connection)
    changed = 0
    for description in descriptions:
        sensor = sensor_from(description)
        before = known.get(sensor.id)
        flag_changed = ("annual_aberration" in description) != (sensor.id in aberrated)
        changed += sensor != before or flag_changed
        own = tracklets.c.sensor_id == sensor.id
        if before and before.kind != sensor.kind and connection.scalar(select(exists().where(own))):
            raise FormatError(
                f"sensor {quoted(sensor.id)} already has {before.kind} tracklets, "
                f"so it cannot become {sensor.kind}: give the new sensor another id"
            )
        if before and (flag_changed or _as_it_measures(before) != _as_it_measures(sensor)):
            connection.execute(update(tracklets).where(own).values(state="new"))
            connection.execute(delete(calibrations).where(calibrations.c.sensor_id == sensor.id))
        row = {"description": description, "file_id": file_id}
        connection.execute(
            insert(sensors)
            .values(id=sensor.id, **row)
            .on_conflict_do_update(index_elements=["id"], set_=row)
        )
    return changed


def _as_it_measures(sensor: Sensor) -> Sensor:
    """A sensor without the settings that leave its stored measurements' meaning alone."""
    return replace(
        sensor,
        scan_interval_s=None,
        max_range_km=None,
        azimuth_rad=None,
        elevation_rad=None,
        fence=None,
        false_alarms_per_s=0.0,
        detection_probability=DETECTION_PROBABILITY,
        tdm_range=None,
        tdm_doppler=None,
        doppler_positive=None,
    )
