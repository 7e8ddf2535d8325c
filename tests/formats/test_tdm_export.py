"""An exported TDM means what the stored tracklets mean, wherever it is read."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import ARCSEC_RAD
from catalog.export.requests import Tdm
from catalog.export.tracks import export_tdm
from catalog.formats.tdm import read_tdm
from catalog.formats.text import Text
from catalog.measurements.corrections import corrected
from catalog.measurements.noise import Calibration
from catalog.store.calibrations import load_calibration
from catalog.store.measurement_blocks import load_measurements
from catalog.store.tables.health import calibrations
from tests.formats.test_other_dialects import session


def exported(connection):
    parts = []
    export_tdm(connection, Tdm(), lambda _, text: parts.append(text))
    return "".join(parts)


def test_each_laser_session_keeps_its_word_on_the_troposphere(connection, ingest, sensors):
    raw = session("11 80000 0.04 std 2 120", start="22 0 0")
    ingest(raw + session("11 83000 0.04 std 2 120", start="23 0 0", flags="0 1 0 0 1 0 2 0"))
    found = read_tdm(Text(exported(connection).encode()), sensors)
    assert [one.tropospheric_delay for one in found] == [True, False]


@pytest.mark.parametrize("level", [1.0, -1.0])
def test_learnt_aberration_is_corrected_and_the_export_adds_no_detection(
    connection, ingest, sensors, level
):
    ingest("time,sensor,track,ra_deg,dec_deg\n2025-03-04T08:00:00Z,0777,a,359.9999,75\n")
    learnt = Calibration.unknown()._replace(aberration=level)._asdict() | {"steps": []}
    row = {name: np.asarray(value).tolist() for name, value in learnt.items()}
    row |= {"sensor_id": "0777", "estimated_biases": row["biases"], "flags": []}
    connection.execute(calibrations.insert().values(row))
    _, stored = load_measurements(
        connection, [connection.scalar(sa.text("SELECT id FROM tracklets"))]
    )
    wanted = corrected(sensors["0777"], load_calibration(connection, "0777"), stored).values[0, 2:]
    text = exported(connection)
    [found] = read_tdm(Text(text.encode()), sensors)
    assert found.states_aberration and abs(wanted[1] - stored.values[0, 3]) > ARCSEC_RAD
    assert np.sin(found.values[0, 2:] - wanted) == pytest.approx([0, 0], abs=0.01 * ARCSEC_RAD)
    ingest(text)
    assert connection.scalar(sa.text("SELECT count(*) FROM measurements")) == 1
