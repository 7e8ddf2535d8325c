"""The record of the limits that searches reached."""

import numpy as np

from catalog.initiation.limits import PAIRS_GROWN, PLANE_MATES, none_reached
from catalog.store.limits import count_limited, limits_of, record_limits
from catalog.store.tables.tracklets import tracklets


def test_a_limit_is_recorded_once_for_each_tracklet_that_reached_it(connection):
    row = {"sensor_id": "R", "file_id": 1, "start_s": 0, "end_s": 1, "detections": 2}
    added = tracklets.insert().values([row | {"label": k} for k in "abc"])
    ids, reached = (
        np.array(connection.scalars(added.returning(tracklets.c.id)).all()),
        none_reached(3),
    )
    reached[:2, PLANE_MATES] = reached[0, PAIRS_GROWN] = True
    for _ in range(2):
        record_limits(connection, ids, reached)
    assert limits_of(connection, int(ids[0])) == ["pairs grown", "plane mates"]
    assert count_limited(connection) == {"pairs grown": 1, "plane mates": 2}
