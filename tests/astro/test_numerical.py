import heyoka as hy
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from catalog.astro import constants as c
from catalog.astro.atmosphere import SpaceWeather, density_kg_m3
from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.numerical import DEFAULT_FORCES, Forces, propagate
from catalog.astro.time import TT_MINUS_TAI_S, from_utc
from catalog.simulate.population import keplerian_states

EPOCH_S = from_utc("2024-03-18T05:00:00Z")  # in the eclipse season of GEO
CENTURY_S = 36525 * c.DAY_S
ORBITS = {
    "low": keplerian_states(350, 0.001, 0.9, 1, 2, 3)[0],
    "polar": keplerian_states(800, 0.01, np.pi / 2, 4, 5, 6)[0],
    "transfer": keplerian_states(250, 0.73, 0.4, 1, 2, 0)[0],
    "molniya": keplerian_states(600, 0.74, 1.107, 1, 4.7, 2)[0],
    "geostationary": keplerian_states(35786, 0.0002, 0.001, 1, 2, 3)[0],
}
POINT_MASS = Forces(degree=0, sun_and_moon=False)


def fly(state, elapsed_s, drag=0.0, radiation=0.0, forces=DEFAULT_FORCES):
    time_s = EPOCH_S + np.atleast_1d(elapsed_s)
    orbit = np.array([EPOCH_S]), state[None], np.array([drag]), np.array([radiation])
    return propagate(*orbit, np.zeros(len(time_s), dtype=int), time_s, forces)


def worst_m(states, expected):
    return 1000 * np.linalg.norm((states - expected)[:, :3], axis=1).max()


@pytest.fixture(scope="module")
def heyoka():
    """EGM2008 to degree 20, Sun and Moon, with heyoka's own frames and ephemerides."""
    variables = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    position, centuries = np.array(variables[:3]), (hy.time + EPOCH_S + TT_MINUS_TAI_S) / CENTURY_S
    fixed = hy.model.rot_icrs_itrs(position, centuries, thresh=1e-3)
    field = hy.model.egm2008_acc(fixed, 20, 20, mu=c.MU_KM3_S2, a=c.EARTH_RADIUS_KM)
    total = np.array(hy.model.rot_itrs_icrs(field, centuries, thresh=1e-3))
    moon = np.array(hy.model.elp2000_cartesian_fk5(centuries, 1e-5))
    barycentre_au = np.array(hy.model.vsop2013_cartesian_icrf(3, centuries / 10, 1e-5)[:3])
    sun = moon / 82.3 - barycentre_au * c.ASTRONOMICAL_UNIT_KM
    for mu, body in (c.SUN_MU_KM3_S2, sun), (c.MOON_MU_KM3_S2, moon):
        apart = body - position
        total = total + mu * (apart * (apart @ apart) ** -1.5 - body * (body @ body) ** -1.5)
    system = list(zip(variables, [*variables[3:], *total], strict=True))
    return hy.taylor_adaptive(system, [0.0] * 6, compact_mode=True, tol=1e-14, opt_level=1)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("name", ORBITS)
def test_a_day_agrees_with_heyoka_to_metres(heyoka, name, direction):
    elapsed_s = direction * np.linspace(0, c.DAY_S, 98)
    heyoka.time, heyoka.state[:] = 0.0, ORBITS[name]
    expected, states = heyoka.propagate_grid(elapsed_s)[-1], fly(ORBITS[name], elapsed_s)
    assert worst_m(states, expected) < 2
    assert np.abs(states - expected)[:, 3:].max() * 1000 < 0.003


def by_scipy(state, duration_s, extra_km_s2, tolerance):
    def rates(elapsed_s, y):
        gravity = -c.MU_KM3_S2 * y[:3] / np.linalg.norm(y[:3]) ** 3
        return [*y[3:], *(gravity + extra_km_s2(np.array([EPOCH_S + elapsed_s]), y[:3], y[3:]))]

    settings = {
        "method": "DOP853",
        "rtol": tolerance,
        "atol": tolerance,
        "max_step": duration_s / 40,
    }
    return solve_ivp(rates, (0, duration_s), state, **settings).y[:, -1:].T


