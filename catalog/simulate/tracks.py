"""What a simulation gives: each sensor's tracks, and the truth behind them."""

from typing import NamedTuple

from catalog.jit.arrays import IntArray
from catalog.measurements.observables import Measurements
from catalog.measurements.sensors import Sensor
from catalog.simulate.known_objects import KnownObjects
from catalog.simulate.objects import Objects

FALSE_ALARM = -1


class Tracks(NamedTuple):
    """One sensor's passes in the order of their starts."""

    sensor: Sensor
    measurements: Measurements
    object: IntArray  # the row of the object that made each, or FALSE_ALARM


class Simulation(NamedTuple):
    """True objects and what was seen of them, in the order that `write_scenario` takes."""

    objects: Objects
    tracks: list[Tracks]
    start_s: float
    end_s: float
    known: KnownObjects | None = None
