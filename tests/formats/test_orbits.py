"""Element sets, states and space weather arrive as their sources mean them."""

from datetime import date

import numpy as np
import pytest
from sgp4.api import Satrec
from skyfield.api import load
from skyfield.framelib import itrs
from skyfield.positionlib import Geocentric
from skyfield.units import Distance, Velocity

from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError
from catalog.formats.omm import read_omm
from catalog.formats.opm import read_opm
from catalog.formats.space_weather import read_space_weather
from catalog.formats.text import Text
from catalog.formats.tle import read_tle

# Without checksums, which are optional.
FIRST = "1 T0438U 98067ABC 24366.50000000 -.00001600  00000-0 -68453-3 0  999"
SECOND = "2 T0438  88.9273 304.4450 0217748 349.3071  10.3521 14.12647605 5271"
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def text(content):
    return Text(content.encode())


def opm(state, variances=None, **keywords):
    fields = {"CCSDS_OPM_VERS": "3.0", "OBJECT_ID": "2020-001A", "CENTER_NAME": "EARTH"}
    fields |= {"REF_FRAME": "GCRF", "TIME_SYSTEM": "UTC", "EPOCH": "2021-06-03T00:00:00"}
    fields |= dict(zip(AXES, state, strict=True))
    for i in range(6 if variances else 0):
        fields |= {f"C{AXES[i]}_{AXES[j]}": variances[i] * (i == j) for j in range(i + 1)}
    return text("".join(f"{key} = {value}\n" for key, value in (fields | keywords).items()))


@pytest.mark.parametrize(("title", "name"), [("", None), ("0 A B  \r", "A B"), ("1 A\r\n", "1 A")])
def test_a_two_line_set_agrees_with_python_sgp4(title, name):
    (ours,) = read_tle(text(f"{title}{FIRST}  \r\n{SECOND}"))
    theirs = Satrec.twoline2rv(FIRST + "0", SECOND + "0")
    assert ours[:4] == (270438, name, "1998-067ABC", from_utc("2024-12-31T12:00:00Z"))
    angles = (theirs.inclo, theirs.nodeo, theirs.argpo, theirs.mo)
    expected = (theirs.no_kozai / 60, theirs.ecco, *angles, theirs.bstar, 2 * theirs.ndot / 3600)
    assert ours[4:] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ([FIRST + "0", SECOND], 1, "checksum"),
        ([FIRST], 1, "expected line 2"),
        ([FIRST, SECOND, SECOND], 3, "no line 1"),
        ([FIRST, SECOND.replace("T0438", "T0439")], 2, "different catalogue numbers"),
        ([FIRST.replace("24366", "23366"), SECOND], 1, "no day 366"),
        ([FIRST.replace(" 0  999", " 4  999"), SECOND], 1, "not SGP4"),
        ([FIRST, SECOND, "NEXT"], 3, "no element set after it"),
    ],
)
def test_a_bad_two_line_set_is_named(lines, line, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read_tle(Text("\n".join(lines).encode(), strict=True))
    assert raised.value.line == line


def test_a_catalogue_table_keeps_nine_digit_numbers():
    (found,) = read_omm(
        text(
            "OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,"
            "ARG_OF_PERICENTER,MEAN_ANOMALY,NORAD_CAT_ID,BSTAR,MEAN_MOTION_DOT\n"
            '"A, B",2024-12-31T12:00:00,14.12647605,.0217748,88.9273,304.445,349.3071,10.3521,'
            "799500001,-.68453E-3,-1.6E-5\n"
        )
    )
    assert found[:2] == (799500001, "A, B")
    assert found[3:] == pytest.approx(read_tle(text(f"{FIRST}\n{SECOND}"))[0][3:], rel=1e-12, abs=0)


def test_an_earth_fixed_state_agrees_with_skyfield():
    state = np.array([6500.0, 1200.0, -1900.0, -0.9, 6.2, 3.5])
    theirs = Geocentric.from_time_and_frame_vectors(
        load.timescale().utc(2021, 6, 3), itrs, Distance(km=state[:3]), Velocity(km_per_s=state[3:])
    )
    (ours,) = read_opm(opm(state, REF_FRAME="ITRF2000", MASS=100, DRAG_AREA=2, DRAG_COEFF=2.2))
    assert ours.state_gcrf[:3] == pytest.approx(theirs.position.km, abs=0.03)  # polar motion
    assert ours.state_gcrf[3:] == pytest.approx(theirs.velocity.km_per_s, abs=3e-5)
    assert (ours.drag_m2_kg, ours.radiation_m2_kg) == (pytest.approx(0.044), None)


def test_a_covariance_along_the_orbit_turns_with_it():
    (found,) = read_opm(opm([0, 7000, 0, 0, 0, 7.5], [1, 2, 3, 4, 5, 6], COV_REF_FRAME="RTN"))
    np.testing.assert_allclose(found.covariance_gcrf, np.diag([3, 1, 2, 6, 4, 5]))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"Y": "7000000 [m]"}, "unit is km"),
        ({"Y": 7e6}, "metres"),
        ({"Z_DOT": 15}, "escape speed"),
        ({"CENTER_NAME": "MOON"}, "CENTER_NAME"),
        ({"CY_X": 1.5}, "positive definite"),
    ],
)
def test_an_impossible_state_is_named(keywords, cause):
    with pytest.raises(FormatError, match=cause):
        read_opm(opm([0, 7000, 0, 0, 0, 7.5], [1] * 6, **keywords))


def test_both_forms_of_space_weather_give_the_observed_flux():
    def legacy(day, ap, flux):
        return f"{day}{'':68}{ap:>4}{'':10} 999.9 0 999.9 999.9{flux:6.1f} 150.0 999.9\n"

    old = (
        f"BEGIN OBSERVED\n{legacy('2025 02 01', 7, 180.5)}END OBSERVED\n"
        f"BEGIN MONTHLY_PREDICTED\n{legacy('2025 02 01', '', 140)}END MONTHLY_PREDICTED\n"
    )
    new = (
        "DATE,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n"
        "2025-02-01,7,180.5,999.9,OBS,150.0\n2025-02-01,,140.0,999.9,PRM,150.0\n"
    )
    days = read_space_weather(text(new))
    assert days == read_space_weather(text(old))
    assert days[0] == (date(2025, 2, 1), 180.5, 150.0, 7, False, None)
    assert days[-1] == (date(2025, 2, 28), 140.0, 150.0, 15, True, None)
