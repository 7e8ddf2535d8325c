"""Working satellites: a shell that keeps station, a train that climbs, and slots in the ring.

Electric thrust is given as two impulses in each revolution. The product models it as continuous,
so a simulation does not share the product's model.
"""

from functools import reduce

import numpy as np

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, J2, MU_KM3_S2, TWO_PI
from catalog.jit.arrays import FloatArray, IntArray
from catalog.simulate.objects import Burn, Objects, joined, make_objects, with_burn
from catalog.simulate.population import keplerian_states

SHELL_HEIGHT_KM, SHELL_INCLINATION_RAD, IN_A_PLANE = 550.0, np.radians(53.1), 20
TRAIN_BELOW_KM, TRAIN_SPACING_RAD, CLIMB_M_S_DAY = 30.0, 0.02, 6.0
# The sizes of burns, and the days between them.
LOW_KEEPING_M_S, LOW_KEEPING_DAYS = (0.05, 0.2), (0.7, 2.5)
EAST_WEST_M_S, EAST_WEST_DAYS = (0.05, 0.15), (4.0, 10.0)
NORTH_SOUTH_M_S, NORTH_SOUTH_DAYS = (1.0, 2.5), (8.0, 16.0)
# Made-up shells after today's broadband fleets: share, height in km, inclination in degrees.
SHELLS = (
    (0.45, 550.0, 53.1),
    (0.22, 490.0, 43.0),
    (0.06, 570.0, 70.0),
    (0.08, 560.0, 97.6),
    (0.07, 630.0, 51.9),
    (0.08, 1200.0, 87.9),
    (0.04, 1070.0, 89.0),
)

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


def _thrust(objects: Objects, row: int, span_s: Span, rate_m_s_day: float) -> list[Burn]:
    radius_km = np.linalg.norm(objects.states_gcrf[row, :3])
    step_s = float(np.pi * np.sqrt(radius_km**3 / MU_KM3_S2))
    kick = (0.0, 1e-3 * rate_m_s_day * step_s / DAY_S, 0.0)
    times_s = np.arange(span_s[0] + step_s / 2, span_s[1], step_s).tolist()
    return [Burn(row, time_s, kick) for time_s in times_s]


def thrusting(objects: Objects, row: int, span_s: Span, rate_m_s_day: float) -> Objects:
    """One satellite thrusts along its track between two times."""
    return with_burn(objects, *_thrust(objects, row, span_s, rate_m_s_day))


def _climbing(
    objects: Objects, rows: IntArray, span_s: Span, random: np.random.Generator
) -> Objects:
    rates = CLIMB_M_S_DAY * random.uniform(0.9, 1.1, len(rows))
    pairs = zip(rows.tolist(), rates.tolist(), strict=True)
    return with_burn(objects, *(b for k, rate in pairs for b in _thrust(objects, k, span_s, rate)))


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
    return _climbing(objects, np.arange(shell, shell + train), span_s, random)


def _abreast(
    height_km: FloatArray | float, inclination_rad: FloatArray | float, nodes_rad: FloatArray,
    phases_rad: FloatArray,
) -> FloatArray:  # fmt: skip
    """Round orbits of one mean height. J2's short-period term would otherwise set them adrift."""
    swing_km = 1.5 * J2 * (EARTH_RADIUS_KM * np.sin(inclination_rad)) ** 2
    swing_km = swing_km / (EARTH_RADIUS_KM + height_km) * np.cos(2 * phases_rad)
    return keplerian_states(height_km + swing_km, 2e-4, inclination_rad, nodes_rad, 0.0, phases_rad)


def shells(count: int, span_s: Span, random: np.random.Generator) -> Objects:
    """Satellites that keep station in the `SHELLS`, in evenly spread planes of twenty."""
    edges = np.round(count * np.cumsum([0, *(shell[0] for shell in SHELLS)])).astype(int)
    parts = []
    for size, (_, height_km, inclination_deg) in zip(np.diff(edges), SHELLS, strict=True):
        plane, slot = np.divmod(np.arange(size), IN_A_PLANE)
        node, phase = random.uniform(0, TWO_PI, 2)
        nodes = node + TWO_PI * plane / (plane.max(initial=0) + 1)
        phases = phase + TWO_PI * (slot + 0.3 * plane) / IN_A_PLANE
        states = _abreast(height_km, np.radians(inclination_deg), nodes, phases)
        parts.append(make_objects(span_s[0], states))
    return keeping_station(reduce(joined, parts), np.arange(count), span_s, random)


def trains(count: int, span_s: Span, random: np.random.Generator) -> Objects:
    """Trains of twenty, each on its way up to one of the `SHELLS`."""
    train, place = np.divmod(np.arange(count), IN_A_PLANE)
    launches, table = train.max(initial=0) + 1, np.array(SHELLS)
    _, height_km, inclination_deg = table[random.choice(len(table), launches, p=table[:, 0])].T
    height_km = height_km - TRAIN_BELOW_KM * random.uniform(1, 3, launches)
    node, phase = random.uniform(0, TWO_PI, (2, launches))[:, train]
    states = _abreast(
        height_km[train],
        np.radians(inclination_deg)[train],
        node,
        phase + TRAIN_SPACING_RAD * place,
    )
    return _climbing(make_objects(span_s[0], states), np.arange(count), span_s, random)
