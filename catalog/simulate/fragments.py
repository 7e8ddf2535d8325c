"""The breakup model of Samotokhin et al., sections 4 and 5."""

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.numerical import DEFAULT_FORCES, Forces
from catalog.astro.orbit_axes import orbit_axes
from catalog.simulate.objects import Objects, joined, make_objects, states_at

# The paper's table 1: number among 300, size in m, area to mass in m^2/kg, speed in km/s.
_CLASSES = np.array(
    [
        (1, 3.0, 0.003, 0.001),
        (4, 0.5, 0.018, 0.006),
        (15, 0.3, 0.030, 0.010),
        (80, 0.2, 0.045, 0.015),
        (200, 0.1, 0.090, 0.030),
    ]
)
# The weak variant is this much slower and lighter. The paper also shrinks it, but its own radar
# could then not see the fragments at their height, so the sizes stay.
_WEAK_FACTOR = 3.0


def break_up(
    objects: Objects,
    parent: int,
    time_s: float,
    count: int,
    random: np.random.Generator,
    *,
    weak: bool = False,
    forces: Forces = DEFAULT_FORCES,
) -> Objects:
    """The objects after one of them dies, with its fragments as new last rows, largest first."""
    state = states_at(objects, np.array([parent]), np.array([time_s]), forces)[0]
    if np.isnan(state).any():
        raise ValueError("the parent is not in orbit at the time of the breakup")
    shares = np.cumsum(_CLASSES[:, 0]) / _CLASSES[:, 0].sum()
    classes = _CLASSES[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    _, size_m, area_to_mass_m2_kg, speed_km_s = classes.T
    factor = _WEAK_FACTOR if weak else 1.0

    # Both angles are uniform, as in the paper, which favours the radial directions.
    around, up = random.uniform(0, TWO_PI, count), random.uniform(-np.pi / 2, np.pi / 2, count)
    directions = np.array([np.sin(up), np.cos(up) * np.cos(around), np.cos(up) * np.sin(around)])
    states = np.tile(state, (count, 1))
    states[:, 3:] += (speed_km_s / factor * directions).T @ orbit_axes(state).T

    everything = joined(
        objects, make_objects(time_s, states, area_to_mass_m2_kg * factor, size_m, birth_s=time_s)
    )
    everything.death_s[parent] = time_s
    everything.parent[len(objects.parent) :] = parent
    return everything
