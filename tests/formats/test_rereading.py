"""A corrected description of a sensor corrects what its files were taken to mean."""

import numpy as np
import pytest
import sqlalchemy as sa

from tests.formats.test_tdm import RADAR, kvn

TAG = "2025-03-04T08:00:00Z"


def stored(connection, column):
    return connection.scalars(sa.text(f"SELECT {column} FROM measurements ORDER BY time_s")).all()


def test_a_tdm_follows_its_sensors_corrected_settings(connection, ingest, sensors_toml):
    ingest(kvn(RADAR, {"RANGE": 2400}))
    assert stored(connection, "range_km") == [1200]
    ingest(sensors_toml.replace('tdm_range = "round-trip"', 'tdm_range = "one-way"'))
    assert stored(connection, "range_km") == [2400]


def test_a_tdm_that_the_new_description_cannot_read_is_kept(connection, ingest, sensors_toml):
    ingest(kvn(RADAR, {"RANGE": 2400}))
    ingest(sensors_toml.replace('tdm_range = "round-trip"', ""))
    assert stored(connection, "range_km") == [1200]


def test_angles_that_were_converted_follow_a_corrected_place(connection, ingest, sensors_toml):
    ingest(f"time,sensor,track,azimuth_deg,elevation_deg\n{TAG},0777,zenith,0,90\n")
    ingest(sensors_toml.replace("latitude_deg = 31.0", "latitude_deg = 33.0"))
    # The zenith's declination is the latitude, but for 25 years of precession.
    assert np.degrees(stored(connection, "latitude_rad")) == pytest.approx([33.0], abs=0.15)
