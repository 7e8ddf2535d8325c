"""Twins whose tracklets were mixed are set right, unless an operator mixed them."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.maintenance.cross_tags import confusable_pairs
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.store.ownership import exchange
from tests.sky import START_S


def test_twins_are_near_in_every_element_even_across_the_turn_of_the_longitude():
    orbits = np.tile([1e-3, 0.001, 0.0, 0.5, 0.2, np.pi - 1e-4, 0.02, 0.02, 0.0], (9, 1))
    orbits[1, 5] *= -1
    orbits[2:8, :6] += np.diag([1e-7, 0.01, 0.01, 0.01, 0.01, 0.1])
    orbits[8] = np.nan
    assert confusable_pairs(orbits).tolist() == [[0, 1]]


@pytest.mark.parametrize("linked_by", ["association", "operator"])
def test_mixed_twins_are_untangled(world, linked_by):
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array([0.0, 4e-4]))
    world.observe(make_objects(START_S, states), 2).feed()
    before = world.links()
    assert world.score()[:5] == (2, 2, 0, 0, 0)

    held = world.rows("SELECT id, object_id FROM tracklets WHERE linked_s > 0 ORDER BY start_s")
    swapped = [row.id for row in (*held[2:4], *held[6:8])]
    with world.engine.begin() as connection:
        exchange(connection, *{row.object_id for row in held}, swapped)
        for statement in (
            "UPDATE objects SET to_fit = false",  # as if the fits had bent to hold them
            f"UPDATE tracklets SET linked_by = '{linked_by}', chi2 = 20,"
            " checked = true, linked_in = (SELECT max(id) FROM windows) WHERE linked_s > 0",
            "UPDATE windows SET stage = 'untangle' WHERE id = (SELECT max(id) FROM windows)",
        ):
            connection.execute(sa.text(statement))
    mixed = world.links()
    assert mixed != before
    assert world.feed().links() == (mixed if linked_by == "operator" else before)
