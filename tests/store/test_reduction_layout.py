"""The stored reduction keeps the bytes that released catalogues hold."""

import struct

import numpy as np
import pytest

from catalog.estimation.differential_correction import Arcs, correct_orbits
from catalog.estimation.orbits import Orbits
from catalog.measurements.observations import VALUES, ZENITH_DELAY
from catalog.store.reduction_layout import pack_reductions, unpack_reductions
from tests.sky import WEATHER, survey

# Each double holds its own place in the row.
NUMBERED = struct.pack("<163d", *range(163))


def test_each_field_of_version_1_is_where_the_first_release_put_it():
    points, iod = unpack_reductions(np.zeros(1), [NUMBERED])
    fields = points._asdict() | iod._asdict()
    del fields["epoch_s"]
    assert {name: (field.flat[0], field.shape[1:]) for name, field in fields.items()} == {
        "observations": (0, (3, 21)),
        "weights": (60, (4, 3, 3)),
        "shared_sigmas": (96, (5,)),
        "elements": (101, (6,)),
        "covariance": (107, (6, 6)),
        "chi2": (143, ()),
        "dimensions": (144, ()),
        "log_volume": (145, ()),
        "kind": (146, ()),
        "log_clutter": (147, ()),
        "attributables": (148, (14,)),
        "eccentric": (162, ()),
    }
    assert points.weights[0, 1, 0, 2] == 60 + 9 + 2
    assert points.observations[0, 1, [ZENITH_DELAY - 1, ZENITH_DELAY, VALUES]].tolist() == [
        35,
        0,
        36,
    ]
    assert iod.kind.dtype == iod.dimensions.dtype == np.int64


def test_packing_gives_the_same_bytes_back():
    rows = [NUMBERED, struct.pack("<163d", *range(500, 663))]
    assert pack_reductions(*unpack_reductions(np.zeros(2), rows)) == rows


def test_a_radar_pass_whose_covariance_has_no_root_loses_nothing():
    points, iod = unpack_reductions(np.zeros(1), [NUMBERED])
    points = points._replace(weights=np.triu(points.weights))
    iod = iod._replace(
        covariance=iod.covariance + iod.covariance.mT, attributables=np.full((1, 14), np.nan)
    )
    [short] = pack_reductions(points, iod)
    assert len(short) == 964
    assert struct.unpack_from("<7d", short, 8 * 60) == (60, 61, 62, 64, 65, 68, 69)
    mixed = unpack_reductions(np.zeros(3), [NUMBERED, short, NUMBERED])
    for was, now in zip((*points, *iod), (*mixed[0], *mixed[1]), strict=True):
        np.testing.assert_array_equal(was[0], now[1])
    assert mixed[1].attributables[[0, 2], 0].tolist() == [148, 148]


def test_radar_passes_take_two_thirds_of_that_room_and_give_the_same_orbits():
    sky = survey(10, 1, seed=3)
    points, iod = sky.tracklets.points, sky.tracklets.iod
    packed = pack_reductions(points, iod)
    assert set(map(len, packed)) == {616}
    assert struct.unpack_from("<4d", packed[0]) == tuple(points.observations[0, 0, :4])
    stored = sky.tracklets._replace(
        **dict(zip(("points", "iod"), unpack_reductions(points.epoch_s, packed), strict=True))
    )

    root = np.linalg.cholesky(iod.covariance)
    whitened = np.linalg.solve(root, np.linalg.solve(root, stored.iod.covariance).mT)
    assert np.abs(whitened - np.eye(6)).max() < 1e-3

    members = np.flatnonzero(sky.truth == np.bincount(sky.truth).argmax())
    size = len(members)
    arcs = Arcs(np.array([0, size]), members, np.ones(size, bool), np.zeros(1, bool))
    epoch_s = points.epoch_s[members[:1]]
    start = Orbits.of(epoch_s, sky.true_orbits(sky.truth[members[:1]], epoch_s))
    exact, rounded = (
        correct_orbits(each, arcs, start, WEATHER) for each in (sky.tracklets, stored)
    )
    sigmas = np.sqrt(np.diag(exact.last.covariance[0]))
    assert np.abs((rounded.last.parameters - exact.last.parameters) / sigmas).max() < 1e-3
    assert rounded.chi2 == pytest.approx(exact.chi2, abs=1e-2)


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_a_pass_with_no_orbit_leaves_its_batch_in_the_shortest_layout(blank):
    tracklets = survey(3, 1, seed=3).tracklets
    covariance = tracklets.iod.covariance.copy()
    covariance[0] = blank
    packed = pack_reductions(tracklets.points, tracklets.iod._replace(covariance=covariance))
    assert set(map(len, packed)) == {616}
    stored = unpack_reductions(tracklets.points.epoch_s, packed)[1].covariance
    np.testing.assert_array_equal(stored[0], covariance[0])


def test_a_zenith_delay_is_kept_beside_rows_that_have_none():
    tracklets = survey(3, 1, seed=3).tracklets
    plain = pack_reductions(tracklets.points, tracklets.iod)
    observations = tracklets.points.observations.copy()
    observations[0, :, ZENITH_DELAY] = 0.0024
    delayed = pack_reductions(tracklets.points._replace(observations=observations), tracklets.iod)
    stored = unpack_reductions(np.zeros(2), [plain[0], delayed[0]])[0].observations
    assert not stored[0, :, ZENITH_DELAY].any()
    np.testing.assert_array_equal(stored[1], observations[0])


def test_no_rows_give_empty_arrays():
    assert unpack_reductions(np.zeros(0), [])[0].observations.shape == (0, 3, 21)


def test_a_row_of_another_length_is_refused():
    with pytest.raises(ValueError, match="1312 bytes has no known layout"):
        unpack_reductions(np.zeros(1), [NUMBERED + bytes(8)])
