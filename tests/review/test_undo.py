"""Any decision, and then its undo, restores every row of a catalogue that has every kind of row."""

import json

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.review import batches, decisions
from catalog.review.errors import Conflict, NotAllowed
from catalog.store import backup
from catalog.store.database import connect, upgrade
from catalog.store.invariants import find_breaches
from catalog.store.ownership import record_event
from catalog.store.tables import metadata
from tests.released.test_released_catalogue import RELEASES
from tests.web.conftest import Seeded

# The record of a decision stays, and a tally is a log of changes.
RECORDS = {"decisions", "batches", "tracklet_tallies", "state_tallies"}
PENDING = "{to_fit,to_search,to_identify,to_watch,to_gather}"  # an undo may leave more work
BURNS = "SELECT id, object_id, summary FROM events WHERE kind = 'manoeuvred' ORDER BY id"


def every_row(connection):
    tables = (name for name, table in metadata.tables.items() if not table.is_view)
    digests = " UNION ALL ".join(
        f"SELECT '{name}', sum(hashtext((to_jsonb(t) - '{PENDING}'::text[])::text)) FROM {name} t"
        for name in sorted(set(tables) - RECORDS - {"files", "measurement_blocks", "ephemerides"})
    )
    return dict(connection.exec_driver_sql(digests).all())


def pending(connection):
    flags = ("to_fit", "to_identify", "to_watch")
    query = " UNION ".join(f"SELECT id, '{flag}' FROM objects WHERE {flag}" for flag in flags)
    return set(connection.exec_driver_sql(query).all())


def decide(connection, object_id, action, **more):
    version = decisions.version_of(connection, object_id)
    decision = decisions.Decision(action=action, why="a trial", version=version, **more)
    return decisions.decide(connection, object_id, decision, "olga")


@pytest.fixture(scope="module")
def catalogue(cluster):
    """That of release 0.2.0, with a burn for each tracked object, doubts, and a launch.

    Each object's tracklets are moved to a time of their own, so that any two may be merged.
    """
    engine = connect(cluster.create())
    backup.restore(engine, RELEASES["0.2.0"].backup)
    with engine.begin() as connection:
        run = connection.exec_driver_sql
        tracked = "FROM objects WHERE status IN ('confirmed', 'lost')"
        run("UPDATE tracklets SET start_s = start_s + 1e6 * object_id,"
            " end_s = end_s + 1e6 * object_id WHERE object_id IS NOT NULL")  # fmt: skip
        run("UPDATE objects SET first_seen_s = first_seen_s + 1e6 * id,"
            " last_seen_s = last_seen_s + 1e6 * id, to_identify = mod(id, 3) = 0")  # fmt: skip
        unnamed = run(f"SELECT id {tracked} AND catalogue_number IS NULL").scalars().all()
        for object_id, seen_s in run(f"SELECT id, last_seen_s {tracked} AND tracklets > 0").all():
            record_event(connection, "manoeuvred", object_id, seen_s - 600, "Burn", to_s=seen_s)
        for object_id in unnamed[:6]:
            run(f"INSERT INTO identifications VALUES ({object_id}, 3, 0.1, '{{}}')")
        run("INSERT INTO launches VALUES (1, 0, 0, 1, 500, 0.001)")
        run(f"INSERT INTO launch_members SELECT id, 1 {tracked} AND catalogue_number IS NULL")
        ids = run(f"SELECT id {tracked} ORDER BY id").scalars().all()
    yield engine, sorted(unnamed), ids
    engine.dispose()


def attempt(connection, data, unnamed, ids):
    """Make a random decision, and return what undoes it."""
    object_id = data.draw(st.sampled_from(unnamed) | st.sampled_from(ids))
    other_id = data.draw(st.sampled_from([3, *ids]))
    held = f"SELECT coalesce(max(id), 1) FROM tracklets WHERE object_id = {object_id}"
    action, more = data.draw(
        st.sampled_from(
            [
                ("identify", {"other_id": other_id, "insist": True}),
                ("merge", {"other_id": other_id, "insist": True}),
                *((action, {}) for action in ("accept", "reject", "lose", "note", "batch")),
                ("identify", {"other_id": 3, "insist": True}),
                ("reject", {"other_id": 3}),
                ("detach", {"tracklet_id": connection.exec_driver_sql(held).scalar()}),
            ]
        )
    )  # fmt: skip
    if action == "batch":
        batch = batches.Batch(why="a trial", doubtful=[object_id])
        return batches.undo, batches.accept(connection, batch, "olga")
    return decisions.undo, decide(connection, object_id, action, **more)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(data=st.data())
def test_any_decisions_undone_in_reverse_restore_every_row(catalogue, data):
    engine, unnamed, ids = catalogue
    with engine.connect() as connection:  # it rolls back
        made = []
        for _ in range(data.draw(st.integers(1, 4))):
            before = every_row(connection), pending(connection)
            try:
                with connection.begin_nested():
                    made.append((*attempt(connection, data, unnamed, ids), *before))
            except (Conflict, NotAllowed):
                continue
        for undo, made_id, rows, work in reversed(made):
            undo(connection, made_id, "olga", None)
            assert every_row(connection) == rows
            assert pending(connection) >= work


