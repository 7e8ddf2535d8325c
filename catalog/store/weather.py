"""The space weather that operators have given."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.space_weather import SpaceWeather
from catalog.formats.records import WeatherDay
from catalog.formats.times import MJD_ORDINAL
from catalog.store.tables.atmosphere import space_weather


def load_weather(connection: Connection) -> SpaceWeather:
    """Every stored day."""
    table = space_weather.c
    rows = connection.execute(
        select(table.day, table.f107, table.f107_mean, table.ap).order_by(table.day)
    ).all()
    if not rows:
        return SpaceWeather.unknown()
    days, f107, f107_mean, ap = zip(*rows, strict=True)
    return SpaceWeather(
        mjd=np.array([day.toordinal() - MJD_ORDINAL for day in days]),
        f107=np.array(f107),
        f107_mean=np.array(f107_mean),
        ap=np.array(ap),
    )


def store_weather(connection: Connection, file_id: int, days: Sequence[WeatherDay]) -> int:
    """Add or replace days, and count them. A prediction never replaces an observation."""
    statement = insert(space_weather)
    upsert = statement.on_conflict_do_update(
        index_elements=["day"],
        set_={name: statement.excluded[name] for name in (*WeatherDay._fields[1:], "file_id")},
        where=space_weather.c.predicted | ~statement.excluded.predicted,
    )
    rows = {day.day: {"file_id": file_id, **day._asdict()} for day in days}
    return len(connection.execute(upsert.returning(space_weather.c.day), [*rows.values()]).all())
