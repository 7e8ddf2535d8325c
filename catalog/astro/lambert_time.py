"""The time equation of Lambert's problem, solved for the Lancaster-Blanchard variable x.

The method is Izzo's, as ESA's pykep also uses it: Householder's iteration on the dimensionless time
of flight, with his starting values within one revolution. A bracket is added, which keeps the
iteration on the chosen branch.
"""

import math

import numpy as np

from catalog.jit.compiled import kernel

_ITERATIONS = 60  # enough for bisection alone
_X_TOLERANCE = 1e-6  # Halley's next step would be about the cube of this
_LAST_STEP = 3e-4  # where the slope changes as little, the next would be about its fourth power
_MISS_SHARE = 1e-3  # of the time: with a greater miss, a small step does not mean a root
_LEAST_SHARE = 0.1  # of a turn, in the time of an upper arc; it only sets the starting value
_NEAR_PARABOLIC = 0.01  # this close to x = 1, the closed form of the time loses digits


@kernel
def unit_angle(sine: float, cosine: float) -> float:
    """The angle from 0 to pi of a unit vector, by its half. This is quicker than `atan2`."""
    half = math.atan(sine / (1 + abs(cosine)))
    return 2 * half if cosine >= 0 else math.pi - 2 * half


@kernel
def _slopes(time: float, x: float, y: float, lam: float) -> tuple[float, float, float]:
    per_z, ratio = 1 / (1 - x * x), lam / y
    bend = (1 - lam * lam) * ratio * ratio * ratio
    first = (3 * time * x - 2 + 2 * lam * lam * ratio * x) * per_z
    second = (3 * time + 5 * x * first + 2 * bend) * per_z
    return first, second, (7 * x * second + 8 * first - 6 * bend * x * ratio * ratio) * per_z


@kernel
def _householder_step(miss: float, first: float, second: float, third: float) -> float:
    square, bent = first * first, miss * second
    return miss * (square - bent / 2) / (first * (square - bent) + third * miss * miss / 6)


@kernel
def _flight_time(x: float, lam: float, turns: float) -> tuple[float, float, float, float]:
    """The dimensionless time of flight, and its first three derivatives by x."""
    z = 1 - x * x
    y = math.sqrt(1 - lam * lam * z)
    eta, root = y - lam * x, math.sqrt(abs(z))
    if turns == 0 and abs(x - 1) < _NEAR_PARABOLIC:  # Battin's hypergeometric series
        argument, term, series = (1 - lam - x * eta) / 2, 1.0, 1.0
        for k in range(10):
            term *= (3 + k) / (2.5 + k) * argument
            series += term
        time = 2 / 3 * eta**3 * series + 2 * lam * eta
    else:
        psi = unit_angle(eta * root, x * y + lam * z) if z > 0 else math.asinh(eta * root)
        time = ((psi + turns * math.pi) / root - x + lam * y) / z
    return time, *_slopes(time, x, y, lam)


@kernel
def _x_between_branches(lam: float, time: float, turns: float) -> float:
    """An x whose flight is shorter than `time`, or NaN if even the quickest is too long."""
    if time <= turns * math.pi:
        return math.nan
    if time >= (turns + 1) * math.pi:
        return 0.0
    x, low, high = 0.0, 0.0, 1.0
    for _ in range(_ITERATIONS):
        flight, first, second, third = _flight_time(x, lam, turns)
        if flight <= time:
            return x
        step = first * second / (second * second - first * third / 2)
        if abs(step) < _X_TOLERANCE:
            break
        low, high = (x, high) if first < 0 else (low, x)
        x = x - step if low < x - step < high else (low + high) / 2
    return math.nan


@kernel
def solve_x(lam: float, time: float, turns: float, upper: bool) -> float:
    """The x of an arc with this dimensionless time of flight, or NaN if there is none."""
    if not (turns >= 0 and time > 0):
        return math.nan
    rising = upper and turns > 0
    if turns > 0:
        middle = _x_between_branches(lam, time, turns)
        if math.isnan(middle):
            return math.nan
        low, high = (middle, 1.0) if rising else (-1.0, middle)
        # Kepler's third law, with the share of a turn that an arc of this branch tends to add.
        periods = turns + (_LEAST_SHARE if rising else 1 - _LEAST_SHARE)
        axis_share = np.float32(periods * math.pi / time) ** np.float32(2 / 3)  # quick, and enough
        x: float = math.sqrt(1 - axis_share) * (1 if rising else -1)
    else:
        low, high = -1.0, math.inf
        least_energy, parabolic = (
            math.acos(lam) + lam * math.sqrt(1 - lam * lam),
            (1 - lam**3) / 1.5,
        )
        if time >= least_energy:
            x = (least_energy / time) ** (2 / 3) - 1
        elif time < parabolic:
            x = 1 + 2.5 * parabolic * (parabolic - time) / (time * (1 - lam**5))
        else:
            x = (least_energy / time) ** (1 / math.log2(least_energy / parabolic)) - 1
    for _ in range(_ITERATIONS):
        if not low < x < high:
            x = (low + high) / 2 if high < math.inf else 2 * low + 2
        flight, first, second, third = _flight_time(x, lam, turns)
        miss = flight - time
        step = _householder_step(miss, first, second, third)
        smooth = abs(miss * second) < _LAST_STEP * first * first and abs(step) < _LAST_STEP
        if (smooth or abs(step) < _X_TOLERANCE) and abs(miss) < _MISS_SHARE * time:
            return x - step
        low, high = (low, x) if (miss > 0) == rising else (x, high)
        x -= step
    return math.nan
