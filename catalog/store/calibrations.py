"""What is applied to each sensor's tracklets."""

import numpy as np
from sqlalchemy import Connection, select

from catalog.measurements.noise import Calibration
from catalog.store.tables.health import calibrations


def load_calibration(connection: Connection, sensor_id: str) -> Calibration:
    """A sensor's calibration, which is neutral until its residuals give one."""
    query = select(*calibrations.c[Calibration._fields]).where(
        calibrations.c.sensor_id == sensor_id
    )
    row = connection.execute(query).one_or_none()
    return Calibration.unknown() if row is None else Calibration(*map(np.array, row))
