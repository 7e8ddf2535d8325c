"""Satellites that an observer reports under one identity, or none, never share a tracklet."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.time import from_utc, to_utc
from catalog.measurements.shared_labels import NAMED, UNKNOWN, Positions, satellites_among

START_S = from_utc("2025-03-04T08:00:00Z")


def flyby(seconds, heading_rad, side_km, height_km=900.0, speed_km_s=7.3):
    """Directions (east, north, up) to an object on a straight line, nearest at second zero."""
    along, across = np.exp(1j * heading_rad) * np.array([1, 1j])
    level = along * speed_km_s * np.asarray(seconds) + across * side_km
    places = np.column_stack([level.real, level.imag, np.full(len(level), height_km)])
    return places / np.linalg.norm(places, axis=1, keepdims=True)


def lines(identity, first_s, directions, step_s=10):
    azimuth = np.degrees(np.arctan2(directions[:, 0], directions[:, 1])) % 360
    elevation = np.degrees(np.arcsin(directions[:, 2]))
    tags = (to_utc(START_S + first_s + step_s * k) for k in range(len(directions)))
    return "".join(
        f"{identity:15} 0777 G {''.join(filter(str.isdigit, tag))} 17 6  "
        f"{a * 1e4:07.0f}+{e * 1e4:06.0f} 16\n"
        for tag, a, e in zip(tags, azimuth, elevation, strict=True)
    )


@pytest.mark.parametrize("identity", ["", "99999", "90000 25 560A", "00000", "12345 98 067A"])
@pytest.mark.parametrize("size", [2, 5])
def test_three_satellites_in_turn_are_three_tracklets(passes, identity, size):
    night = (
        lines(identity, 400 * k, flyby(10.0 * np.arange(size) - 30, heading, 300))
        for k, heading in enumerate((0.3, 2.5, 4.0))
    )
    found, (note,) = passes("".join(night))
    assert [count for _, count in found] == [size] * 3 and len(dict(found)) == 3
    assert "make 3 tracklets" in note


def test_unknowns_are_not_joined_across_files_but_a_named_pass_is(connection, ingest):
    seconds = np.arange(0.0, 80.0, 10.0)
    for identity, first_s in (("", 0), ("12345", 10_000)):
        whole = flyby(seconds, 1.0, 200)
        ingest(lines(identity, first_s, whole[:4]), lines(identity, first_s + 40, whole[4:]))
    sizes = connection.scalars(sa.text("SELECT detections FROM tracklets ORDER BY start_s"))
    assert sizes.all() == [4, 4, 8]


def groups(paths, trust, random):
    """The true satellites of each tracklet that is made of these times and directions."""
    time_s, directions = (np.concatenate(part) for part in zip(*paths, strict=True))
    truth = np.repeat(np.arange(len(paths)), [len(times) for times, _ in paths])
    order, sigma = np.argsort(time_s, kind="stable"), np.full(len(time_s), 3e-4)
    noisy = directions + random.normal(0, 2e-4, directions.shape)
    noisy /= np.linalg.norm(noisy, axis=1, keepdims=True)
    heads = satellites_among(
        Positions(time_s[order], noisy[order], sigma, sigma * 300), trust, 2400
    )
    return [truth[order][heads == head].tolist() for head in np.unique(heads)]


@pytest.mark.parametrize("trust", [NAMED, UNKNOWN])
@pytest.mark.parametrize("later_s", [0.0, 3.0])
def test_a_pair_that_flies_together_is_told_apart(trust, later_s):
    seconds = np.arange(0.0, 60.0, 10.0)
    leader = seconds, flyby(seconds, 1.0, 200)
    follower = seconds + later_s, flyby(seconds + later_s - 8, 1.0, 240)
    assert groups([leader, follower], trust, np.random.default_rng(1)) == [[0] * 6, [1] * 6]


def test_slow_objects_in_one_field_are_told_apart_over_long_gaps():
    seconds = np.arange(0.0, 1500.0, 300.0)
    paths = [(seconds, flyby(seconds, 0.0, 400 * k, 37_000, 2.7)) for k in range(4)]
    assert sorted(groups(paths, UNKNOWN, np.random.default_rng(2))) == [[k] * 5 for k in range(4)]


def test_on_crowded_nights_no_tracklet_is_mixed_and_few_are_cut():
    random, made = np.random.default_rng(3), []
    for _ in range(10):
        paths = []
        for first_s in np.cumsum(random.uniform(30, 300, 20)):
            seconds = random.uniform(2, 15) * np.arange(random.integers(3, 8))
            way = random.uniform(0, 6.3), random.uniform(-900, 900), random.uniform(400, 1500)
            paths.append((first_s + seconds, flyby(seconds + random.uniform(-150, 100), *way)))
        made += groups(paths, UNKNOWN, random)
    assert all(len(set(group)) == 1 for group in made) and len(made) <= 204
