"""Reading files again when a new description of their sensor changes what they mean.

A TDM's ranges depend on the sensor's settings, a telescope's angles on its aberration, and angles
that were given as the other pair on its place.
"""

import hashlib
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from catalog.formats.errors import FormatError
from catalog.formats.observations import read_passes
from catalog.formats.passes import Passes
from catalog.formats.stray_times import Span, StrayTimesError
from catalog.formats.text import Text
from catalog.measurements.sensors import Sensor
from catalog.store.files import files_of_sensors, load_original, read_again
from catalog.store.sensors import aberrated_sensors, load_sensors


class Descriptions(NamedTuple):
    """All that readers are told of the sensors."""

    sensors: dict[str, Sensor]
    aberrated: set[str]

    @classmethod
    def load(cls, connection: Connection) -> "Descriptions":
        return cls(load_sensors(connection), aberrated_sensors(connection))

    def bearing_on_values(self, sensor_id: str) -> tuple[object, ...]:
        """The parts of a description on which the values that are stored can depend."""
        one = self.sensors[sensor_id]
        settings = one.tdm_range, one.tdm_doppler, one.doppler_positive
        return one.latitude_rad, one.longitude_rad, *settings, sensor_id in self.aberrated


def _digest(
    file: Row[Any], content: bytes, told: Descriptions, span: Span | None = None
) -> bytes | None:
    """Of the values that a file gives; None if these descriptions would refuse it."""
    digest, text = hashlib.sha256(), Text(content)
    try:
        for batch in read_passes(
            file.format, text, told.sensors, file.date_order, told.aberrated, span
        ):
            digest.update(
                (batch.detections if isinstance(batch, Passes) else batch).values.tobytes()
            )
    except StrayTimesError as strays:
        return _digest(file, content, told, strays.span)
    except FormatError:
        return None
    return digest.digest()


def read_changed_again(connection: Connection, old: Descriptions) -> None:
    """Leave pending the files that now give other values.

    One that would now be refused is kept as it is: its physics bore the old description out.
    """
    new = Descriptions.load(connection)
    changed = [k for k in old.sensors if old.bearing_on_values(k) != new.bearing_on_values(k)]
    for file in files_of_sensors(connection, changed):
        content = load_original(connection, file.id)
        if (digest := _digest(file, content, new)) and digest != _digest(file, content, old):
            read_again(connection, file.id)
