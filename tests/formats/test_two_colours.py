"""A laser's two colours are one pass, in one file or in two."""

import pytest
import sqlalchemy as sa

from catalog.pipeline.inputs.withdrawal import withdraw
from tests.formats.test_other_dialects import session


def colour(name, first_second):
    points = (f"11 {first_second + 120 * k} 0.04{k} {name} 2 120" for k in range(4))
    return session(*points, start="22 0 0")


BLUE, RED, LATER = colour("blue", 80000), colour("red", 80007), colour("red", 80400)


def sizes(connection):
    return connection.scalars(
        sa.text("SELECT detections FROM tracklets WHERE detections > 0")
    ).all()


@pytest.mark.parametrize("contents", [[BLUE + RED + LATER], [BLUE, RED + LATER]], ids=["1", "2"])
def test_the_second_colour_is_a_duplicate_and_a_later_session_is_not(connection, ingest, contents):
    assert ingest(*contents)[-1].counts["duplicates"] == 4
    assert sizes(connection) == [4, 4]


def test_the_second_colour_stands_in_when_the_first_is_withdrawn(connection, ingest):
    blue, _ = ingest(BLUE, RED)
    withdraw(connection, blue.id)
    ingest()
    assert sizes(connection) == [4]
