"""The true objects of a simulation, and where they are at any time."""

from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from catalog.astro.numerical import DEFAULT_FORCES, Forces, propagate
from catalog.astro.orbit_axes import orbit_axes
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

DRAG_COEFFICIENT = 2.2
RADIATION_COEFFICIENT = 1.3
NO_PARENT = -1


class Burn(NamedTuple):
    """An instant change of velocity."""

    object: int
    time_s: float
    delta_v_km_s: tuple[float, float, float]  # radial, along the track, across it


class Objects(NamedTuple):
    """Columns with a row for each object, and then the burns of them all, in time order."""

    epoch_s: FloatArray
    states_gcrf: FloatArray
    drag_m2_kg: FloatArray
    radiation_m2_kg: FloatArray
    size_m: FloatArray
    birth_s: FloatArray  # it can be seen from its birth until its death
    death_s: FloatArray
    parent: IntArray  # the row of the object from which it broke off
    burns: tuple[Burn, ...] = ()


def make_objects(
    epoch_s: FloatArray | float,
    states_gcrf: FloatArray,
    area_to_mass_m2_kg: FloatArray | float = 0.01,
    size_m: FloatArray | float = 1.0,
    birth_s: FloatArray | float = -np.inf,
) -> Objects:
    """One object for each state. The other arguments may be given once for all."""
    count = len(states_gcrf)
    return Objects(
        np.full(count, epoch_s, dtype=np.float64),
        np.array(states_gcrf, dtype=np.float64),
        DRAG_COEFFICIENT * np.full(count, area_to_mass_m2_kg),
        RADIATION_COEFFICIENT * np.full(count, area_to_mass_m2_kg),
        np.full(count, size_m, dtype=np.float64),
        np.full(count, birth_s, dtype=np.float64),
        np.full(count, np.inf),
        np.full(count, NO_PARENT),
    )


def joined(first: Objects, second: Objects) -> Objects:
    """Both groups, the rows of the second following those of the first."""
    offset = len(first.epoch_s)
    parent = np.where(second.parent == NO_PARENT, NO_PARENT, second.parent + offset)
    columns = map(np.concatenate, zip(first[:-1], (*second[:-2], parent), strict=True))
    burns = (*first.burns, *(burn._replace(object=burn.object + offset) for burn in second.burns))
    return Objects._make((*columns, tuple(sorted(burns, key=lambda burn: burn.time_s))))


def with_burn(objects: Objects, *burns: Burn) -> Objects:
    """The same objects, with more manoeuvres after their epochs."""
    if any(burn.time_s <= objects.epoch_s[burn.object] for burn in burns):
        raise ValueError("a burn must come after its object's epoch")
    return objects._replace(burns=tuple(sorted((*objects.burns, *burns), key=lambda b: b.time_s)))


def is_alive(objects: Objects, which: IntArray, time_s: FloatArray) -> BoolArray:
    """Whether object `which[j]` exists at `time_s[j]`."""
    return (objects.birth_s[which] <= time_s) & (time_s < objects.death_s[which])


def _burns_until(objects: Objects, time_s: float) -> int:
    return bisect_right(objects.burns, time_s, key=attrgetter("time_s"))


def states_at(
    objects: Objects, which: IntArray, time_s: FloatArray, forces: Forces = DEFAULT_FORCES
) -> FloatArray:
    """The GCRF state of object `which[j]` at `time_s[j]`, alive or not; NaN once it has fallen."""
    made = _burns_until(objects, time_s.max(initial=-np.inf))
    objects = objects._replace(burns=objects.burns[:made])
    # Each burn starts a new arc, which is propagated as one more object.
    owner = np.array([*range(len(objects.epoch_s)), *(b.object for b in objects.burns)], dtype=int)
    epoch_s = np.append(objects.epoch_s, [burn.time_s for burn in objects.burns])
    states = objects.states_gcrf[owner]
    arcs = epoch_s, states, objects.drag_m2_kg[owner], objects.radiation_m2_kg[owner]
    latest, before, rank = list(range(len(objects.epoch_s))), owner.copy(), np.zeros_like(owner)
    for row, burn in enumerate(objects.burns, len(latest)):
        before[row], rank[row], latest[burn.object] = (
            latest[burn.object],
            rank[latest[burn.object]] + 1,
            row,
        )
    kicks = np.array(
        [(0.0, 0.0, 0.0)] * len(latest) + [burn.delta_v_km_s for burn in objects.burns]
    )
    arc, after = which.copy(), np.full(len(owner), -1)
    for nth in range(1, rank.max(initial=0) + 1):  # every object's nth burn at once
        rows = np.flatnonzero(rank == nth)
        after[before[rows]] = rows
        if not len(due := np.flatnonzero((after[arc] >= 0) & (time_s >= epoch_s[after[arc]]))):
            break
        states[rows] = propagate(*arcs, before[rows], epoch_s[rows], forces)
        states[rows, 3:] += (orbit_axes(states[rows]) @ kicks[rows, :, None])[..., 0]
        arc[due] = after[arc[due]]
    return propagate(*arcs, arc, time_s, forces)


def advanced(objects: Objects, time_s: float, forces: Forces = DEFAULT_FORCES) -> Objects:
    """The same objects from this time on, with no epoch before it."""
    epoch_s = np.maximum(objects.epoch_s, time_s)
    return objects._replace(
        epoch_s=epoch_s,
        states_gcrf=states_at(objects, np.arange(len(epoch_s)), epoch_s, forces),
        burns=objects.burns[_burns_until(objects, time_s) :],
    )
