"""An orbit as kernels carry it, and quick variances of its predictions."""

from typing import NamedTuple

from catalog.astro.parameters import (
    DRAG,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    THRUST,
)
from catalog.astro.secular import BY_DRAG, motion_rate_by_thrust
from catalog.estimation.process_noise import Noise
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import lean_kernel


class StateEstimate(NamedTuple):
    """An orbit with what it takes to predict it."""

    epoch_s: float
    orbit: FloatArray
    covariance: FloatArray
    rates: FloatArray
    noise: Noise


@lean_kernel
def longitude_variance(estimate: StateEstimate, elapsed_s: float) -> float:
    """The variance of the predicted λ."""
    p, bend = estimate.covariance, 0.5 * estimate.rates[BY_DRAG, MOTION] * elapsed_s**2
    fitted = (
        p[MEAN_LONGITUDE, MEAN_LONGITUDE]
        + elapsed_s**2 * p[MOTION, MOTION]
        + bend**2 * p[DRAG, DRAG]
    )
    fitted += 2 * (
        elapsed_s * p[MEAN_LONGITUDE, MOTION]
        + bend * p[MEAN_LONGITUDE, DRAG]
        + elapsed_s * bend * p[MOTION, DRAG]
    )
    push = 0.5 * motion_rate_by_thrust(estimate.orbit) * elapsed_s**2
    fitted += push**2 * p[THRUST, THRUST] + 2 * push * (
        p[MEAN_LONGITUDE, THRUST] + elapsed_s * p[MOTION, THRUST] + bend * p[DRAG, THRUST]
    )
    # The plane and the shape set J2's share of the rate, about a hundredth of their own error.
    coupled = (0.01 * estimate.orbit[MOTION] * elapsed_s) ** 2 * (p[IX, IX] + p[IY, IY])
    span_s = abs(elapsed_s)
    return float(
        fitted
        + coupled
        + span_s**3 * (estimate.noise.motion / 3 + estimate.noise.decay * span_s**2 / 20)
    )


@lean_kernel
def prediction_variances(estimate: StateEstimate, elapsed_s: float) -> tuple[float, float, float]:
    """Those of a predicted place, over the axis squared: in height, along the track and across."""
    p, noise = estimate.covariance, estimate.noise
    shape2 = p[EX, EX] + p[EY, EY] + noise.shape * abs(elapsed_s) + noise.periodic[EX]
    along2 = longitude_variance(estimate, elapsed_s) + 4 * shape2
    across2 = 4 * (p[IX, IX] + p[IY, IY] + noise.plane * abs(elapsed_s)) + 1e-5 * along2
    return shape2, along2, across2
