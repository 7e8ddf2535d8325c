"""What we write reads back the same, here and in the field's tools."""

import io
import json
import subprocess
import sys
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load

from catalog.astro.frames import teme_to_gcrf
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.astro.time import from_utc
from catalog.formats.oem import write_oem
from catalog.formats.omm import read_omm, write_omm
from catalog.formats.opm import read_opm, write_opm
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.tdm import TdmTrack, read_tdm, write_tdm
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle

SEEDED = settings(derandomize=True, max_examples=40, deadline=None, database=None)
EPOCH_S = from_utc("2025-03-04T08:00:00.123456Z")
LATER_S = np.array([from_utc("2025-03-05T08:00:00Z")])
LOW = ElementSet(270438, "A & <B>", "1998-067AB", EPOCH_S, 1.1e-3, 0.01, 1.2, 2, 3, 4, 2e-4, 1e-15)
STATE = StateVector(5, "A", "1958-002B", EPOCH_S, np.array([7e3, 10, 20, 0.1, 6, 4.5]), None, 0.02)
ROUNDED_KM = 0.02  # a two-line set has angles to 1e-4 degrees

names = st.from_regex(r"[A-Z0-9][A-Z0-9 &<\[\]=/]{0,20}[A-Z\]]", fullmatch=True).filter(
    lambda name: "  " not in name
)
epochs = st.floats(-7e8, 1.5e9) | st.just(from_utc("2016-12-31T23:59:60.5Z"))
angles = st.floats(0, 6.28)
element_sets = st.builds(
    ElementSet,
    st.integers(1, 339_999),
    names,
    st.sampled_from([None, "1957-001B", "2056-999ZZZ"]),
    epochs,
    st.floats(1e-5, 1.2e-3),
    st.floats(0, 0.99),
    st.floats(0, 3.14),
    angles,
    angles,
    angles,
    st.floats(-9, 9),
    st.floats(-1e-10, 1e-10),
)


def text(content):
    return Text(content.encode())


def our_position_km():
    return sgp4_states_gcrf(ElementSets(*np.array(LOW[3:])[:, None]), LATER_S)[0, :3]


def covariance(seed):
    root = np.random.default_rng(seed).normal(size=(6, 6)) * np.repeat([1, 1e-3], 3)[:, None]
    return root @ root.T


@SEEDED
@given(element_sets, st.sampled_from(["xml", "json", "kvn"]))
def test_omm_round_trip(one, encoding):
    sets = [one, one._replace(catalogue_number=one.catalogue_number + 799_000_000)]
    for before, after in zip(sets, read_omm(text(write_omm(sets, encoding))), strict=True):
        assert after[:3] == before[:3]
        assert after.epoch_s == pytest.approx(before.epoch_s, abs=1e-6, rel=0)
        assert after[4:-1] == pytest.approx(before[4:-1], abs=1e-10, rel=1e-10)
        assert after[-1] == pytest.approx(before[-1], rel=1e-9, abs=1e-30)


@SEEDED
@given(element_sets)
def test_two_line_round_trip(before):
    lines = write_tle([before])
    (after,) = read_tle(text(lines))
    assert [len(line) for line in lines.splitlines()[1:]] == [69, 69]
    assert after[:3] == before[:3]
    in_leap_second = before.epoch_s == from_utc("2016-12-31T23:59:60.5Z")  # it has no spelling
    last_digits = [1.001 if in_leap_second else 5e-4, 4e-13, 6e-8, *[1e-6] * 4]
    last_digits += [1e-10 + 6e-5 * abs(before.bstar), 1e-17]
    assert (np.abs(np.subtract(after[3:], before[3:])) <= last_digits).all()


def test_a_number_too_large_for_two_lines_is_never_truncated():
    with pytest.raises(ValueError, match="use OMM"):
        write_tle([LOW._replace(catalogue_number=340_000)])


