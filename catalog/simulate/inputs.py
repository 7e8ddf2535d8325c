"""The operator's own sensors and parent orbit, for a simulation."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from catalog.astro.sgp4 import ElementSets
from catalog.errors import OperatorError
from catalog.formats.errors import FormatError
from catalog.formats.sensors_toml import read_sensors, sensor_from
from catalog.formats.text import Text, read_text
from catalog.formats.tle import read_tle
from catalog.measurements.sensors import Sensor
from catalog.simulate.known_objects import FIRST_NUMBER

Item = TypeVar("Item")


def _read(path: Path, reader: Callable[[Text], list[Item]]) -> list[Item]:
    try:
        return reader(read_text(path))
    except FormatError as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise OperatorError(f"{place}: {error.message}") from None


def sensors_in(path: Path) -> list[Sensor]:
    """The sensors that a sensors.toml describes."""
    sensors = [sensor_from(description) for description in _read(path, read_sensors)]
    if not sensors:
        raise OperatorError(f"{path} describes no sensor. Add a [[sensor]] table.")
    return sensors


def parent_in(path: Path) -> tuple[int, ElementSets]:
    """The catalogue number and the latest element set of the one object in a TLE file."""
    sets = _read(path, read_tle)
    numbers = {one.catalogue_number for one in sets}
    if len(numbers) != 1:
        raise OperatorError(f"{path} has {len(numbers)} objects. Give a file of the parent alone.")
    latest = max(sets, key=lambda one: one.epoch_s)
    columns = (np.array([getattr(latest, name)]) for name in ElementSets._fields)
    return latest.catalogue_number or FIRST_NUMBER, ElementSets(*columns)
