"""Carrying out an export, for the command, the dashboard and the API alike."""

import json

from sqlalchemy import Connection

from catalog.export.identities import respelt_names
from catalog.export.output import Write, named
from catalog.export.requests import Objects, Oem, Omm, Opm, Tdm, Tle
from catalog.export.selection import Selection, selected
from catalog.store.analyst_numbers import numbers_in_use
from catalog.store.listings.records import fetch
from catalog.store.tables.catalogue import objects
from catalog.tabular import csv_lines


def _export_objects(connection: Connection, wanted: Objects, write: Write) -> list[str]:
    query, numbers = selected(connection, wanted), numbers_in_use(connection)
    columns = list(query.selected_columns.keys())
    columns.insert(columns.index("orbit_source") + 1, "analyst_number")  # its released place
    found = (one | {"analyst_number": numbers.get(one["id"])} for one in fetch(connection, query))
    records = [{name: one[name] for name in columns} for one in found]
    if wanted.format == "json":
        write("objects.json", json.dumps(records, indent=1) + "\n")
    else:
        write("objects.csv", "".join(csv_lines(columns, (list(one.values()) for one in records))))
    return []


def export(connection: Connection, wanted: Selection, write: Write) -> list[str]:
    """Write the files that a request asks for. Returns remarks: fit errors, and who is left out."""
    if isinstance(wanted, Objects):
        return _export_objects(connection, wanted, write)
    from catalog.export import orbits, tracks  # the numerics are slow to import

    match wanted:
        case Tle():
            remarks, is_respelt = orbits.export_tle(connection, wanted, write), wanted.names
        case Omm():
            remarks = orbits.export_omm(connection, wanted, write)
            is_respelt = wanted.encoding != "json"
        case Opm():
            remarks, is_respelt = orbits.export_opm(connection, wanted, write), True
        case Oem():
            remarks, is_respelt = orbits.export_oem(connection, wanted, write), True
        case Tdm():
            return tracks.export_tdm(connection, wanted, write)
        case _:
            raise TypeError(f"{type(wanted).__name__} is no kind of export")
    chosen = selected(connection, wanted, "confirmed")
    if wanted.listed:
        unsure = chosen.with_only_columns(objects.c.id).where(objects.c.status != "confirmed")
        if ids := connection.scalars(unsure).all():
            remarks.append(f"Listed, but not confirmed: {named(ids)}.")
    return remarks + (respelt_names(connection, chosen) if is_respelt else [])
