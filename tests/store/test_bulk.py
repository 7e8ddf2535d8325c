import datetime

import numpy as np
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from catalog.store.bulk import among, copy_rows, fetch_arrays, reserve_ids

samples = sa.Table(
    "samples",
    sa.MetaData(),
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("small", sa.SmallInteger),
    sa.Column("value", sa.Double),
    sa.Column("flag", sa.Boolean),
    sa.Column("vector", ARRAY(sa.Double)),
    sa.Column("members", ARRAY(sa.BigInteger)),
    sa.Column("label", sa.Text),
    sa.Column("day", sa.Date),
    sa.Column("raw", sa.LargeBinary),
    sa.Column("details", JSONB),
)


@pytest.fixture(autouse=True)
def table(connection):
    samples.create(connection)
    connection.commit()


def read(connection, *names):
    return fetch_arrays(connection, sa.select(*samples.c[names]).order_by(samples.c.id))


def test_numbers_come_back_bit_for_bit_and_in_order(connection):
    random = np.random.default_rng(1)
    given = {
        "id": reserve_ids(connection, samples, 5000),
        "small": random.integers(-30000, 30000, 5000),
        "value": np.r_[np.nan, np.inf, 5e-324, random.normal(size=4997)],
        "flag": random.random(5000) < 0.5,
        "vector": random.normal(size=(5000, 6)),
    }
    copy_rows(connection, samples, {name: values[::-1] for name, values in given.items()})
    for name, values in read(connection, *given).items():
        np.testing.assert_array_equal(values, given[name], strict=True)


def test_text_dates_documents_and_nulls_come_back_unchanged(connection):
    given = {
        "label": ["tab\t'quote' \\N {é}", None],
        "day": [datetime.date(2020, 2, 29), None],
        "raw": [b"\0\xff", b""],
        "details": [{"a": [1]}, None],
        "small": [np.int64(3), None],
        "members": [np.array([1, 2]), []],
        "vector": [[1.0], [2.0, 3.0]],
    }
    copy_rows(connection, samples, given | {"value": [None, 1.5]})
    given["members"] = [[1, 2], []]
    for name, values in given.items():
        assert read(connection, name)[name].tolist() == values
    np.testing.assert_array_equal(read(connection, "value")["value"], [np.nan, 1.5])


def test_no_rows_give_empty_arrays_of_the_right_type(connection):
    copy_rows(connection, samples, {"value": np.empty(0)})
    found = read(connection, "id", "value", "label")
    assert [(len(v), v.dtype.kind) for v in found.values()] == [(0, "i"), (0, "f"), (0, "O")]
    assert len(reserve_ids(connection, samples, 0)) == 0


def test_a_number_too_large_for_its_column_is_not_wrapped(connection):
    with pytest.raises(ValueError, match="40000 does not fit"):
        copy_rows(connection, samples, {"small": np.array([40000])})


def test_copied_rows_are_kept_by_a_commit(connection, engine):
    copy_rows(connection, samples, {"value": np.ones(3)})
    connection.commit()
    with engine.connect() as other:
        assert len(read(other, "value")["value"]) == 3


def test_among_takes_more_ids_than_a_statement_has_parameters(connection):
    copy_rows(connection, samples, {"id": np.arange(10)})
    for ids, count in ((np.arange(5, 100_000), 5), ([], 0), ([np.int64(2), 3], 2)):
        assert (
            connection.scalar(sa.select(sa.func.count()).where(among(samples.c.id, ids))) == count
        )
