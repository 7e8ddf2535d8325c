"""How old the space weather, the measured density and the Earth's orientation are."""

from typing import NamedTuple

import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.earth_orientation import earth_orientation
from catalog.astro.time import from_utc, to_utc
from catalog.store.earth_orientation import follow_orientation
from catalog.store.ownership import clock_s
from catalog.store.present import now_s, present_s
from catalog.store.tables.atmosphere import density_estimates, space_weather


class Age(NamedTuple):
    """Of the last measured value; forecasts do not count. Both are None if there is none."""

    measured_until: str | None
    days: float | None  # before now, or in a replay before its latest tracklet

    def __str__(self) -> str:
        if self.measured_until is None:
            return "none"
        return f"to {self.measured_until[:10]}, {self.days:,.1f} days old"


def measure_ages(connection: sa.Connection) -> dict[str, Age]:
    """The ages of `space_weather`, `density` and `earth_orientation`."""
    follow_orientation(connection)
    at_s = max(clock_s(connection) or now_s(), present_s(connection))
    observed = sa.select(sa.func.max(space_weather.c.day)).where(~space_weather.c.predicted)
    estimated = sa.select(sa.func.max(density_estimates.c.until_s))
    day = connection.scalar(observed)
    until_s = {
        "space_weather": None if day is None else from_utc(f"{day}T23:59:59Z"),
        "density": connection.scalar(estimated.where(density_estimates.c.objects > 0)),
        "earth_orientation": earth_orientation().measured_until_s,
    }
    return {
        name: Age(None, None) if s is None else Age(to_utc(s), max(0.0, at_s - s) / DAY_S)
        for name, s in until_s.items()
    }