@SEEDED
@given(names, epochs, st.integers(0, 1000))
def test_opm_round_trip(name, epoch_s, seed):
    before = STATE._replace(name=name, epoch_s=epoch_s, covariance_gcrf=covariance(seed))
    (after,) = read_opm(text(write_opm(before)))
    assert (after[:3], after[6:]) == (before[:3], before[6:])
    assert after.epoch_s == pytest.approx(epoch_s, abs=1e-6, rel=0)
    np.testing.assert_allclose(after.state_gcrf, before.state_gcrf)
    np.testing.assert_allclose(after.covariance_gcrf, before.covariance_gcrf)


@SEEDED
@given(st.sampled_from(["401", "0777"]), names, epochs, st.integers(0, 1000))
def test_tdm_round_trip(sensors, sensor, label, start_s, seed):
    random = np.random.default_rng(seed)
    values = random.uniform([200, -8, 0, -1.5], [40_000, 8, 6.28, 1.5], (5, 4))
    values[:, :2][random.random((5, 2)) < (0.3 if sensor == "401" else 1)] = np.nan
    track = TdmTrack(sensors[sensor], label, "123456", start_s + np.arange(5) * 0.37, values)
    (found,) = read_tdm(text(write_tdm([track])), sensors)
    assert (found.label[0], found.claimed_number[0]) == (label, 123456)
    np.testing.assert_allclose(found.time_s, track.time_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.values, values, rtol=0, atol=1e-9)


def test_python_sgp4_agrees_on_position():
    from_lines = Satrec.twoline2rv(*write_tle([LOW], names=False).splitlines())
    from_xml = Satrec()
    sgp4_omm.initialize(from_xml, next(sgp4_omm.parse_xml(io.StringIO(write_omm([LOW])))))
    for satellite, tolerance_km in ((from_lines, ROUNDED_KM), (from_xml, 1e-4)):
        _, teme_km, _ = satellite.sgp4(2460739.5, 1 / 3)
        assert satellite.satnum == 270438
        assert np.linalg.norm(teme_to_gcrf(LATER_S)[0] @ teme_km - our_position_km()) < tolerance_km


def test_skyfield_agrees_on_position():
    scale = load.timescale()
    from_lines = EarthSatellite(*write_tle([LOW], names=False).splitlines(), ts=scale)
    from_json = EarthSatellite.from_omm(scale, json.loads(write_omm([LOW], "json"))[0])
    for satellite, tolerance_km in ((from_lines, ROUNDED_KM), (from_json, 0.005)):
        position_km = satellite.at(scale.utc(2025, 3, 5, 8)).position.km
        assert np.linalg.norm(position_km - our_position_km()) < tolerance_km


def test_orekit_reads_every_export(tmp_path, sensors):
    state = STATE._replace(covariance_gcrf=covariance(1))
    later = state._replace(epoch_s=EPOCH_S + 60, state_gcrf=state.state_gcrf + 1)
    track = TdmTrack(sensors["401"], "a", "5", LATER_S, np.array([[1200, -3, 1, 0.5]]))
    exports = {
        "tle": write_tle([LOW], names=False),
        "omm": write_omm([LOW], "kvn"),
        "ndm": write_omm([LOW, LOW]),
        "opm": write_opm(state),
        "oem": write_oem([state, later]),
        "tdm": write_tdm([track]),
    }
    for name, content in exports.items():
        (tmp_path / name).write_text(content)
    # Orekit gets its leap seconds from the table that we use, and runs in a process of its own.
    script = Path(__file__).with_name("orekit_reader.py")
    arguments = [tmp_path, astropy_iers_data.IERS_LEAP_SECOND_FILE, LATER_S[0]]
    run = subprocess.run([sys.executable, script, *map(str, arguments)], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    theirs = json.loads(run.stdout)
    for name, tolerance_km in (("tle", ROUNDED_KM), ("omm", 0.005), ("ndm", 0.005)):
        assert np.linalg.norm(theirs[name] - our_position_km()) < tolerance_km
    for name, ours in (("opm", state), ("oem", later)):
        np.testing.assert_allclose(
            theirs[name], [ours.epoch_s, *ours.state_gcrf], rtol=0, atol=1e-6
        )
        np.testing.assert_allclose(theirs[f"{name} covariance"], ours.covariance_gcrf)
    np.testing.assert_allclose(theirs["tdm"], [2400e3, 3e3, 1, 0.5])
