"""Clutter: the UCTs that are most likely false alarms. They are aged, or single detections."""

import sqlalchemy as sa

from catalog.store.tables.inputs import sensors
from catalog.store.tables.tracklets import tracklets

_HAS_FALSE_ALARMS = sensors.c.description["false_alarms_per_s"].as_float() > 0
_NOISY_SENSORS = sa.select(sensors.c.id).where(_HAS_FALSE_ALARMS).correlate(None)
IS_WORKED = tracklets.c.state.in_(("admitted", "aged"))
IS_AGED = tracklets.c.state == "aged"
HAS_NOISY_SENSOR = tracklets.c.sensor_id.in_(_NOISY_SENSORS)
IS_SINGLE_DETECTION = (tracklets.c.detections == 1) & HAS_NOISY_SENSOR
IS_FREE_SINGLE_DETECTION = tracklets.c.object_id.is_(None) & IS_SINGLE_DETECTION
# Each side has an index of its own.
IS_CLUTTER = IS_AGED | (tracklets.c.state == "admitted") & IS_FREE_SINGLE_DETECTION
