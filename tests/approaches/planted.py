"""Orbits that are made to meet."""

import numpy as np

from catalog.astro.orbit_axes import orbit_axes
from catalog.simulate.objects import make_objects, states_at


def crossing(state, angle_rad, offset_km=(0.0, 0.0, 0.0), speed_share=1.0):
    """A state beside another, with its velocity turned about the vertical."""
    axes = orbit_axes(state)
    up, along, _ = state[3:] @ axes
    velocity = [up, along * np.cos(angle_rad), along * np.sin(angle_rad)]
    return np.concatenate([state[:3] + axes @ offset_km, speed_share * axes @ velocity])


def wound_back(times_s, states, epoch_s):
    """The objects that have these states at these times, from an earlier epoch on."""
    every = np.arange(len(states))
    earlier = states_at(make_objects(times_s, states), every, np.full(len(states), epoch_s))
    return make_objects(epoch_s, earlier)