@pytest.mark.parametrize("drag", [0.1, -0.1])
def test_drag_is_that_of_air_which_turns_with_the_earth(drag):
    spin = c.EARTH_ROTATION_RAD_S * gcrf_to_cirs(np.array([EPOCH_S]))[0, 2]

    def braking(time_s, position, velocity):
        air = velocity - np.cross(spin, position)
        density = density_kg_m3(time_s, position[None], SpaceWeather.unknown())[0]
        return -500 * drag * density * np.linalg.norm(air) * air

    expected = by_scipy(ORBITS["low"], 8000, braking, 1e-10)
    effect_m = worst_m(fly(ORBITS["low"], 8000, forces=POINT_MASS), expected)
    assert effect_m > 1000
    assert worst_m(fly(ORBITS["low"], 8000, drag, forces=POINT_MASS), expected) < 1e-3 * effect_m


@pytest.mark.parametrize(("name", "duration_s"), [("low", 8000), ("geostationary", c.DAY_S)])
def test_sunlight_pushes_except_in_the_shadow(name, duration_s):
    shaded, times_s = [], EPOCH_S + np.linspace(0, duration_s, 5)
    sun_at = CubicSpline(times_s, sun_gcrf_km(times_s))

    def push(time_s, position, _):
        away = position - sun_at(time_s[0])
        distance = np.linalg.norm(away)
        off_axis = np.linalg.norm(np.cross(position, away)) / distance
        shaded.append(position @ away > 0 and off_axis < c.EARTH_RADIUS_KM)
        pressure = 1e-3 * c.SOLAR_PRESSURE_N_M2 * (c.ASTRONOMICAL_UNIT_KM / distance) ** 2
        return (not shaded[-1]) * pressure * away / distance

    expected = by_scipy(ORBITS[name], duration_s, push, 1e-13)
    effect_m = worst_m(fly(ORBITS[name], duration_s, forces=POINT_MASS), expected)
    assert any(shaded)
    assert worst_m(fly(ORBITS[name], duration_s, 0, 1.0, POINT_MASS), expected) < 5e-3 * effect_m


def test_company_and_order_change_nothing():
    random, count = np.random.default_rng(1), 21
    states = np.array(list(ORBITS.values()))[random.integers(len(ORBITS), size=count)]
    epoch_s = EPOCH_S - random.choice([0, 1e4, 3e8, 8e8], count)
    orbits = epoch_s, states, *random.uniform(0, 0.05, (2, count))
    which = random.integers(count, size=200)
    time_s = epoch_s[which] + random.uniform(-2e4, 2e4, len(which))
    together = propagate(*orbits, which, time_s)
    for k in set(which):
        alone = propagate(*orbits, which[which == k], time_s[which == k])
        assert worst_m(together[which == k], alone) < 0.01


def test_the_epoch_gives_back_the_state():
    np.testing.assert_allclose(fly(ORBITS["low"], 0.0, 0.02, 0.02)[0], ORBITS["low"], atol=1e-10)


def test_a_shorter_step_shows_the_default_good_to_a_metre_or_two():
    fine = fly(ORBITS["low"], c.DAY_S, 0.02, 0.02, Forces(step_s=15))
    assert worst_m(fly(ORBITS["low"], c.DAY_S, 0.02, 0.02), fine) < 2


def test_finite_differences_over_a_day_are_smooth():
    nudges = np.outer([-1, 0, 1], [0, 0, 0, 1e-6, 0, 0])
    before, middle, after = (fly(ORBITS["low"] + n, c.DAY_S, 0.02, 0.02) for n in nudges)
    assert worst_m(before + after, 2 * middle) < 1e-3 * worst_m(before, after)


@pytest.mark.parametrize("drag", [0.02, 30.0])
def test_a_fallen_object_stays_down(drag):
    states = fly(keplerian_states(220, 0, 1)[0], np.arange(0, 6 * c.DAY_S, 60), drag)
    flying = np.isfinite(states).all(axis=1)
    assert not flying[-1]
    assert (np.diff(flying.astype(int)) <= 0).all()
    assert (np.abs(np.linalg.norm(states[flying, :3], axis=1) - 6540) < 90).all()


def test_what_is_no_orbit_gives_nan_and_spares_the_rest():
    low = ORBITS["low"]
    states = np.array([low, low * 2, low * np.nan, low * 0, low / 2, low, low, low])
    time_s = EPOCH_S + np.array([600, 600, 600, 600, 600, 600, np.nan, 1e12])
    drag = np.array([0.01, 0, 0, 0, 0, np.nan, 0, 0])
    result = propagate(np.full(8, EPOCH_S), states, drag, np.zeros(8), np.arange(8), time_s)
    assert worst_m(result[:1], fly(low, 600, 0.01)) < 1e-3
    assert np.isnan(result[1:]).all()


def test_a_field_beyond_the_coefficients_is_refused():
    with pytest.raises(ValueError, match="degree must be from 0 to 20"):
        Forces(degree=21)
