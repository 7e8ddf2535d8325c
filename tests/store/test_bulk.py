import datetime

import numpy as np
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from catalog.store.bulk import among, copy_rows, fetch_arrays, reserve_ids
from catalog.store.files import PIECE_BYTES, load_original, receive
from catalog.store.updates import staged, update_rows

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


@pytest.mark.parametrize("labels", [["é", "ab"], ["é", "a"], ["", ""], ["a", None]])
def test_strings_come_back_whether_or_not_they_are_of_one_length(connection, labels):
    given = {"label": labels, "raw": [b"a\0", b"\0\0"], "value": np.array([1.0, 2.0])}
    copy_rows(connection, samples, given)
    for name, values in read(connection, *given).items():
        assert values.tolist() == list(given[name])


def test_no_rows_give_empty_arrays_of_the_right_type(connection):
    copy_rows(connection, samples, {"value": np.empty(0)})
    found = read(connection, "id", "value", "label")
    assert [(len(v), v.dtype.kind) for v in found.values()] == [(0, "i"), (0, "f"), (0, "O")]
    assert len(reserve_ids(connection, samples, 0)) == 0


def test_a_number_too_large_for_its_column_is_not_wrapped(connection):
    with pytest.raises(ValueError, match="40000 does not fit"):
        copy_rows(connection, samples, {"small": np.array([40000])})


def test_many_rows_are_held_to_their_keys_and_leave_the_settings_as_they_were(connection):
    def settings():
        names = "plan_cache_mode", "enable_seqscan"
        shown = [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names]
        return shown, connection.connection.driver_connection.prepare_threshold

    connection.exec_driver_sql(
        f"ALTER TABLE {samples} ADD FOREIGN KEY (small) REFERENCES {samples}"
    )
    before, ids = settings(), np.arange(1, 201)
    copy_rows(connection, samples, {"id": ids, "small": ids})
    assert settings() == before
    with pytest.raises(sa.exc.IntegrityError), connection.begin_nested():
        update_rows(connection, samples, {"id": ids, "small": ids + 1})
    assert settings() == before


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


@pytest.mark.parametrize(
    "given",
    [
        {
            "small": np.array([-7, 0, 7]),
            "value": np.array([0.1, np.inf, 5e-324]),
            "flag": np.array([True, False, True]),
            "vector": np.arange(6).reshape(3, 2) / 7,
            "members": np.arange(3).reshape(3, 1) + 2**60,
            "label": np.array(["a", "NULL", '{"b,\\']),
        },
        {
            "small": [None, np.int64(2), 3],
            "value": [None, 1, 0.1],
            "flag": [None, None, None],
            "vector": [None, [], np.array([0.1, 0.2])],
            "members": [[1, 2, 3], [4], None],
            "label": [None, "%s", "'"],
            "day": [datetime.date(2025, 9, 1), None, None],
            "raw": [b"\0", b"", None],
            "details": [{"a": [1]}, {}, {"b": None}],
        },
    ],
)
def test_an_update_stores_what_a_copy_would(connection, given):
    ids = np.array([3, 1, 2])
    copy_rows(connection, samples, {"id": ids, **given})
    copy_rows(connection, samples, {"id": np.arange(11, 15)})
    update_rows(connection, samples, {"id": ids + 10, **given})
    rows = connection.execute(sa.select(*samples.c[tuple(given)]).order_by(samples.c.id)).all()
    assert rows[3:6] == rows[:3] and set(rows[6]) == {None}
    for name, values in given.items():
        sent = connection.scalars(sa.select(staged(samples, {name: values}))).all()
        assert sent == [getattr(rows[k - 1], name) for k in ids]


def test_no_rows_can_be_staged(connection):
    nothing = {"id": [], "label": [], "members": [], "vector": np.empty((0, 3))}
    assert connection.execute(sa.select(staged(samples, nothing))).all() == []


def test_a_cached_query_takes_its_new_parameters(connection):
    copy_rows(connection, samples, {"id": np.arange(5)})
    for wanted in ([1, 2], [4], []):
        query = sa.select(samples.c.id).where(among(samples.c.id, wanted)).order_by(samples.c.id)
        assert fetch_arrays(connection, query)["id"].tolist() == wanted


def test_a_file_that_travels_in_pieces_comes_back_whole(connection):
    for size in (PIECE_BYTES, PIECE_BYTES + 1, 3 * PIECE_BYTES - 7):
        content = np.random.default_rng(size).bytes(size)
        assert load_original(connection, receive(connection, "large", content).file_id) == content
