"""`orbcat approaches`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from catalog.errors import OperatorError
from orbcat.filters import checked
from orbcat.one_object import LARGEST_ID, EitherOption, IdOption, NumberOption, chosen_object
from orbcat.printing import Format, FormatOption, print_json, print_rows, remark

if TYPE_CHECKING:
    from sqlalchemy import Connection

app = typer.Typer(name="approaches", help="Close approaches, and their probability of collision.")

Satellite = Annotated[
    int, typer.Argument(min=1, max=LARGEST_ID, help="Its catalogue number, or with --id its id.")
]
ById = Annotated[bool, typer.Option("--id", help="The number is orbcat's own id of the object.")]
ApproachId = typer.Argument(min=1, max=LARGEST_ID, help="As `orbcat approaches` lists it.")
# What fits a terminal. JSON and CSV have every column.
BRIEF = (
    "id tca first_id first_name second_id second_name miss_m probability method diluted "
    "radius_assumed stale"
)


def _print_records(columns: Any, records: list[dict[str, Any]], form: Format) -> None:
    print_rows(list(columns), ([record[name] for name in columns] for record in records), form)


def _screening_remark(connection: "Connection") -> str:
    from catalog.store.listings.approaches import LATEST_SCREENING
    from catalog.store.listings.records import fetch_one

    if not (last := fetch_one(connection, LATEST_SCREENING)):
        return "Nothing has been screened yet: run `orbcat approaches screen`."
    text = (
        f"{'Screened' if last['finished'] else 'Still screening'} {last['objects']:,} objects, "
        f"of which {last['changed']:,} had changed, from {last['start']} to {last['end']}."
    )
    left_out = f" Left out, as lost or with too old an orbit: {last['left_out']:,}."
    return text + (left_out if last["left_out"] else "")


@app.callback(invoke_without_command=True)
def list_all(
    context: typer.Context,
    state: Annotated[str, typer.Option(help="open, cleared, passed or withdrawn.")] = "open",
    either: EitherOption = None,
    object_id: IdOption = None,
    number: NumberOption = None,
    breakup: Annotated[int | None, typer.Option(help="Only its fragments'.")] = None,
    protected: Annotated[bool, typer.Option("--protected", help="Only protected ones'.")] = False,
    min_probability: float | None = None,
    max_miss_m: float | None = None,
    sort: Annotated[str, typer.Option(help="probability, tca or miss.")] = "probability",
    limit: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Default: 50 in a table, or else all.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the close approaches that are to come, the likeliest collision first."""
    if context.invoked_subcommand:
        return
    from catalog.settings import Settings
    from catalog.store.listings.approaches import ApproachFilter, approaches_query
    from catalog.store.listings.records import count, fetch
    from catalog.store.servers import open_database

    which = {"state": state, "breakup": breakup, "protected": protected}
    bounds = {"min_probability": min_probability, "max_miss_m": max_miss_m}
    wanted = checked(ApproachFilter, sort=sort, **which, **bounds)
    is_table = form is Format.TABLE
    with open_database() as engine, engine.connect() as connection:
        one = {"object": chosen_object(connection, either, object_id, number)}
        query = approaches_query(wanted.model_copy(update=one), Settings.load().collision_threshold)
        records = fetch(connection, query.limit(limit or (50 if is_table else None)))
        total, screened = count(connection, query), _screening_remark(connection)
    _print_records(BRIEF.split() if is_table else query.selected_columns.keys(), records, form)
    if total > len(records):
        remark(f"These are the first {len(records):,} of {total:,}. For more, give --limit.")
    remark(screened)


@app.command()
def show(approach: Annotated[int, ApproachId], form: FormatOption = Format.TABLE) -> None:
    """Describe one approach, with the history of its miss distance and probability."""
    from catalog.settings import Settings
    from catalog.store.listings.approaches import described, history_query
    from catalog.store.listings.records import fetch, fetch_one
    from catalog.store.servers import open_database

    query, past = described(Settings.load().collision_threshold), history_query(approach)
    with open_database() as engine, engine.connect() as connection:
        found = fetch_one(connection, query.where(query.selected_columns.id == approach))
        history = fetch(connection, past)
    if not found:
        raise OperatorError(f"There is no approach {approach}: `orbcat approaches` lists them.")
    if form is Format.JSON:
        print_json(found | {"history": history})
        return
    if form is Format.TABLE:
        print_rows(("fact", "value"), found.items())
        print()
    _print_records(past.selected_columns.keys(), history, form)


@app.command()
def screen(
    start: Annotated[
        str | None, typer.Option(help="UTC, or now. Default: the catalogue's present.")
    ] = None,
) -> None:
    """Screen every object against every other, after any work that is pending.

    Only the objects that have changed since the last screening are searched for again.
    """
    from catalog.export.requests import Passes
    from catalog.jobs.records import set_aside
    from catalog.settings import Settings
    from catalog.store.listings.approaches import IS_OPEN, above_threshold, described
    from catalog.store.listings.records import count
    from catalog.store.screenings import request_screening
    from catalog.store.servers import open_servers
    from orbcat.progress import ProgressLine
    from orbcat.summary import describe_set_aside
    from workers.shift import work_until_done

    settings, start_s = Settings.load(), checked(Passes, start=start).start
    threshold = settings.collision_threshold
    with open_servers(settings) as servers:
        servers.transact(lambda connection: request_screening(connection, start_s))
        with ProgressLine() as progress:
            work_until_done(servers, progress)
        with servers.engine.connect() as connection:
            found = count(connection, described(threshold).where(IS_OPEN))
            likely = count(connection, described(threshold).where(above_threshold(threshold)))
            print(_screening_remark(connection))
            failures = describe_set_aside(set_aside(connection))
    print(f"Close approaches: {found:,}. With a probability of {threshold:g} or more: {likely:,}.")
    for line in failures:
        remark(f"Set aside: {line}")
    raise typer.Exit(1 if failures else 0)


