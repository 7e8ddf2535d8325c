"""`orbcat passes`."""

from typing import Annotated

import typer

from orbcat.filters import checked, with_object_filters
from orbcat.printing import Format, FormatOption, print_rows, remark

app = typer.Typer()

# A table shows what fits a terminal, with the angles that the sensors at hand are pointed by.
BRIEF = "object catalogue_number status sensor time {} search_length_deg search_width_deg"
POINTING = {"radar": "azimuth_deg elevation_deg range_km", "optical": "ra_deg dec_deg"}


@app.command()
@with_object_filters
def passes(
    sensor: Annotated[str | None, typer.Option(help="Only this sensor's.")] = None,
    start: Annotated[
        str | None, typer.Option(help="UTC, or now. Default: the catalogue's present.")
    ] = None,
    hours: Annotated[float, typer.Option(help="How far to look ahead.")] = 24.0,
    every: Annotated[bool, typer.Option("--every", help="Every pass, not only the next.")] = False,
    form: FormatOption = Format.TABLE,
    **filters: object,
) -> None:
    """When sensors can next see objects, where to point and how wide to search.

    Candidates and lost objects come first. JSON and CSV have further columns.
    """
    from catalog.astro.time import to_utc
    from catalog.export.passes import PASS_COLUMNS, forecast_passes
    from catalog.export.requests import Passes
    from catalog.store.sensors import load_sensors
    from catalog.store.servers import open_database

    wanted = checked(Passes, sensor=sensor, start=start, hours=hours, every=every, **filters)
    with open_database() as engine, engine.connect() as connection:
        rows, start_s, end_s = forecast_passes(connection, wanted)
        kinds = {one.kind for one in load_sensors(connection).values() if sensor in (None, one.id)}
    columns = list(PASS_COLUMNS)
    if form is Format.TABLE:
        pointing = " ".join(names for kind, names in POINTING.items() if kind in kinds)
        columns = [*BRIEF.format(pointing).split(), "search_time_s"]
    places = [PASS_COLUMNS.index(name) for name in columns]
    print_rows(columns, ([row[k] for k in places] for row in rows), form)
    remark(f"Passes from {to_utc(start_s)} to {to_utc(end_s)}: {len(rows):,}.")
