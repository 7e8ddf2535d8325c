"""Files that parse but cannot be true are refused with the likely cause."""

from dataclasses import replace

import numpy as np
import pytest

from catalog.formats.errors import FormatError

RADIAN = np.pi / 180


def radar_table(rows):
    lines = (f"2025-03-04T10:00:{t:02.0f}Z,401,a,{r},{v},{az},{el}\n" for t, r, v, az, el in rows)
    return "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n" + "".join(lines)


def telescope_table(ra, dec):
    return f"time,sensor,track,ra_deg,dec_deg\n2025-03-04T08:00:00Z,0777,a,{ra},{dec}\n"


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ((1000, 1, 1, 1), "metres given as km.*range_m"),
        ((1, 1000, 1, 1), "m/s given as km/s"),
        ((2, 1, 1, 1), "twice as fast.*round trips"),
        ((2, np.nan, 1, 1), "escape speed.*round trips"),
        ((2, 2, 1, 1), "escape speed.*round trips"),
        ((1, 2, 1, 1), "range rates are twice"),
        ((1, -1, 1, 1), "opposite sign"),
        ((1, 1, RADIAN, RADIAN), "radians given as degrees"),
        ((1, 1, 1, -1), "below the horizon"),
    ],
)
def test_a_radar_fault_is_recognised(read, flyby, factors, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read(radar_table(flyby * (1, *factors)))
    assert raised.value.line >= 2


def test_outliers_are_no_fault(read, flyby):
    rows = flyby.copy()
    rows[3, 1] += 900
    rows[7, 2] = -11.9
    rows[9, 4] = -20
    assert len(read(radar_table(rows)).line) == len(rows)


@pytest.mark.parametrize(
    ("ra", "dec", "cause"),
    [(11.1, -5, "hours given as degrees"), (2.9, -0.1, "radians"), (166, -80, "latitude_deg")],
)
def test_a_telescope_fault_is_recognised(read, ra, dec, cause):
    with pytest.raises(FormatError, match=f"below the horizon.*{cause}"):
        read(telescope_table(ra, dec))


def test_a_longitude_of_the_wrong_sign_is_recognised(read, sensors):
    site = sensors["0777"]
    assert read(telescope_table(166, -5)).sensor == site
    with pytest.raises(FormatError, match="longitude seems to have the wrong sign"):
        read(
            telescope_table(166, -5),
            known={"0777": replace(site, longitude_rad=-site.longitude_rad)},
        )
