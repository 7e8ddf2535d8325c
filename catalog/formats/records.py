"""What readers give and writers take, in the catalogue's own units and frames."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from catalog.astro.manoeuvre import Manoeuvre
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.sensors import Sensor

# The columns of `Detections.details`.
DETAILS = ("rcs_m2", "magnitude", "sigma_angle_rad", "sigma_time_s")
NO_NUMBER = -1


class Detections(NamedTuple):
    """One sensor's detections, in any order, with the conventions of `Measurements`."""

    sensor: Sensor
    line: IntArray
    label: list[str]  # empty where the file gives none
    time_s: FloatArray
    values: FloatArray  # (n, 4)
    details: FloatArray  # (n, 4); NaN where not given
    claimed_number: IntArray  # NO_NUMBER where not given
    labels_name_objects: bool = False  # and not passes, which then need labels of their own
    designators: Mapping[str, str] = {}  # by label, where the file names the object so
    remedies: Mapping[str, str] = {}  # by fault, where the format has a setting that mends it
    states_aberration: bool = False  # the file does, and so overrules the sensor's description
    tropospheric_delay: bool | None = None  # whether the ranges carry it, where the file says


def take_rows(detections: Detections, rows: IntArray) -> Detections:
    """These rows, in this order."""
    return detections._replace(
        line=detections.line[rows],
        label=list(map(detections.label.__getitem__, rows.tolist())),
        time_s=detections.time_s[rows],
        values=detections.values[rows],
        details=detections.details[rows],
        claimed_number=detections.claimed_number[rows],
    )


def join_detections(parts: Iterable[Detections]) -> Iterator[Detections]:
    """As few batches as hold the same detections."""
    groups: dict[tuple[str, bool, bool, bool | None], list[Detections]] = {}
    for part in parts:
        key = (
            part.sensor.id,
            part.labels_name_objects,
            part.states_aberration,
            part.tropospheric_delay,
        )
        groups.setdefault(key, []).append(part)
    for group in groups.values():
        yield group[0]._replace(
            line=np.concatenate([part.line for part in group]),
            label=[label for part in group for label in part.label],
            time_s=np.concatenate([part.time_s for part in group]),
            values=np.concatenate([part.values for part in group]),
            details=np.concatenate([part.details for part in group]),
            claimed_number=np.concatenate([part.claimed_number for part in group]),
            designators={key: value for part in group for key, value in part.designators.items()},
        )


class ElementSet(NamedTuple):
    """SGP4 mean elements, named as in the `element_sets` table."""

    catalogue_number: int | None
    name: str | None
    designator: str | None  # as 1998-067A
    epoch_s: float
    mean_motion_rad_s: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    perigee_rad: float
    mean_anomaly_rad: float
    bstar: float = 0.0
    mean_motion_rate_rad_s2: float = 0.0


class StateVector(NamedTuple):
    """An osculating state, named as in the `state_vectors` table."""

    catalogue_number: int | None
    name: str | None
    designator: str | None
    epoch_s: float
    state_gcrf: FloatArray  # (6,)
    covariance_gcrf: FloatArray | None = None  # (6, 6)
    drag_m2_kg: float | None = None
    radiation_m2_kg: float | None = None
    manoeuvres: tuple[Manoeuvre, ...] = ()  # with any, it is stored as an ephemeris instead
