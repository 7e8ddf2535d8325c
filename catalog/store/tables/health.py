"""What the residuals show of each sensor.

Arrays run over range (km), range rate (km/s), the two angles (rad) and, where there is a fifth,
time (s). NaN marks what is not known.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    Table,
    Text,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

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
    Column("flags", ARRAY(Text), nullable=False),  # a phrase for each fault that lasts
    # What is applied to the sensor's tracklets: catalog.measurements.noise.Calibration.
    Column("detection_sigmas", ARRAY(Double), nullable=False),
    Column("shared_sigmas", ARRAY(Double), nullable=False),
    Column("biases", ARRAY(Double), nullable=False),
    Column("bias_sigmas", ARRAY(Double), nullable=False),
    Column("tail_freedom", ARRAY(Double), nullable=False, server_default="{NaN,NaN,NaN,NaN}"),
    Column("air", ARRAY(Double), nullable=False, server_default="{0,0}"),
    Column("aberration", Double, nullable=False, server_default="0"),
    Column("steps", JSONB, nullable=False, server_default="[]"),
    # When it is next examined: catalog.estimation.calibration_schedule.Schedule.
    Column("examined_s", Double, nullable=False, server_default="-Infinity"),
    Column("examined_tracklets", BigInteger, nullable=False, server_default="0"),
    Column("examined_linked", BigInteger, nullable=False, server_default="0"),
    Column("vain_suspicions", Integer, nullable=False, server_default="0"),
)

# A calibration in words. A fault keeps its row while its size and date are refined.
sensor_faults = Table(
    "sensor_faults",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # numbered among the events
    Column("sensor_id", ForeignKey("calibrations.sensor_id", ondelete="CASCADE"), nullable=False),
    Column("kind", Text, nullable=False),
    Column("since_s", Double),  # empty if it is as old as the data
    Column("until_s", Double),  # empty while it lasts
    Column("found_s", Double, nullable=False),  # the catalogue's clock when it was found
    Column("summary", Text, nullable=False),  # what is wrong, and since when
    Column("action", Text, nullable=False),  # what is done about it
    Column("recorded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)
