"""A real catalogue passes, and each kind of damage that is planted in it is found."""

import pytest
import sqlalchemy as sa

from catalog.jobs import records
from catalog.jobs.planning import plan
from catalog.jobs.stranded import find_stranded
from catalog.pipeline.steps import STEPS
from catalog.simulate.scenarios import simulate_survey
from catalog.store.database import connect
from catalog.store.files import receive
from catalog.store.invariants import find_breaches
from tests.sky import START_S

POISONED = 3
POISON = f"ALTER TABLE attributables ADD CONSTRAINT poison CHECK (tracklet_id <> {POISONED})"
OWNER = "(SELECT min(object_id) FROM tracklets WHERE linked_s IS NOT NULL)"
OBSERVED = "(SELECT max(file_id) FROM tracklets)"
DAMAGE = {
    f"UPDATE objects SET status = 'dissolved' WHERE id = {OWNER}": "dissolved object still holds",
    f"UPDATE tracklets SET linked_s = NULL WHERE object_id = {OWNER}": "both in the pool",
    f"UPDATE tracklets SET object_id = NULL WHERE object_id = {OWNER}": "or in neither",
    f"UPDATE objects SET tracklets = tracklets + 1 WHERE id = {OWNER}": "count of tracklets",
    "UPDATE objects SET status = 'merged', merged_into = 3 - id WHERE id < 3": "a merged one",
    "DELETE FROM measurement_blocks WHERE tracklet_id = 1": "fewer detections than they added",
    "DELETE FROM element_sets WHERE id = 1": "fewer element sets",
    """UPDATE files SET counts = counts || '{"state_vectors": 1}'""": "fewer state vectors",
    f"UPDATE files SET state = 'withdrawn' WHERE id = {OBSERVED}": "more or fewer detections",
    "UPDATE files SET original = original || 'x' WHERE id = 1": "checksum",
    "UPDATE tracklets SET detections = detections + 1 WHERE id = 1": "count of detections",
    "DELETE FROM tracklets WHERE id = 1": "gone, but have detections",
    "UPDATE measurement_blocks SET detections[2][1] = start_s": "two detections at one instant",
    "DELETE FROM attributables": "not reduced",
    f"UPDATE objects SET orbit_id = NULL WHERE id = {OWNER}": "no orbit",
    "UPDATE objects SET orbit_id = 1": "no orbit of their own",
    f"UPDATE objects SET to_fit = true WHERE id = {OWNER}": "wait for update",
    "UPDATE jobs SET state = 'queued', finished_at = NULL WHERE id = 1": "open jobs",
}


def findings(connection, attended=False):
    return [*find_breaches(connection), *find_stranded(connection, STEPS, attended=attended)]


@pytest.fixture(scope="module")
def built(cluster, template_database, drain, tmp_path_factory):
    """A catalogue in which one tracklet crashed its task until it was mended and retried.

    Gives the engine, and what was found and linked while that tracklet was set aside.
    """
    folder = tmp_path_factory.mktemp("survey")
    simulate_survey(folder, START_S, count=5, days=0.6, catalogued=3)
    engine = connect(cluster.create(template_database))
    with engine.begin() as connection:
        connection.exec_driver_sql(POISON)
        for path in sorted((folder / "input").iterdir()):
            receive(connection, path.name, path.read_bytes())
    drain(engine, allow_set_aside=True)
    with engine.begin() as connection:
        waiting = connection.scalars(sa.text("SELECT id FROM tracklets WHERE state = 'new'"))
        meanwhile = findings(connection, attended=True), waiting.all()
        connection.exec_driver_sql("ALTER TABLE attributables DROP CONSTRAINT poison")
        records.retry(connection)
    drain(engine)
    yield engine, meanwhile
    engine.dispose()


def test_a_tracklet_that_always_crashes_is_shown_while_the_rest_go_on(built):
    (breach,), waiting = built[1]
    assert "set aside by reduce" in breach.what
    assert breach.ids == waiting == [POISONED]


@pytest.mark.parametrize("damage", DAMAGE, ids=DAMAGE.values())
def test_damage_is_found(built, damage):
    with built[0].connect() as connection:
        assert findings(connection) == []
        connection.exec_driver_sql(damage)
        assert any(DAMAGE[damage] in breach.what for breach in findings(connection))


def test_work_is_not_stranded_while_a_worker_attends(engine, connection, sensors_file):
    receive(connection, sensors_file.name, sensors_file.read_bytes())
    connection.commit()
    plan(engine, STEPS, workers=1)
    assert findings(connection, attended=True) == []
    assert len(findings(connection)) == 2


def test_the_command_names_a_breach_and_fails(orbcat, database_url, connection):
    connection.exec_driver_sql("INSERT INTO objects (status) VALUES ('confirmed')")
    connection.commit()
    done = orbcat("verify", env={"ORBCAT_DATABASE_URL": database_url}, check=False)
    assert (done.returncode, done.stdout) == (1, "Live objects with no orbit of their own: 1\n")
