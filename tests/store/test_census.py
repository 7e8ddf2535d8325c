"""The running tallies, against counting the tables themselves."""

import random

import sqlalchemy as sa

from catalog.store.backup import back_up, restore
from catalog.store.census import count_admitted, fold_tallies, take_census
from catalog.store.clutter import IS_CLUTTER, IS_FREE_SINGLE_DETECTION, IS_WORKED
from catalog.store.database import connect
from catalog.store.tables.tracklets import tracklets

START = """
    INSERT INTO files (name, sha256, original) VALUES ('sensors', '0', '');
    INSERT INTO sensors (id, description, file_id)
    VALUES ('quiet', '{}', 1), ('noisy', '{"false_alarms_per_s": 1}', 1);
    INSERT INTO objects (status) VALUES ('confirmed'), ('candidate')"""
ADD = """
    INSERT INTO tracklets (sensor_id, label, file_id, start_s, end_s, detections)
    SELECT (ARRAY['quiet', 'noisy'])[1 + mod(k, 2)], '', 1, k, k + {0}, 1 + mod(k, 3)
    FROM generate_series(1, {0}) AS k"""
CHANGES = (
    *(f"UPDATE tracklets SET state = '{state}'" for state in ("admitted", "aged", "unusable")),
    "UPDATE tracklets SET state = 'admitted', object_id = 1, linked_s = 0",
    "UPDATE tracklets SET object_id = 2, linked_s = NULL",
    "UPDATE tracklets SET object_id = NULL, linked_s = NULL",
    "UPDATE tracklets SET detections = mod(detections + 1, 4)",
    "DELETE FROM tracklets",
)
ROWS_READ = """
    SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables
    WHERE relname IN ('tracklets', 'objects')"""


def counted(connection):
    free, count = tracklets.c.object_id.is_(None), sa.func.count()
    admitted = (tracklets.c.state == "admitted", ~IS_FREE_SINGLE_DETECTION)
    query = sa.select(
        count,
        sa.func.sum(tracklets.c.detections),
        count.filter(~free),
        count.filter(free, IS_WORKED, ~IS_CLUTTER),
        count.filter(free, IS_CLUTTER),
        sa.func.max(tracklets.c.end_s).filter(IS_WORKED),
        count.filter(*admitted),
        count.filter(*admitted, tracklets.c.linked_s.is_not(None)),
    )
    return connection.execute(query.where(tracklets.c.detections > 0)).one()


def tallied(connection):
    it = take_census(connection)
    counts = (it.tracklets, it.detections, it.linked, it.uncorrelated, it.clutter)
    return (*counts, it.data_time_s, *count_admitted(connection))


def test_the_tallies_follow_any_change_a_rollback_and_a_restore(
    cluster, engine, connection, tmp_path
):
    chance = random.Random(1)
    connection.exec_driver_sql(START)
    connection.exec_driver_sql(ADD.format(50))
    connection.commit()
    for _ in range(40):
        connection.exec_driver_sql(ADD.format(chance.randrange(10)))
        connection.exec_driver_sql(
            f"{chance.choice(CHANGES)} WHERE mod(id, 5) = {chance.randrange(5)}"
        )
        if chance.random() < 0.2:
            fold_tallies(connection)
        chance.choice([connection.commit, connection.commit, connection.rollback])()
        assert tallied(connection) == counted(connection)
    connection.exec_driver_sql("UPDATE objects SET status = 'lost' WHERE id = 1")
    connection.commit()
    census = take_census(connection)
    assert (census.files, census.objects) == ({"pending": 1}, {"candidate": 1, "lost": 1})

    back_up(engine, tmp_path / "backup.zip")
    copy = connect(cluster.create())
    restore(copy, tmp_path / "backup.zip")
    with copy.connect() as other:
        assert take_census(other) == census
        other.exec_driver_sql(ADD.format(5))
        assert tallied(other) == counted(other)
    copy.dispose()


def test_a_census_reads_a_few_rows_of_a_long_history(connection):
    connection.exec_driver_sql(START)
    connection.exec_driver_sql(ADD.format(5000))
    connection.exec_driver_sql("UPDATE tracklets SET state = 'admitted'; ANALYZE tracklets")
    before = connection.exec_driver_sql(ROWS_READ).scalar()
    assert take_census(connection).tracklets == 5000
    assert connection.exec_driver_sql(ROWS_READ).scalar() - before < 20
