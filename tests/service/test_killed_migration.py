"""An upgrade of the released catalogue that is killed halfway."""

import zipfile
from pathlib import Path

import sqlalchemy as sa

from catalog.store import backup
from catalog.store.database import connect, known_revisions, migrate, revision, upgrade

BACKUP = Path(__file__).parents[1] / "released/7733205/catalogue.zip"
# It has rewritten the tracklets, and now waits for the files.
HALFWAY = sa.text(
    "SELECT count(*) FROM pg_locks waiting JOIN pg_locks held USING (pid)"
    " WHERE NOT waiting.granted AND waiting.relation = 'files'::regclass"
    " AND held.relation = 'tracklets'::regclass AND held.mode = 'AccessExclusiveLock'"
)


def test_a_kill_in_the_middle_of_a_migration_loses_nothing(cluster, orbcat, eventually):
    url = cluster.create()
    engine = connect(url)
    with engine.begin() as connection, zipfile.ZipFile(BACKUP) as archive:
        contents = backup.Contents.model_validate_json(archive.read(backup.CONTENTS))
        upgrade(connection, contents.revision)
        backup._load(connection.connection.driver_connection.cursor(), archive, contents)

    def state():
        digest = "SELECT count(*), md5(string_agg(t::text, '' ORDER BY t::text)) FROM {} t"
        with engine.connect() as connection:
            tables = {k: connection.exec_driver_sql(digest.format(k)).one() for k in contents.rows}
            return revision(connection), tables

    before = state()
    with engine.begin() as obstacle:
        obstacle.exec_driver_sql("LOCK TABLE files IN ROW EXCLUSIVE MODE")
        upgrading = orbcat.start("migrate", env={"ORBCAT_DATABASE_URL": url})
        eventually(lambda: obstacle.scalar(HALFWAY))
        upgrading.kill()
        upgrading.wait()
    assert state() == before

    migrate(engine)
    reached, tables = state()
    assert reached == known_revisions()[-1]
    assert all(tables[name][0] >= rows for name, rows in contents.rows.items())
    for repacked in ("measurements", "measurement_details"):
        assert tables[repacked] == before[1][repacked]
    engine.dispose()
