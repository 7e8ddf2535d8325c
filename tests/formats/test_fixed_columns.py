"""B3 and IOD records mean what their columns say."""

import numpy as np
import pytest
from skyfield.api import load, wgs84

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError


def b3(elevation="123456", rate="-  1234", kind="3", day="366"):
    return f"U1234540124{day}235958250{elevation} 3012345 12345672 {rate}".ljust(74) + kind + "\n"


def iod(position, identity="12345 98 067A  "):
    return f"{identity} 0777 G 20250304080000500 27 {position} 18 S-015 10\n"


def test_a_b3_record(read):
    found = read(b3() + "\x1a")
    assert found.time_s[0] == from_utc("2024-12-31T23:59:58.25Z")
    assert found.values[0] == pytest.approx([1234.567, -0.01234, *np.radians([301.2345, 12.3456])])
    assert found.claimed_number[0] == 12345


def test_a_b3_range_whose_exponent_ignores_its_leading_zero_is_not_ten_times_too_near(read):
    assert read(b3().replace("12345672", "09044121")).values[0, 0] == pytest.approx(904.412)


def test_b3_signs_may_be_overpunched_and_the_type_says_what_was_measured(read):
    values = read(b3(elevation="}12345", rate="J012345")).values[0]
    assert values[[1, 3]] == pytest.approx([-10.12345, np.radians(-1.2345)])
    assert np.isnan(read(b3(kind="2")).values[0]).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("record", "cause"),
    [(b3(kind="9"), "type '9'"), (b3(day="367"), "no day 367"), (b3()[:60], "column 75")],
)
def test_a_bad_b3_record_is_named(read, passes, record, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read(b3() + record, strict=True)
    assert raised.value.line == 2
    assert passes(b3() + record) == ([("12345", 1)], [f"line 2: skipped: {raised.value.message}"])


@pytest.mark.parametrize(
    ("position", "sigma_deg"),
    [
        ("15 1130450-003045", 1 / 3600),
        ("25 1130750-003075", 1 / 60),
        ("35 113075 -005125", 1),
        ("75 113045 -005125", 1),
    ],
)
def test_iod_forms_of_right_ascension_and_declination(read, position, sigma_deg):
    found = read(iod(position))
    assert found.values[0, 2:] == pytest.approx(
        np.radians([172.6875, -0.5125]), abs=0.05 * ARCSEC_RAD
    )
    assert found.details[0, 1:] == pytest.approx([-1.5, np.radians(sigma_deg), 0.2])
    assert found.time_s[0] == from_utc("2025-03-04T08:00:00.5Z")


@pytest.mark.parametrize(
    "position", ["4  1203045+403045", "5  1203075+403075", "6  1205125+405125"]
)
def test_iod_forms_of_azimuth_and_elevation_agree_with_skyfield(read, position):
    site = wgs84.latlon(31.0, -115.5, 2800).at(load.timescale().utc(2025, 3, 4, 8, 0, 0.5))
    ra, dec, _ = site.from_altaz(alt_degrees=40.5125, az_degrees=120.5125).radec()
    # Skyfield's built-in tables have no polar motion, and predict the Earth's rotation.
    assert read(iod(position)).values[0, 2:] == pytest.approx(
        [ra.radians, dec.radians], abs=2 * ARCSEC_RAD
    )


@pytest.mark.parametrize(
    ("code", "year"), [(0, 2025.17), (1, 1855), (2, 1875), (3, 1900), (4, 1950), (6, 2050)]
)
def test_iod_equinoxes_follow_precession(read, code, year):
    # On the equator at 12 hours, a year adds 46.12 arcseconds of RA and takes 20.04 off Dec.
    ra, dec = read(iod(f"1{code} 1200000+000000")).values[0, 2:] / ARCSEC_RAD
    assert [ra - 648_000, dec] == pytest.approx((2000 - year) * np.array([46.12, -20.04]), abs=4)


def test_iod_placeholders_claim_nothing_and_status_lines_are_skipped(read):
    found = read(iod("25 1130750-003075", "99999 25 563B  ") + " " * 16 + "0777 O 20250305\n")
    assert (found.label, found.claimed_number.tolist()) == (
        ["2025-563B@2025-03-04T08:00:00.500Z"],
        [-1],
    )
