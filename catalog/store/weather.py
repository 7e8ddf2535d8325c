"""The space weather that operators have given, and the density correction that goes with it."""

import pickle
from collections.abc import Sequence
from datetime import date
from typing import cast

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from catalog.astro.space_weather import AP_INTERVALS, DensityCorrection, SpaceWeather
from catalog.formats.space_weather import WeatherDay
from catalog.formats.times import MJD_ORDINAL
from catalog.store.bulk import copy_rows, fetch_arrays
from catalog.store.tables.atmosphere import (
    density_corrections,
    density_estimates,
    reentry_progress,
    space_weather,
)
from catalog.store.updates import update_rows

_NO_AP = sa.cast(sa.literal([float("nan")] * AP_INTERVALS), ARRAY(sa.Double))
_DAYS = sa.select(
    sa.type_coerce(space_weather.c.day - date.fromordinal(MJD_ORDINAL), sa.Integer).label("mjd"),
    *space_weather.c["f107", "f107_mean", "ap"],
    sa.func.coalesce(space_weather.c.ap_3h, _NO_AP).label("ap_3h"),
).order_by(space_weather.c.day)
_CORRECTION = sa.select(*density_corrections.c[DensityCorrection._fields]).order_by("time_s")


def load_weather(connection: sa.Connection) -> SpaceWeather:
    """Every stored day, with the whole history and forecast of the correction.

    A transaction reads them once, unless it changes them through this module. While they stay the
    same it gets the same object, for which the atmosphere has its tables ready. So never alter it.
    """
    transaction, weather = connection.info.get("weather", (None, None))
    if weather is None or transaction is not connection.get_transaction():
        fresh = _read_weather(connection)
        weather = weather if pickle.dumps(fresh) == pickle.dumps(weather) else fresh
        connection.info["weather"] = connection.get_transaction(), weather
    return cast(SpaceWeather, weather)


def _changing(connection: sa.Connection) -> sa.Connection:
    connection.info.pop("weather", None)
    return connection


def _read_weather(connection: sa.Connection) -> SpaceWeather:
    days, nodes = fetch_arrays(connection, _DAYS), fetch_arrays(connection, _CORRECTION)
    correction = DensityCorrection(**nodes) if len(nodes["time_s"]) else DensityCorrection()
    if not len(days["mjd"]):
        return SpaceWeather.unknown()._replace(correction=correction)
    return SpaceWeather(**days, correction=correction)


def store_weather(connection: sa.Connection, file_id: int, days: Sequence[WeatherDay]) -> int:
    """Add or replace days, and count them. A prediction never replaces an observation."""
    statement = insert(space_weather)
    upsert = statement.on_conflict_do_update(
        index_elements=["day"],
        set_={name: statement.excluded[name] for name in (*WeatherDay._fields[1:], "file_id")},
        where=space_weather.c.predicted | ~statement.excluded.predicted,
    )
    rows = {day.day: {"file_id": file_id, **day._asdict()} for day in days}
    stored = _changing(connection).execute(upsert.returning(space_weather.c.day), [*rows.values()])
    return len(stored.all())


def withdraw_weather(connection: sa.Connection, file_id: int) -> None:
    _changing(connection).execute(
        sa.delete(space_weather).where(space_weather.c.file_id == file_id)
    )


def measured_until_s(connection: sa.Connection) -> float | None:
    """The time of the correction's last measured value."""
    latest = sa.select(sa.func.max(density_corrections.c.time_s))
    return connection.scalar(latest.where(density_corrections.c.measured))


def store_correction(connection: sa.Connection, part: DensityCorrection, *, measured: bool) -> None:
    """Replace the correction from this part's first time on."""
    later = density_corrections.c.time_s >= part.time_s[0]
    _changing(connection).execute(sa.delete(density_corrections).where(later))
    flags = np.full(len(part.time_s), measured)
    copy_rows(connection, density_corrections, part._asdict() | {"measured": flags})


def revise_correction(connection: sa.Connection, part: DensityCorrection) -> None:
    """Change the values of stored nodes."""
    update_rows(_changing(connection), density_corrections, part._asdict(), keys=["time_s"])


def forget_correction(connection: sa.Connection, from_s: float) -> None:
    """Drop what was measured from a time on, because the data or the indices were wrong."""
    later = density_corrections.c.time_s >= from_s
    _changing(connection).execute(sa.delete(density_corrections).where(later))
    connection.execute(sa.delete(density_estimates).where(density_estimates.c.until_s >= from_s))
    connection.execute(sa.delete(reentry_progress))