@pytest.fixture
def seeded(connection):
    """Objects 3 and 4 each have a burn before their last tracklet."""
    seeded = Seeded(connection)
    for k in (3, 4):
        to_s = seeded.at(10 * k + 4) + 30
        record_event(connection, "manoeuvred", k, to_s - 900, f"Burn of {k}", to_s=to_s)
    return seeded


def told_of_both(seeded):
    """What the filter makes of the merged object's arc: one burn is revised, and one is added."""
    seeded.rows("UPDATE events SET summary = 'Revised' WHERE summary = 'Burn of 3' RETURNING 1")
    to_s = seeded.at(40) + 30
    record_event(seeded.connection, "manoeuvred", 3, to_s - 900, "Between the two", to_s=to_s)


def test_what_was_told_of_a_merged_object_goes_with_the_merger(seeded, connection):
    before = seeded.rows("SELECT * FROM events ORDER BY id")
    made = decide(connection, 4, "identify", other_id=3, insist=True)
    told_of_both(seeded)
    record_event(connection, "lost", 3, seeded.at(60), "Lost: no orbit fits")
    decisions.undo(connection, made, "olga", None)
    assert seeded.rows("SELECT * FROM events ORDER BY id") == before


def test_a_number_that_was_imported_after_a_merger_outlasts_its_undo(seeded, connection):
    made = decide(connection, 2, "identify", other_id=1)
    seeded.rows("UPDATE objects SET catalogue_number = 25000 WHERE id = 1 RETURNING 1")
    decisions.undo(connection, made, "olga", None)
    numbers = seeded.rows("SELECT catalogue_number FROM objects WHERE id < 3 ORDER BY id")
    assert numbers == [(25000,), (None,)]


def test_a_set_that_was_judged_against_a_merged_orbit_is_judged_again(seeded, connection):
    made = decide(connection, 4, "identify", other_id=5, insist=True)
    seeded.add_orbit(5, 59, 7500.0, "imported")
    [(later,)] = seeded.rows("SELECT max(id) FROM orbits")
    seeded.add("comparisons", orbit_id=later, file_id=1, standing="refuted")
    decisions.undo(connection, made, "olga", None)
    assert seeded.rows("SELECT orbit_id FROM objects WHERE id = 5") == [(later,)]
    assert seeded.rows("SELECT standing FROM comparisons") == [("unchecked",)]


def test_a_merger_of_an_earlier_release_gives_each_object_its_burns(seeded, connection):
    burns = seeded.rows(BURNS)
    made = decide(connection, 4, "identify", other_id=3, insist=True)
    record = json.loads(seeded.rows("SELECT before FROM decisions")[0][0])
    released = {k: v for k, v in record.items() if k not in ("burns", "pending", "launches")}
    connection.execute(sa.text("UPDATE decisions SET before = :old"), {"old": json.dumps(released)})
    decisions.undo(connection, made, "olga", None)
    assert seeded.rows(BURNS) == burns


def test_verify_finds_a_burn_that_an_undo_left_behind(seeded, connection):
    def strayed():
        return [breach.ids for breach in find_breaches(connection) if "burns" in breach.what]

    decisions.undo(
        connection, decide(connection, 4, "merge", other_id=3, insist=True), "olga", None
    )
    assert strayed() == []
    [moved] = seeded.rows(
        "UPDATE events SET object_id = 3 WHERE summary = 'Burn of 4' RETURNING id"
    )
    assert strayed() == [list(moved)]


def test_the_upgrade_mends_the_burns_that_a_released_undo_left_behind(cluster):
    engine = connect(cluster.create())
    with engine.begin() as connection:
        upgrade(connection, "0017")
        connection.exec_driver_sql("""
            INSERT INTO objects (status) VALUES ('confirmed'), ('confirmed');
            INSERT INTO tracklets (sensor_id, label, file_id, start_s, end_s, detections, object_id)
            VALUES ('R', 'a', 1, 0, 60, 5, 1), ('R', 'b', 1, 100, 160, 5, 2);
            INSERT INTO decisions
            (action, object_id, other_id, who, why, before, made_at, undone_at)
            VALUES ('merge', 2, 1, 'olga', 'a slip', '{}', '2025-09-02', '2025-09-04');
            INSERT INTO events (kind, object_id, time_s, summary, evidence, recorded_at) VALUES
            ('manoeuvred', 1, 0, 'of the first', '{"to_s": 30}', '2025-09-01'),
            ('manoeuvred', 1, 90, 'of the second', '{"to_s": 130}', '2025-09-01'),
            ('manoeuvred', 1, 80, 'between the two', '{"to_s": 130}', '2025-09-03')""")
        upgrade(connection)
        mended = connection.exec_driver_sql(BURNS).all()
    engine.dispose()
    assert mended == [(1, 1, "of the first"), (2, 2, "of the second")]
