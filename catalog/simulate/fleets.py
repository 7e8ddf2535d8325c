"""Working satellites: a shell that keeps station, a train that climbs, and slots in the ring.

Electric thrust is given as two impulses in each revolution. The product models it as continuous,
so a simulation does not share the product's model.
"""

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2, TWO_PI
from catalog.jit.arrays import IntArray
from catalog.simulate.objects import Burn, Objects, joined, make_objects, with_burn
from catalog.simulate.population import keplerian_states

SHELL_HEIGHT_KM, SHELL_INCLINATION_RAD, IN_A_PLANE = 550.0, np.radians(53.1), 20
TRAIN_BELOW_KM, TRAIN_SPACING_RAD, CLIMB_M_S_DAY = 30.0, 0.02, 6.0
# The sizes of burns, and the days between them.
LOW_KEEPING_M_S, LOW_KEEPING_DAYS = (0.05, 0.2), (0.7, 2.5)
EAST_WEST_M_S, EAST_WEST_DAYS = (0.05, 0.15), (4.0, 10.0)
NORTH_SOUTH_M_S, NORTH_SOUTH_DAYS = (1.0, 2.5), (8.0, 16.0)

Span = tuple[float, float]


def _routine(
    rows: IntArray,
    span_s: Span,
    axis: int,
    sizes_m_s: Span,
    days: Span,
    random: np.random.Generator,
) -> list[Burn]:
    """Burns along one axis that alternate in sign, and so keep each satellite near its place."""
    burns = []
    for row in rows.tolist():
        time_s, sign = span_s[0] + random.uniform(0.1, days[1]) * DAY_S, random.choice([-1, 1])
        while time_s < span_s[1]:
            radial, along, across = (
                1e-3 * sign * random.uniform(*sizes_m_s) * np.eye(3)[axis]
            ).tolist()
            burns.append(Burn(row, time_s, (radial, along, across)))
            time_s, sign = time_s + random.uniform(*days) * DAY_S, -sign
    return burns


def keeping_station(
    objects: Objects, rows: IntArray, span_s: Span, random: np.random.Generator
) -> Objects:
    """Some low satellites make a small burn along the track every day or two."""
    return with_burn(objects, *_routine(rows, span_s, 1, LOW_KEEPING_M_S, LOW_KEEPING_DAYS, random))


def keeping_slots(
    objects: Objects, rows: IntArray, span_s: Span, random: np.random.Generator
) -> Objects:
    """Some satellites in the ring make east-west and north-south burns."""
    east_west = _routine(rows, span_s, 1, EAST_WEST_M_S, EAST_WEST_DAYS, random)
    north_south = _routine(rows, span_s, 2, NORTH_SOUTH_M_S, NORTH_SOUTH_DAYS, random)
    return with_burn(objects, *east_west, *north_south)


def thrusting(objects: Objects, row: int, span_s: Span, rate_m_s_day: float) -> Objects:
    """One satellite thrusts along its track between two times."""
    radius_km = np.linalg.norm(objects.states_gcrf[row, :3])
    step_s = float(np.pi * np.sqrt(radius_km**3 / MU_KM3_S2))
    kick = (0.0, 1e-3 * rate_m_s_day * step_s / DAY_S, 0.0)
    times_s = np.arange(span_s[0] + step_s / 2, span_s[1], step_s).tolist()
    return with_burn(objects, *(Burn(row, time_s, kick) for time_s in times_s))


def fleet(shell: int, train: int, span_s: Span, random: np.random.Generator) -> Objects:
    """A shell in planes of twenty, and after it a train that climbs through its first plane."""
    plane, slot = np.divmod(np.arange(shell), IN_A_PLANE)
    node, phase = random.uniform(0, TWO_PI, 2)
    phases = phase + TWO_PI * (slot + 0.3 * plane) / IN_A_PLANE
    states = keplerian_states(
        SHELL_HEIGHT_KM, 2e-4, SHELL_INCLINATION_RAD, node + 0.1 * plane, 0.0, phases
    )
    objects = keeping_station(make_objects(span_s[0], states), np.arange(shell), span_s, random)
    phases = random.uniform(0, TWO_PI) + TRAIN_SPACING_RAD * np.arange(train)
    states = keplerian_states(
        SHELL_HEIGHT_KM - TRAIN_BELOW_KM, 2e-4, SHELL_INCLINATION_RAD, node, 0.0, phases
    )
    objects = joined(objects, make_objects(span_s[0], states))
    for row in range(shell, shell + train):
        objects = thrusting(objects, row, span_s, CLIMB_M_S_DAY * random.uniform(0.9, 1.1))
    return objects
