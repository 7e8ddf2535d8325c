"""A small catalogue of state vectors, some of which are made to meet."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import HOUR_S
from catalog.formats.opm import write_opm
from catalog.formats.records import StateVector
from catalog.simulate.population import keplerian_states
from catalog.store.files import receive
from catalog.store.screenings import request_screening
from tests.approaches.planted import crossing, wound_back
from tests.sky import START_S

COVARIANCE = np.diag(np.repeat([0.003, 3e-6], 3) ** 2)


class Meetings:
    """Object 1 passes object 2 at 8 m and object 5 at 12 km. 3 passes 4 at 900 m. 6 is docked to 3.

    The ids are the catalogue numbers.
    """

    name = "=1+1<img src=x>"  # of object 2
    tca_s = START_S + 5 * HOUR_S

    def __init__(self, engine, drain):
        self.engine, self._drain, self._epoch_s = engine, drain, START_S
        self.first, self.other = keplerian_states(
            np.array([800, 1100]), 0.001, np.array([1.7, 0.9]), 1.0, 2.0, 3.0
        )
        self.states = {
            1: self.first,
            2: crossing(self.first, 1.0, (0.008, 0, 0)),
            3: self.other,
            4: crossing(self.other, 2.0, (0.9, 0, 0)),
            5: crossing(self.first, 2.5, (-12, 0, 0), 1.01),
            6: self.other,
        }

    def messages(self, states, tca_s=tca_s):
        """OPMs of objects that have these states then. Each call's epoch is a little later."""
        self._epoch_s += 1.0
        earlier = wound_back(tca_s, np.array([*states.values()]), self._epoch_s)
        surface = earlier.drag_m2_kg[0], earlier.radiation_m2_kg[0]
        names = [self.name if number == 2 else f"SAT {number}" for number in states]
        return "".join(
            write_opm(StateVector(number, name, None, self._epoch_s, state, COVARIANCE, *surface))
            for number, name, state in zip(states, names, earlier.states_gcrf, strict=True)
        )

    def give(self, states, tca_s=tca_s):
        with self.engine.begin() as connection:
            receive(connection, "states.opm", self.messages(states, tca_s).encode())
        return self

    def screen(self, start_s=START_S):
        with self.engine.begin() as connection:
            request_screening(connection, start_s)
        self._drain(self.engine)
        return self

    def rows(self, query):
        with self.engine.begin() as connection:
            return [tuple(row) for row in connection.execute(sa.text(query))]


@pytest.fixture
def meetings(engine, drain, monkeypatch):
    """Given to the catalogue, but not yet screened."""
    monkeypatch.setenv("ORBCAT_SCREENING_DAYS", "0.25")
    meetings = Meetings(engine, drain)
    return meetings.give(meetings.states)
