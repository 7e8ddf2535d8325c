"""Detections put in order and cut into passes."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import ARCSEC_RAD, TWO_PI
from catalog.formats.errors import FormatError, quoted
from catalog.formats.records import NO_NUMBER, Detections, take_rows
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.observables import FIRST_ANGLE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor

# A longer silence ends a pass. Real radar passes have gaps of a quarter of an hour and telescope
# passes of half an hour, while no object comes round again in under an hour.
PASS_GAP_S = {"radar": 1200.0, "optical": 2400.0}
# Two reports are one detection if they differ by no more than the formats' rounding.
SAME_TIME_S = 1.1e-3
_SAME_VALUES = {
    "radar": np.array([0.01, 1e-3, 4 * ARCSEC_RAD, 4 * ARCSEC_RAD]),
    "optical": np.array([0.01, 1e-3, ARCSEC_RAD, ARCSEC_RAD]),
}


class Passes(NamedTuple):
    """Pass k has rows `starts[k]` to `starts[k + 1]` of `detections`, in time order."""

    detections: Detections
    starts: IntArray
    labels: list[str]
    claimed_numbers: IntArray

    def pass_of_row(self) -> IntArray:
        """The pass that each detection belongs to."""
        return np.repeat(np.arange(len(self.labels)), np.diff(self.starts))


def cut_into_passes(detections: Detections) -> Passes:
    """Group by label, join the rows of one instant, and cut at long gaps."""
    codes = {label: k for k, label in enumerate(dict.fromkeys(detections.label))}
    code = np.fromiter(map(codes.__getitem__, detections.label), np.int64, len(detections.label))
    return grouped(detections, code)


def grouped(detections: Detections, code: IntArray) -> Passes:
    """The same for detections that these numbers label. The passes come in their order."""
    step = np.diff(code)
    if ((step < 0) | ((step == 0) & (np.diff(detections.time_s) < 0))).any():
        order = np.lexsort((detections.time_s, code))
        code, detections = code[order], take_rows(detections, order)
    first = np.append(True, (np.diff(code) != 0) | (np.diff(detections.time_s) != 0))
    if not first.all():
        code, detections = code[first], _join_instants(detections, first)
    gap = np.diff(detections.time_s) > PASS_GAP_S[detections.sensor.kind]
    starts = np.flatnonzero(np.append(True, (np.diff(code) != 0) | gap))
    claims = detections.claimed_number
    highest = np.maximum.reduceat(claims, starts)
    lowest = np.minimum.reduceat(np.where(claims == NO_NUMBER, claims.max(), claims), starts)
    return Passes(
        detections,
        np.append(starts, len(code)),
        [detections.label[row] for row in starts.tolist()],
        np.where(lowest == highest, highest, NO_NUMBER),  # claims that disagree are no hint
    )


def same_values(sensor: Sensor, these: FloatArray, those: FloatArray) -> BoolArray:
    """Whether rows share a measured quantity, and agree in all that they share."""
    difference = np.abs(these - those)
    around = np.minimum(difference[:, FIRST_ANGLE], TWO_PI - difference[:, FIRST_ANGLE])
    difference[:, FIRST_ANGLE] = around * np.cos(np.nan_to_num(these[:, SECOND_ANGLE]))
    shared = ~np.isnan(difference).all(axis=1)
    return np.asarray(shared & ~(difference > _SAME_VALUES[sensor.kind]).any(axis=1))


def clash(detections: Detections, row: int) -> FormatError:
    """The error for a row that contradicts another of its track at the same instant."""
    return FormatError(
        f"track {quoted(detections.label[row])} has two different detections at this instant: "
        "give each object its own label, and check that the times have kept their seconds",
        detections.line[row],
    )


def _join_instants(detections: Detections, first: BoolArray) -> Detections:
    """One row for each instant of a track, whose rows may repeat or complete each other."""
    starts = np.flatnonzero(first)
    values = np.fmax.reduceat(detections.values, starts)
    agree = same_values(detections.sensor, detections.values, values[np.cumsum(first) - 1])
    for row in np.flatnonzero(~agree)[:1]:
        raise clash(detections, row + 1 if first[row] else row)
    return take_rows(detections, starts)._replace(
        values=values,
        details=np.fmax.reduceat(detections.details, starts),
        claimed_number=np.maximum.reduceat(detections.claimed_number, starts),
    )
