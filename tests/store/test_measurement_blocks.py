"""Detections come back from their blocks as they went in, by either way of reading them."""

import numpy as np
import sqlalchemy as sa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from catalog.store.measurement_blocks import add_blocks, load_measurements, set_aside


def rows(connection, query, width):
    return np.array(connection.execute(sa.text(query)).all(), dtype=float).reshape(-1, width)


@settings(
    max_examples=25,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.integers(1, 400), st.integers(1, 30), st.integers(0, 2**32 - 1))
def test_interleaved_files_give_back_every_value(connection, count, tracklets, seed):
    random = np.random.default_rng(seed)
    owner, file_id = random.integers(1, tracklets + 1, count), random.integers(1, 3, count)
    time_s, values = 8e8 + random.permutation(count) / 7, random.normal(size=(count, 4))
    values[random.random(values.shape) < 0.2] = np.nan
    details = np.where(random.random((count, 4)) < 0.05, values, np.nan)
    bits = random.integers(16, size=count) * (random.random(count) < 0.1)
    order = np.lexsort((time_s, owner))

    connection.exec_driver_sql("DELETE FROM measurement_blocks")
    for one in (1, 2):
        add_blocks(connection, one, *(k[file_id == one] for k in (owner, time_s, values, details)))
    ids, found = load_measurements(connection, list(range(tracklets + 2)))
    set_aside(connection, ids, found, np.ones(count, dtype=int))
    set_aside(connection, ids, found, bits[order])

    np.testing.assert_array_equal(ids.repeat(np.diff(found.starts)), owner[order])
    np.testing.assert_array_equal(found.time_s, time_s[order])
    np.testing.assert_array_equal(found.values, values[order])
    np.testing.assert_array_equal(
        rows(connection, "SELECT * FROM measurements ORDER BY 1, 2", 8),
        np.column_stack([owner, time_s, file_id, values, bits])[order],
    )
    np.testing.assert_array_equal(
        rows(connection, "SELECT * FROM measurement_details ORDER BY 1, 2", 6),
        np.column_stack([owner, time_s, details])[order[~np.isnan(details[order]).all(axis=1)]],
    )


def test_tracklets_with_no_detections_are_left_out(connection):
    ids, found = load_measurements(connection, [1, 2])
    assert not len(ids) and found.values.shape == (0, 4) and found.starts.tolist() == [0]
