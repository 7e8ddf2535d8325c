"""Take in space weather and Earth orientation, and keep what rests on them consistent."""

from sqlalchemy import Connection, delete

from catalog.estimation.density_prior import forecast, rebased
from catalog.formats.earth_orientation import read_earth_orientation
from catalog.formats.space_weather import read_space_weather
from catalog.formats.text import Text
from catalog.formats.times import DateOrder
from catalog.store.earth_orientation import store_orientation
from catalog.store.tables.atmosphere import reentry_progress
from catalog.store.weather import (
    load_weather,
    measured_until_s,
    revise_correction,
    store_correction,
    store_weather,
)


def ingest_weather(
    connection: Connection, file_id: int, text: Text, date_order: DateOrder | None
) -> dict[str, int]:
    """Store a file's indices. The density that was measured stays, and its forecast is renewed."""
    days, old = read_space_weather(text, date_order), load_weather(connection)
    count = store_weather(connection, file_id, days)
    if (until_s := measured_until_s(connection)) is not None:
        new = load_weather(connection)
        new = new._replace(correction=rebased(old, new, until_s))
        revise_correction(connection, new.correction)
        store_correction(connection, forecast(new, until_s), measured=False)
    connection.execute(delete(reentry_progress))
    return {"weather_days": count}


def ingest_orientation(connection: Connection, file_id: int, text: Text) -> dict[str, int]:
    """Check and register a table of Earth orientation."""
    days = store_orientation(connection, file_id, read_earth_orientation(text), text)
    return {"orientation_days": days}
