"""A telescope that measures against the stars has annual aberration corrected, once."""

import erfa
import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import J2000_JD, from_utc, tt_days
from catalog.estimation.calibration import Estimate
from catalog.formats.tdm import TdmTrack, write_tdm
from catalog.measurements.aberration import correct_annual_aberration
from catalog.measurements.noise import Calibration
from catalog.store.calibrations import load_calibration, store_calibration

TIME_S = from_utc("2025-03-04T08:00:00Z")
ANGLES = np.radians([[165.0, 6.0]])
TABLE = "time,sensor,track,ra_deg,dec_deg\n2025-03-04T08:00:00Z,0777,a,165,6\n"
FLAG = "annual_aberration = true\n"


def stored(connection):
    query = sa.text("SELECT longitude_rad, latitude_rad FROM measurements")
    return np.array(connection.execute(query).all())


def test_the_correction_is_the_aberration_that_erfa_gives_a_star():
    random = np.random.default_rng(1)
    time_s = TIME_S + random.uniform(0, 3.2e7, 30)
    angles = np.vstack([random.uniform([0, -1.5], [6.28, 1.5], (28, 2)), [0, 0], [1, np.pi / 2]])
    astrometry = erfa.apcg13(J2000_JD, tt_days(time_s))
    apparent = erfa.ab(erfa.s2c(*angles.T), astrometry["v"], astrometry["em"], astrometry["bm1"])
    corrected = correct_annual_aberration(time_s, angles)
    assert erfa.sepp(erfa.s2c(*corrected.T), apparent).max() < 0.01 * ARCSEC_RAD
    assert erfa.seps(*corrected.T, *angles.T).max() > 19 * ARCSEC_RAD


@pytest.mark.parametrize(
    ("applied", "times"), [("YES", 0), ("NO", 1), (None, 1)], ids=["applied", "marked", "silent"]
)
def test_a_message_that_speaks_of_it_overrules_the_sensor(
    connection, ingest, sensors, sensors_toml, applied, times
):
    values = np.hstack([[[np.nan, np.nan]], ANGLES])
    message = write_tdm([TdmTrack(sensors["0777"], "a", "5", np.array([TIME_S]), values)])
    written = "CORRECTION_ABERRATION_YEARLY = 0.0\nCORRECTIONS_APPLIED = YES\n"
    assert written in message
    marker = f"CORRECTION_ABERRATION_YEARLY = 0.0056932\nCORRECTIONS_APPLIED = {applied}\n"
    ingest(
        sensors_toml + FLAG, message.replace(written, marker if applied else ""), described=False
    )
    expected = correct_annual_aberration(np.array([TIME_S]), ANGLES) if times else ANGLES
    np.testing.assert_allclose(stored(connection), expected, atol=1e-9)


def test_changing_the_key_mends_what_is_stored(connection, ingest, sensors_toml):
    ingest(TABLE)
    corrected = correct_annual_aberration(np.array([TIME_S]), ANGLES)
    for description, expected in (sensors_toml + FLAG, corrected), (sensors_toml, ANGLES):
        (file,) = ingest(description)
        assert file.counts == {"sensors": 1}
        np.testing.assert_allclose(stored(connection), expected, atol=1e-9)
        assert connection.scalars(sa.text("SELECT detections FROM tracklets")).all() == [1]


def test_declaring_what_was_learnt_does_not_correct_it_twice(connection, ingest, sensors_toml):
    ingest(TABLE)
    learnt = Estimate(Calibration.unknown()._replace(aberration=1.0), np.zeros(5))
    store_calibration(connection, "0777", learnt, [])
    assert load_calibration(connection, "0777").aberration == 1
    ingest(sensors_toml + FLAG)
    assert load_calibration(connection, "0777").aberration == 0


def test_a_radar_cannot_have_it(ingest, sensors_toml):
    (file,) = ingest(sensors_toml.replace("tdm_range", FLAG + "tdm_range"), described=False)
    assert "is for telescopes" in file.message
