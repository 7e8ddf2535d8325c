"""A small cloud with exact orbits, made by numerical integration."""

from types import SimpleNamespace

import numpy as np
import pytest

from catalog.astro.constants import HOUR_S
from catalog.astro.parameters import DRAG, ELEMENTS, PARAMETERS, starting_orbits
from catalog.breakups.events import Origin
from catalog.estimation.orbits import Orbits, means_of
from catalog.simulate.fragments import break_up
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.population import keplerian_states
from tests.sky import START_S

BREAKUP_S = START_S + 2 * HOUR_S


def orbits_of(objects, rows, time_s):
    """True orbits, stated as good to some tens of metres."""
    rows, epoch_s = np.asarray(rows), np.full(len(rows), time_s)
    parameters = starting_orbits(means_of(epoch_s, states_at(objects, rows, epoch_s)))
    sigmas = np.full(PARAMETERS, 1e-12)
    sigmas[:ELEMENTS], sigmas[DRAG] = [1e-9, *[1e-5] * 5], 0.1
    return Orbits.of(epoch_s, parameters, np.diag(sigmas**2))


@pytest.fixture(scope="session")
def cloud():
    """Row 0 breaks into rows 9 to 28. Rows 1 to 8 share its plane."""
    anomalies_rad = np.linspace(0, 5, 9)
    intact = make_objects(START_S, keplerian_states(900, 0.001, 1.2, 1.0, 0, anomalies_rad))
    objects = break_up(intact, 0, BREAKUP_S, 20, np.random.default_rng(1))
    state = states_at(intact, np.array([0]), np.array([BREAKUP_S]))[0]
    return SimpleNamespace(
        origin=Origin(BREAKUP_S, state),
        before=orbits_of(intact, range(9), START_S),
        after=orbits_of(objects, range(1, 29), BREAKUP_S + 6 * HOUR_S),
        true_speed_km_s=np.linalg.norm(objects.states_gcrf[9:, 3:] - state[3:], axis=1),
    )
