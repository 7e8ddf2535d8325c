"""Carrying out an export, for the command, the dashboard and the API alike."""

import json

from sqlalchemy import Connection

from catalog.export.output import Write
from catalog.export.requests import Objects, Oem, Omm, Opm, Tdm, Tle
from catalog.export.selection import Selection, selected
from catalog.store.analyst_numbers import numbers_in_use
from catalog.store.listings.records import fetch
from catalog.tabular import csv_lines


def _export_objects(connection: Connection, wanted: Objects, write: Write) -> list[str]:
    query, numbers = selected(connection, wanted), numbers_in_use(connection)
    records = [one | {"analyst_number": numbers.get(one["id"])} for one in fetch(connection, query)]
    if wanted.format == "json":
        write("objects.json", json.dumps(records, indent=1) + "\n")
    else:
        columns = [*query.selected_columns.keys(), "analyst_number"]
        write("objects.csv", "".join(csv_lines(columns, (list(one.values()) for one in records))))
    return []


def export(connection: Connection, wanted: Selection, write: Write) -> list[str]:
    """Write the files that a request asks for. Returns remarks: fit errors, and who is left out."""
    if isinstance(wanted, Objects):
        return _export_objects(connection, wanted, write)
    from catalog.export import orbits, tracks  # the numerics are slow to import

    match wanted:
        case Tle():
            return orbits.export_tle(connection, wanted, write)
        case Omm():
            return orbits.export_omm(connection, wanted, write)
        case Opm():
            return orbits.export_opm(connection, wanted, write)
        case Oem():
            return orbits.export_oem(connection, wanted, write)
        case Tdm():
            return tracks.export_tdm(connection, wanted, write)
    raise TypeError(f"{type(wanted).__name__} is no kind of export")
