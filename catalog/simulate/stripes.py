"""Weigel's blind survey of the geostationary ring, in stripes of declination (his section 2.2).

A stripe is eight fields at one right ascension. It is scanned three times while the ring turns
through it, which makes a block; then the telescope moves east with the ring, so that up to four
blocks catch the same objects.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.bodies import moon_gcrf_km, sun_gcrf_km
from catalog.astro.constants import EARTH_ROTATION_RAD_S, MU_KM3_S2, TWO_PI
from catalog.astro.frames import gcrf_to_itrf
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.geometry import spherical_angles
from catalog.measurements.observables import FIRST_ANGLE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor
from catalog.simulate.objects import Objects, advanced, states_at
from catalog.simulate.population import WHOLE_RING_RAD
from catalog.simulate.telescope import (
    Frames,
    Telescope,
    expose,
    is_in_view,
    is_working,
    reported,
    site_gcrf_km,
)
from catalog.simulate.tracks import Tracks

FIELD_RAD = np.radians(2.0)
_FIELDS, _SCANS, _BLOCKS = 8, 3, 4  # in a stripe, a block and a pattern
_RING_KM = 42_164.0
_PHASE_RAD = np.radians([10.0, 90.0])  # nearer to the shadow, or too faint
_MOON_RAD = np.radians([0.56, 20.0])  # kept clear about the new and the full Moon
_BLOCKS_AT_ONCE = 60
_SLACK = 1.5  # on the motion of a circular orbit, when objects are first picked out


class _Blocks(NamedTuple):
    start_s: FloatArray
    right_ascension_rad: FloatArray
    declination_rad: FloatArray  # of the stripe's middle


def survey_ring(
    objects: Objects,
    telescopes: Sequence[Telescope],
    start_s: float,
    end_s: float,
    random: np.random.Generator,
    longitudes_rad: tuple[float, float] = WHOLE_RING_RAD,
    progress: Callable[[float], None] | None = None,
) -> list[Tracks]:
    """The tracks of each telescope, which searches the ring between these longitudes."""
    tracks = []
    for done, telescope in enumerate(telescopes, 1):
        blocks = _schedule(telescope, start_s, end_s, longitudes_rad, random)
        parts, current = [], objects
        for first in range(0, max(len(blocks.start_s), 1), _BLOCKS_AT_ONCE):
            some = _Blocks(*(column[first : first + _BLOCKS_AT_ONCE] for column in blocks))
            current = advanced(current, some.start_s.min(initial=end_s))
            parts.append(_frames(telescope, current, some))
        frames = Frames(*map(np.concatenate, zip(*parts, strict=True)))
        tracks.append(reported(telescope, frames, random))
        if progress:
            progress(done / len(telescopes))
    return tracks


def _block_s(telescope: Telescope) -> float:
    return _SCANS * _FIELDS * telescope.frames * telescope.frame_s


def _ring_gcrf_km(longitude_rad: FloatArray, time_s: FloatArray) -> FloatArray:
    axes = gcrf_to_itrf(time_s)
    cos, sin = np.cos(longitude_rad)[:, None], np.sin(longitude_rad)[:, None]
    return np.asarray(_RING_KM * (cos * axes[:, 0] + sin * axes[:, 1]))


def _angle_rad(first: FloatArray, second: FloatArray) -> FloatArray:
    across = np.linalg.norm(np.cross(first, second), axis=1)
    return np.asarray(np.arctan2(across, (first * second).sum(axis=1)))


def _is_worth_pointing(sensor: Sensor, longitude_rad: FloatArray, time_s: FloatArray) -> BoolArray:
    ring_km = _ring_gcrf_km(longitude_rad, time_s)
    sight_km = ring_km - site_gcrf_km(sensor, time_s)
    sun_km, moon_km = sun_gcrf_km(time_s), moon_gcrf_km(time_s)
    phase = _angle_rad(-sight_km, sun_km)
    glare = np.interp(_angle_rad(sun_km, moon_km), [0, np.pi], _MOON_RAD)
    well_lit = (phase > _PHASE_RAD[0]) & (phase < _PHASE_RAD[1])
    return well_lit & (_angle_rad(sight_km, moon_km) > glare) & is_in_view(sensor, ring_km, time_s)


def _schedule(
    telescope: Telescope,
    start_s: float,
    end_s: float,
    longitudes_rad: tuple[float, float],
    random: np.random.Generator,
) -> _Blocks:
    """Each pattern goes where it can run longest, over the longitudes longest left alone."""
    sensor, block_s = telescope.sensor, _block_s(telescope)
    edges_s = np.arange(start_s, end_s, block_s)
    working = is_working(telescope, edges_s, random)
    open_blocks = np.flatnonzero(working[:-1] & working[1:])
    cells = np.arange(longitudes_rad[0], longitudes_rad[1] + FIELD_RAD / 2, FIELD_RAD)
    usable = np.zeros((len(edges_s) + _BLOCKS, len(cells)), dtype=bool)
    middles_s = edges_s[open_blocks].repeat(len(cells)) + block_s / 2
    worth = _is_worth_pointing(sensor, np.tile(cells, len(open_blocks)), middles_s)
    usable[open_blocks] = worth.reshape(-1, len(cells))

    # The three scans of a block see the ring at its longitude, and one stride to either side.
    stride = round(EARTH_ROTATION_RAD_S * block_s / _SCANS / FIELD_RAD)
    scanned = (np.arange(len(cells))[:, None] + stride * np.array([-1, 0, 1])) % len(cells)
    last_seen = -random.uniform(1, 2, len(cells)) * len(edges_s)
    chosen: list[tuple[float, float]] = []
    block = 0
    while block < len(edges_s):
        runs = usable[block : block + _BLOCKS].cumprod(axis=0).sum(axis=0)
        cell = np.argmax(runs * (block - last_seen)[scanned].sum(axis=1))
        if runs[cell]:
            longitude = cells[cell] + FIELD_RAD * random.uniform(-0.5, 0.5)
            chosen += [(edges_s[block + k], longitude) for k in range(runs[cell])]
            last_seen[scanned[cell]] = block
        block += max(runs[cell], 1)

    first_s, longitude_rad = np.reshape(chosen, (-1, 2)).T
    middle_s = first_s + block_s / 2
    sight_km = _ring_gcrf_km(longitude_rad, middle_s) - site_gcrf_km(sensor, middle_s)
    right_ascension, parallax = spherical_angles(sight_km)
    crowded = np.radians(7.5) * np.sin(right_ascension + np.radians(8))  # his equation 2
    return _Blocks(first_s, right_ascension, parallax + crowded)


def _is_within(
    angles_rad: tuple[FloatArray, FloatArray],
    centres_rad: tuple[FloatArray, FloatArray],
    half_rad: float,
) -> BoolArray:
    east = (angles_rad[0] - centres_rad[0] + np.pi) % TWO_PI - np.pi
    north = angles_rad[1] - centres_rad[1]
    return np.asarray(np.maximum(np.abs(east * np.cos(angles_rad[1])), np.abs(north)) <= half_rad)


def _near_blocks(
    telescope: Telescope, objects: Objects, blocks: _Blocks
) -> tuple[IntArray, IntArray, FloatArray]:
    """The objects and blocks that might meet, and the states in the middle of those blocks."""
    count, block_s = len(objects.epoch_s), _block_s(telescope)
    block, which = np.divmod(np.arange(len(blocks.start_s) * count), max(count, 1))
    middle_s = blocks.start_s + block_s / 2
    states = states_at(objects, which, middle_s[block])
    angles = spherical_angles(states[:, :3] - site_gcrf_km(telescope.sensor, middle_s)[block])
    reach_rad = _FIELDS * FIELD_RAD / 2 + _SLACK * EARTH_ROTATION_RAD_S * block_s / 4
    centres = blocks.right_ascension_rad[block], blocks.declination_rad[block]
    near = _is_within(angles, centres, reach_rad)
    return which[near], block[near], states[near]


def _frames(telescope: Telescope, objects: Objects, blocks: _Blocks) -> Frames:
    which, block, states = _near_blocks(telescope, objects, blocks)
    series, series_s = np.arange(_SCANS * _FIELDS), telescope.frames * telescope.frame_s
    first_s = blocks.start_s[:, None] + series * series_s
    sites_km = site_gcrf_km(telescope.sensor, first_s.ravel() + series_s / 2)

    # For half a block, an orbit near the ring is as good as a circle.
    rate_rad_s = np.sqrt(MU_KM3_S2 / np.linalg.norm(states[:, :3], axis=1) ** 3)[:, None, None]
    turn_rad = rate_rad_s * ((series + 0.5) * series_s - _block_s(telescope) / 2)[:, None]
    places_km = np.cos(turn_rad) * states[:, None, :3]
    places_km += np.sin(turn_rad) / rate_rad_s * states[:, None, 3:]
    sights_km = places_km - sites_km.reshape(*first_s.shape, 3)[block]
    north = (series % _FIELDS - (_FIELDS - 1) / 2) * FIELD_RAD
    east_rad = blocks.right_ascension_rad[block].repeat(len(series))
    north_rad = (blocks.declination_rad[block, None] + north).ravel()
    angles = spherical_angles(sights_km.reshape(-1, 3))
    near = np.flatnonzero(_is_within(angles, (east_rad, north_rad), _SLACK * FIELD_RAD / 2))

    frames = expose(telescope, objects, which[near // len(series)], first_s[block].ravel()[near])
    exact = frames.values[..., FIRST_ANGLE], frames.values[..., SECOND_ANGLE]
    inside = _is_within(exact, (east_rad[near, None], north_rad[near, None]), FIELD_RAD / 2)
    return frames._replace(visible=frames.visible & inside)
