"""Which objects an operator may merge, on orbits that were fitted to simulated tracks."""

import numpy as np
import pytest

from catalog.review.errors import NotAllowed, OrbitsDiffer
from catalog.review.queue import concerns_of
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.store.ownership import recount
from tests.pipeline.conftest import World
from tests.review.test_undo import decide
from tests.sky import START_S

FIRST, NEIGHBOUR, LOW, KNOWN = range(4)


@pytest.fixture
def sky(engine, drain, tmp_path, connection):
    """The id of each object. Two fly 20 minutes apart, one is low, and one is only imported."""
    heights_km, inclinations_deg = np.array([585, 585, 330, 585]), np.array([74, 74, 53, 74])
    phases = np.array([0.0, 1.3, 0.0, 3.0])
    states = keplerian_states(heights_km, 0.001, np.radians(inclinations_deg), 1.0, 0, phases)
    objects = make_objects(START_S, states)
    known = known_objects(objects, np.array([KNOWN]), START_S)
    objects.death_s[KNOWN] = START_S
    world = World(engine, drain, tmp_path).observe(objects, 2.5, known).feed()
    ids = {int(true[1:]) - 1: int(k) for k, true in world.score().identities.items()}
    return ids | {KNOWN: world.rows("SELECT id FROM objects WHERE catalogue_number > 0")[0].id}


def propose(connection, object_id, known_id):
    """Leave an object as `identify` leaves a probably known one: in doubt, and not called new."""
    connection.exec_driver_sql(f"DELETE FROM events WHERE object_id = {object_id}")
    connection.exec_driver_sql(
        f"INSERT INTO identifications VALUES ({object_id}, {known_id}, 0.6, '{{}}')"
    )


def test_a_mistyped_id_merges_nothing(sky, connection):
    with pytest.raises(
        OrbitsDiffer, match=r"at 3\d\d × 3\d\d km and 5\d.\d°.* at 5\d\d .* 7\d.\d°"
    ):
        decide(connection, sky[LOW], "merge", other_id=sky[KNOWN])
    with pytest.raises(OrbitsDiffer):  # the right plane and height, but the far side of the orbit
        decide(connection, sky[FIRST], "identify", other_id=sky[KNOWN])
    with pytest.raises(NotAllowed, match="so they are two"):
        decide(connection, sky[LOW], "merge", other_id=sky[FIRST], insist=True)
    decide(connection, sky[LOW], "merge", other_id=sky[KNOWN], insist=True)
    merged = "SELECT id, merged_into FROM objects WHERE status = 'merged' AND merged_into = 1"
    assert connection.exec_driver_sql(merged).all() == [(sky[LOW], sky[KNOWN])]


def test_a_true_duplicate_is_merged_unasked(sky, connection):
    run = connection.exec_driver_sql
    twin = run(
        "INSERT INTO objects (status, confirmed_s) VALUES ('confirmed', 0) RETURNING id"
    ).scalar()
    run(f"""UPDATE tracklets SET object_id = {twin} WHERE id IN (
        SELECT id FROM (SELECT id, row_number() OVER (ORDER BY start_s) AS k FROM tracklets
                        WHERE object_id = {sky[FIRST]}) AS own WHERE mod(k, 2) = 0)""")
    first = f"SELECT min(id) FROM orbits WHERE object_id = {sky[FIRST]} AND source = 'fitted'"
    run(f"UPDATE orbits SET object_id = {twin} WHERE id = ({first}) RETURNING id")
    run(f"UPDATE objects SET orbit_id = (SELECT id FROM orbits WHERE object_id = {twin})"
        f" WHERE id = {twin}")  # fmt: skip
    recount(connection, [twin, sky[FIRST]])
    decide(connection, twin, "merge", other_id=sky[FIRST])
    assert run(f"SELECT merged_into FROM objects WHERE id = {twin}").scalar() == sky[FIRST]


def test_an_identity_that_was_given_to_one_object_cannot_go_to_its_neighbour(sky, connection):
    for row in (FIRST, NEIGHBOUR):
        propose(connection, sky[row], sky[KNOWN])
    decide(connection, sky[FIRST], "identify", other_id=sky[KNOWN])
    assert concerns_of(connection, [sky[NEIGHBOUR]]) == {sky[NEIGHBOUR]: "new"}
    with pytest.raises(NotAllowed, match="different places over the same time"):
        decide(connection, sky[NEIGHBOUR], "identify", other_id=sky[KNOWN], insist=True)


def test_an_object_whose_only_rival_is_ruled_out_waits_until_it_is_accepted(
    sky, connection, engine, drain
):
    waiting, accepted = sky[FIRST], sky[NEIGHBOUR]
    for object_id in (waiting, accepted):
        propose(connection, object_id, sky[KNOWN])
    decide(connection, waiting, "reject", other_id=sky[KNOWN])
    decide(connection, accepted, "accept")
    assert concerns_of(connection, [waiting, accepted]) == {waiting: "new"}
    connection.commit()
    drain(engine)
    assert concerns_of(connection, [waiting, accepted]) == {waiting: "new"}
    told = connection.exec_driver_sql("SELECT object_id FROM events WHERE kind = 'new'")
    assert set(told.scalars()) >= {waiting, accepted}
