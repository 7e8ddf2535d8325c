"""`orbcat objects`, `show` and `events`."""

import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catalog.errors import OperatorError
from orbcat.filters import checked
from orbcat.one_object import EitherOption, IdOption, NumberOption, chosen_object
from orbcat.printing import Format, FormatOption, plain, print_json, print_rows, remark

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from catalog.store.listings.records import Query, Record

app = typer.Typer()

# A table shows what fits a terminal. JSON and CSV have every column.
OBJECT_COLUMNS = (
    "id catalogue_number name status tracklets last_seen orbit_age_days perigee_km apogee_km "
    "inclination_deg"
)
EVENT_COLUMNS = "time recorded_at kind object_id catalogue_number summary"
TRACKLET_COLUMNS = "id sensor label start detections linked_by log_odds chi2"
SECTIONS = {
    "orbit_sources": ("Orbits", "source epoch age_days sigma_now_km used doubted"),
    "may_be": ("May be", "id catalogue_number name status match_probability"),
    "breakups": ("Breakups", "breakup_id probability"),
    "events": ("Events", "time kind summary"),
    "decisions": ("Decisions", "id made_at who action why undone_by"),
    "links": ("Tracklets", TRACKLET_COLUMNS),
}


def _print(records: "list[Record]", columns: Sequence[str], form: Format) -> None:
    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, dict) and form is Format.CSV else value

    print_rows(columns, ([cell(record[name]) for name in columns] for record in records), form)


def _list(query_for: "Callable[[Connection], Query]", summary: str, form: Format) -> None:
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        query = query_for(connection)
        records = fetch(connection, query)
    _print(
        records, summary.split() if form is Format.TABLE else query.selected_columns.keys(), form
    )


@app.command()
def objects(
    search: Annotated[
        str | None, typer.Argument(help="An id, a number, or part of a name or designator.")
    ] = None,
    status: Annotated[
        str | None,
        typer.Option(help="candidate, confirmed, lost, re-entered, merged or dissolved."),
    ] = None,
    sort: Annotated[str, typer.Option(help="The column to sort by.")] = "id",
    form: FormatOption = Format.TABLE,
) -> None:
    """List the catalogue's objects."""
    from catalog.store.listings.objects import ObjectFilter, objects_query

    wanted = checked(ObjectFilter, search=search, status=status, sort=sort)
    _list(lambda _: objects_query(wanted), OBJECT_COLUMNS, form)


@app.command()
def events(
    kind: Annotated[
        str | None,
        typer.Option(
            help="new, lost, recovered, merged, manoeuvred, re-entered, disagreement "
            "or sensor-fault."
        ),
    ] = None,
    either: EitherOption = None,
    object_id: IdOption = None,
    number: NumberOption = None,
    since: Annotated[str | None, typer.Option(help="What happened from this UTC time on.")] = None,
    recorded_since: Annotated[
        str | None, typer.Option(help="What is new from this UTC time on, whenever it happened.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List what has happened to objects and sensors, latest first. JSON and CSV have evidence."""
    from catalog.store.listings.events import EventFilter, events_query

    wanted = checked(EventFilter, kind=kind, since=since, recorded_since=recorded_since)

    def query_for(connection: "Connection") -> "Query":
        one = {"object": chosen_object(connection, either, object_id, number)}
        return events_query(wanted.model_copy(update=one))

    _list(query_for, EVENT_COLUMNS, form)


def _find(connection: "Connection", text: str, by_number: bool) -> int:
    from sqlalchemy import func

    from catalog.formats.identities import as_catalogue_number
    from catalog.store.analyst_numbers import holder_of
    from catalog.store.listings.objects import as_id, standing_ids
    from catalog.store.tables.catalogue import objects as table

    number, object_id = as_catalogue_number(text), None if by_number else as_id(text)
    numbered = []
    if number is not None:
        numbered = standing_ids(connection, table.c.catalogue_number == number)
        numbered = numbered or standing_ids(connection, table.c.id == holder_of(number))
    if object_id is not None and (found := standing_ids(connection, table.c.id == object_id)):
        if found != [object_id]:
            remark(f"Object {object_id} was merged into object {found[0]}.")
        if numbered and numbered != found:
            remark(f"This is the object with id {text}. For catalogue number {text}, add --number.")
        return found[0]
    named = (func.upper(table.c.name) == text.upper()) | (table.c.designator == text.upper())
    found = numbered or ([] if by_number else standing_ids(connection, named))
    if len(found) != 1:
        fault = f"{len(found)} objects are" if found else "No object is"
        raise OperatorError(f"{fault} known as {text!r}. Search with `orbcat objects TEXT`.")
    return found[0]


@app.command()
def show(
    text: Annotated[
        str, typer.Argument(metavar="OBJECT", help="An id, catalogue number, name or designator.")
    ],
    by_number: Annotated[
        bool, typer.Option("--number", help="OBJECT is a catalogue number, not an id.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show an object's orbit, events and tracklets. CSV holds the tracklets alone."""
    from catalog.store.listings.dossier import load_dossier
    from catalog.store.listings.records import fetch
    from catalog.store.listings.tracklets import LINKS, links_query
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        object_id = _find(connection, plain(text), by_number)
        dossier = load_dossier(connection, object_id)
        dossier["links"] = fetch(connection, links_query(object_id))
    if form is Format.JSON:
        print_json(dossier)
    elif form is Format.CSV:
        _print(dossier["links"], LINKS.selected_columns.keys(), form)
    else:
        for name, value in dossier.items():
            if name not in SECTIONS and value not in (None, []):
                print(
                    f"{name:<20}{plain(f'{value:.7g}' if isinstance(value, float) else str(value))}"
                )
        for name, (title, columns) in SECTIONS.items():
            if dossier[name]:
                print(f"\n{title}")
                _print(dossier[name], columns.split(), form)
