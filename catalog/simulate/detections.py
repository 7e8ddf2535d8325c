"""What a set of radars reports of a set of objects."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.numerical import DEFAULT_FORCES, Forces
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.geometry import (
    in_field_of_regard,
    north_east_up,
    site_itrf_km,
    spherical_angles,
)
from catalog.measurements.model import observe
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.simulate.false_alarms import with_false_alarms
from catalog.simulate.objects import Objects, advanced, is_alive, states_at
from catalog.simulate.radar import Echoes, Radar, begins_pass, measured, resolved, split_passes
from catalog.simulate.tracks import Tracks

# Objects are first placed at the middle of each minute. Scans are simulated only in the minutes
# in which an object could reach a field of regard.
_MINUTE_S = 60.0
_GROUND_SPEED_KM_S = 0.6  # the most that the Earth's turning adds to a low orbit's speed
_STATES_AT_ONCE = 500_000
_NO_ECHOES = Echoes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, OBSERVABLES)))


def detect(
    objects: Objects,
    radars: Sequence[Radar],
    start_s: float,
    end_s: float,
    random: np.random.Generator,
    forces: Forces = DEFAULT_FORCES,
    progress: Callable[[float], None] | None = None,
) -> list[Tracks]:
    """The tracks of each radar. `progress` is told the share of the time that is done."""
    count = len(objects.epoch_s)
    minutes = math.ceil((end_s - start_s) / _MINUTE_S) if count and radars else 0
    window = max(1, _STATES_AT_ONCE // max(count, 1))
    reported = [[_NO_ECHOES] for _ in radars]
    going_on = [_NO_ECHOES for _ in radars]
    for first in range(0, minutes, window):
        stop = min(first + window, minutes)
        objects = advanced(objects, start_s + first * _MINUTE_S, forces)
        itrf_km, stride_km = _place(objects, start_s, np.arange(first, stop), forces)
        for k, radar in enumerate(radars):
            which, minute = _near_field(radar, objects, itrf_km, stride_km)
            which, scan = _scans_in(radar, which, first + minute)
            echoes = _echoes(radar, objects, which, scan, (start_s, end_s), forces)
            next_scan = _first_scan(radar, np.array(stop)).item() if stop < minutes else math.inf
            over, going_on[k] = split_passes(radar, _chain([going_on[k], echoes]), next_scan)
            reported[k].append(over)
        if progress:
            progress(stop / minutes)
    tracks = [
        _tracks(radar, _chain(parts), start_s, random)
        for radar, parts in zip(radars, reported, strict=True)
    ]
    for k, radar in enumerate(radars):
        if radar.sensor.false_alarms_per_s:
            scans = np.arange(math.ceil((end_s - start_s) / radar.scan_s))
            scans_s = _scan_times_s(radar, start_s, scans)
            tracks[k] = with_false_alarms(tracks[k], radar, scans_s, random)
    return tracks


def _chain(parts: list[Echoes]) -> Echoes:
    return Echoes(*map(np.concatenate, zip(*parts, strict=True)))


def _place(
    objects: Objects, start_s: float, minutes: IntArray, forces: Forces
) -> tuple[FloatArray, FloatArray]:
    """By minute and object: its place in the middle, and how far from that it can be."""
    count, middle_s = len(objects.epoch_s), start_s + (minutes + 0.5) * _MINUTE_S
    which, time_s = np.tile(np.arange(count), len(minutes)), middle_s.repeat(count)
    states: FloatArray = np.full((len(which), 6), np.nan)
    born = np.flatnonzero(objects.birth_s[which] < time_s + _MINUTE_S)
    states[born] = states_at(objects, which[born], time_s[born], forces)
    states = states.reshape(len(minutes), count, 6)
    speed_km_s = np.linalg.norm(states[..., 3:], axis=2) + _GROUND_SPEED_KM_S
    return states[..., :3] @ gcrf_to_itrf(middle_s).transpose(0, 2, 1), speed_km_s * _MINUTE_S / 2


def _near_field(
    radar: Radar, objects: Objects, itrf_km: FloatArray, stride_km: FloatArray
) -> tuple[IntArray, IntArray]:
    """The objects and minutes in which the radar might get an echo."""
    apart_km = itrf_km - site_itrf_km(radar.sensor)
    range_km = np.sqrt(np.einsum("mki,mki->mk", apart_km, apart_km))
    near = np.nonzero(range_km - stride_km <= radar.reach_km(objects.size_m))
    range_km, stride_km = range_km[near], stride_km[near]
    azimuth, elevation = spherical_angles(apart_km[near] @ north_east_up(radar.sensor).T)
    margin = np.where(stride_km < range_km, np.arcsin(np.minimum(stride_km / range_km, 1)), np.pi)
    inside = in_field_of_regard(radar.sensor, range_km - stride_km, azimuth, elevation, margin)
    return near[1][inside], near[0][inside]


def _first_scan(radar: Radar, minute: IntArray) -> IntArray:
    return np.ceil(minute * _MINUTE_S / radar.scan_s).astype(np.int64)


def _scans_in(radar: Radar, which: IntArray, minute: IntArray) -> tuple[IntArray, IntArray]:
    """Each object repeated for each scan of its minute, and those scans."""
    first = _first_scan(radar, minute)
    counts = _first_scan(radar, minute + 1) - first
    scan = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return which.repeat(counts), scan


def _scan_times_s(radar: Radar, start_s: float, scan: IntArray) -> FloatArray:
    return np.asarray(np.round(start_s + scan * radar.scan_s, 3))  # files hold milliseconds


def _echoes(
    radar: Radar,
    objects: Objects,
    which: IntArray,
    scan: IntArray,
    span_s: tuple[float, float],
    forces: Forces,
) -> Echoes:
    time_s = _scan_times_s(radar, span_s[0], scan)
    possible = is_alive(objects, which, time_s) & (time_s < span_s[1])
    for from_s, until_s in radar.outages_s:
        possible &= (time_s < from_s) | (time_s >= until_s)
    which, scan, time_s = which[possible], scan[possible], time_s[possible]
    values = observe(radar.sensor, time_s, states_at(objects, which, time_s, forces))
    range_km = values[:, RANGE]
    seen = in_field_of_regard(
        radar.sensor, range_km, values[:, FIRST_ANGLE], values[:, SECOND_ANGLE]
    )
    seen &= range_km <= radar.reach_km(objects.size_m)[which]
    return resolved(radar, Echoes(which, scan, values).rows(seen))


def _tracks(radar: Radar, echoes: Echoes, start_s: float, random: np.random.Generator) -> Tracks:
    begins = begins_pass(echoes)
    first_scan = echoes.scan[begins][np.cumsum(begins) - 1]
    echoes = echoes.rows(np.lexsort((echoes.scan, echoes.object, first_scan)))
    starts = np.flatnonzero(begins_pass(echoes))
    measurements = Measurements(
        np.append(starts, len(echoes.scan)),
        _scan_times_s(radar, start_s, echoes.scan) + radar.time_bias_s,
        measured(radar, echoes.values, random),
    )
    return Tracks(radar.sensor, measurements, echoes.object[starts])
