"""What the residuals show of each sensor.

Arrays run over range (km), range rate (km/s), the two angles (rad) and, where there is a fifth,
time (s). NaN marks what is not known.
"""

from sqlalchemy import Column, Date, Double, ForeignKey, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata

sensor_days = Table(
    "sensor_days",
    metadata,
    Column("sensor_id", ForeignKey("sensors.id", ondelete="CASCADE"), primary_key=True),
    Column("day", Date, primary_key=True),
    Column("tracklets", Integer, nullable=False),
    Column("linked", Integer, nullable=False),
    Column("scatter", ARRAY(Double), nullable=False),  # of one detection about its pass
    Column("mean_residuals", ARRAY(Double), nullable=False),  # of a tracklet about its orbit
    Column("mean_sigmas", ARRAY(Double), nullable=False),  # the uncertainty of those means
    Column("spread", ARRAY(Double), nullable=False),  # of the residuals, in their own sigmas
)

calibrations = Table(
    "calibrations",
    metadata,
    Column("sensor_id", ForeignKey("sensors.id", ondelete="CASCADE"), primary_key=True),
    Column("estimated_biases", ARRAY(Double), nullable=False),
    Column("bias_sigmas", ARRAY(Double), nullable=False),
    Column("flags", ARRAY(Text), nullable=False),  # a sentence for each bias that matters
    # What is applied to the sensor's tracklets: catalog.measurements.noise.Calibration.
    Column("detection_sigmas", ARRAY(Double), nullable=False),
    Column("shared_sigmas", ARRAY(Double), nullable=False),
    Column("biases", ARRAY(Double), nullable=False),
)
