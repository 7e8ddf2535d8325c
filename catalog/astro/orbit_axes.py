"""The local orbital frame: radial, along-track and cross-track (RTN, also called RSW)."""

import numpy as np

from catalog.jit.arrays import FloatArray


def orbit_axes(states: FloatArray) -> FloatArray:
    """For a state, or each of several: radial, along-track and cross-track unit columns."""
    radial, across = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, np.cross(across, radial), across], axis=-1)
    return axes / np.linalg.norm(axes, axis=-2, keepdims=True)