@app.command("what-if")
def what_if(
    ephemeris: Annotated[Path, typer.Argument(help="An OEM or OPM of one object, with its burns.")],
    radius_m: Annotated[
        float | None, typer.Option(help="Of a sphere that holds it. Default: as it is screened.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Screen a proposed ephemeris against the catalogue, and change nothing in it."""
    from catalog.astro.time import to_utc
    from catalog.pipeline.approaches.what_if import WHAT_IF_COLUMNS, read_plan, screen_ephemeris
    from catalog.store.listings.approaches import Protection
    from catalog.store.servers import open_database

    radius_km = None if radius_m is None else checked(Protection, radius_m=radius_m).radius_m / 1000
    try:
        content = ephemeris.read_bytes()
    except OSError as error:
        raise OperatorError(f"Cannot read {ephemeris}: {error.strerror}.") from None
    with open_database() as engine, engine.connect() as connection:
        segments, notes = read_plan(connection, str(ephemeris), content)
        rows = screen_ephemeris(connection, segments, radius_km)
    print_rows(list(WHAT_IF_COLUMNS), rows, form)
    for note in notes:
        remark(f"{ephemeris}: {note}")
    times_s = [time_s for one in segments for time_s in one.time_s[[0, -1]]]
    remark(
        f"Close approaches from {to_utc(min(times_s))} to {to_utc(max(times_s))}: {len(rows):,}."
    )


def _object_id(connection: "Connection", number: int, by_id: bool) -> int:
    from catalog.store.listings import lookup

    return (lookup.by_id if by_id else lookup.by_number)(connection, number)


@app.command()
def protect(
    satellite: Satellite,
    radius_m: Annotated[float, typer.Option(help="Of a sphere that holds all of it.")],
    by_id: ById = False,
) -> None:
    """Name a satellite that you care about, and its size. It is watched further out."""
    from catalog.pipeline.approaches import sizes
    from catalog.store.listings.approaches import Protection
    from catalog.store.servers import open_database

    wanted = checked(Protection, radius_m=radius_m)
    with open_database() as engine, engine.begin() as connection:
        object_id = _object_id(connection, satellite, by_id)
        sizes.protect(connection, object_id, wanted.radius_m / 1000)
    remark(f"Object {object_id} is protected, and its approaches are reassessed for its size.")


@app.command()
def unprotect(satellite: Satellite, by_id: ById = False) -> None:
    """Treat a satellite as any other object again."""
    from catalog.pipeline.approaches import sizes
    from catalog.store.servers import open_database

    with open_database() as engine, engine.begin() as connection:
        object_id = _object_id(connection, satellite, by_id)
        if not sizes.unprotect(connection, object_id):
            raise OperatorError(f"Object {object_id} is not protected.")
    remark(f"Object {object_id} is no longer protected.")


@app.command()
def protected(form: FormatOption = Format.TABLE) -> None:
    """List the protected satellites."""
    from catalog.store.listings.approaches import PROTECTED_OBJECTS
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        records = fetch(connection, PROTECTED_OBJECTS)
    _print_records(PROTECTED_OBJECTS.selected_columns.keys(), records, form)


@app.command()
def cdm(
    ids: Annotated[list[int] | None, ApproachId] = None,
    folder: Annotated[Path | None, typer.Option(help="Write a file for each here.")] = None,
) -> None:
    """Export CCSDS conjunction data messages: of these approaches, or of all that raise alerts."""
    from catalog.export.approaches import export_cdm
    from catalog.settings import Settings
    from catalog.store.listings.approaches import above_threshold, described
    from catalog.store.servers import open_database

    def write(name: str, text: str) -> None:
        if folder is None:
            sys.stdout.write(text)
            return
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="ascii")
        except OSError as error:
            raise OperatorError(f"Cannot write {folder / name}: {error.strerror}.") from None

    threshold = Settings.load().collision_threshold
    with open_database() as engine, engine.connect() as connection:
        likely = described(threshold).where(above_threshold(threshold))
        chosen = ids or list(connection.scalars(likely))
        export_cdm(connection, chosen, write)
    if not chosen:
        remark(f"No approach has a probability of {threshold:g} or more. Name some by their ids.")
    elif folder is None and len(chosen) > 1:
        remark(f"These are {len(chosen)} messages. For a file each, give --folder.")


@app.command()
def assess(
    messages: Annotated[list[Path], typer.Argument(help="KVN, XML, JSON or CSV, or folders.")],
    radius_m: Annotated[
        float | None,
        typer.Option(help="The hard-body radius of both objects together, in place of each CDM's."),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute the probability of collision of others' conjunction data messages.

    It needs no catalogue. The exit status is 1 if a message could not be assessed.
    """
    from catalog.settings import Settings
    from orbcat.assessing import ASSESSED_COLUMNS, assess_files

    rows, faults = assess_files(messages, radius_m, Settings.load().collision_threshold)
    print_rows(ASSESSED_COLUMNS, rows, form)
    for fault in faults:
        remark(fault)
    raise typer.Exit(1 if faults else 0)
