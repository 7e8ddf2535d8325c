"""`orbcat export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from catalog.errors import OperatorError
from orbcat.filters import checked, with_object_filters
from orbcat.printing import Format, print_rows, remark

app = typer.Typer(name="export", help="Write out the catalogue.", no_args_is_help=True)

At = Annotated[str | None, typer.Option(help="The epoch, in UTC. Default: each orbit's own.")]
Folder = Annotated[
    Path | None, typer.Option(help="Write files here, as the standards want: one to a message.")
]


@app.command()
def links() -> None:
    """CSV with a row for each track: its object, if it has one."""
    from catalog.store.exports import LINK_COLUMNS, link_rows
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        print_rows(LINK_COLUMNS, link_rows(connection), Format.CSV)


@app.command()
def detections() -> None:
    """CSV with a row for each detection: its lasting id, its track and its object."""
    from catalog.store.listings.detections import DETECTION_COLUMNS, detection_rows
    from catalog.store.recall import archive_remarks
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        print_rows(DETECTION_COLUMNS, detection_rows(connection), Format.CSV)
        for text in archive_remarks(connection):
            remark(text)


@app.command()
def states(at: Annotated[str, typer.Option(help="UTC, such as 2025-09-02T00:00:00Z.")]) -> None:
    """CSV with the GCRF state and position covariance of each confirmed object."""
    from catalog.store.exports import STATE_COLUMNS, state_rows
    from catalog.store.servers import open_database
    from orbcat.options import parse_time

    time_s = parse_time(at, "--at")
    with open_database() as engine, engine.connect() as connection:
        rows, down = state_rows(connection, time_s)
    print_rows(STATE_COLUMNS, rows, Format.CSV)
    if down:
        remark(f"Left out, as not in orbit at that time: objects {', '.join(map(str, down))}")


def _export(kind: str, folder: Path | None, **options: object) -> None:
    from catalog.export.requests import REQUESTS
    from catalog.export.run import export
    from catalog.store.servers import open_database

    wanted, written = checked(REQUESTS[kind], **options), set()

    def write(name: str, text: str) -> None:
        if folder is None:
            sys.stdout.write(text)
        else:
            _write_file(folder / name, text, "a" if name in written else "w")
        written.add(name)

    with open_database() as engine, engine.connect() as connection:
        remarks = export(connection, wanted, write)
    if folder is None and len(written) > 1:
        remarks.append(f"These are {len(written)} messages. For a file each, give --folder.")
    for line in remarks:
        remark(line)
    raise typer.Exit(0 if written else 1)


def _write_file(path: Path, text: str, mode: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise OperatorError(f"Cannot write {path}: {error.strerror}.") from None


@app.command()
@with_object_filters
def tle(
    at: At = None,
    names: Annotated[bool, typer.Option(help="A line with the name above each set.")] = True,
    **filters: object,
) -> None:
    """Two-line element sets: SGP4 fits to the confirmed objects' orbits."""
    _export("tle", None, at=at, names=names, **filters)


@app.command()
@with_object_filters
def omm(
    at: At = None,
    encoding: Annotated[str, typer.Option(help="xml, json or kvn.")] = "xml",
    folder: Folder = None,
    **filters: object,
) -> None:
    """CCSDS OMM: the same element sets, each with its fit error."""
    _export("omm", folder, at=at, encoding=encoding, **filters)


@app.command()
@with_object_filters
def opm(at: At = None, folder: Folder = None, **filters: object) -> None:
    """CCSDS OPM: the GCRF state and covariance of each confirmed object."""
    _export("opm", folder, at=at, **filters)


@app.command()
@with_object_filters
def oem(
    start: Annotated[
        str | None, typer.Option(help="UTC. Default: the catalogue's present.")
    ] = None,
    stop: Annotated[str | None, typer.Option(help="UTC. Default: a day later.")] = None,
    step_s: Annotated[float, typer.Option(help="Seconds between states.")] = 60.0,
    covariance: Annotated[bool, typer.Option("--covariance", help="Give each state's.")] = False,
    folder: Folder = None,
    **filters: object,
) -> None:
    """CCSDS OEM: a GCRF ephemeris of each confirmed object."""
    _export("oem", folder, start=start, stop=stop, step_s=step_s, covariance=covariance, **filters)


@app.command()
@with_object_filters
def tdm(
    start: Annotated[str | None, typer.Option(help="UTC. Leave out what ends before.")] = None,
    stop: Annotated[str | None, typer.Option(help="UTC. Leave out what starts after.")] = None,
    sensor: Annotated[str | None, typer.Option(help="Only this sensor's.")] = None,
    uncorrelated: Annotated[
        bool, typer.Option("--uncorrelated", help="Only those with no object.")
    ] = False,
    **filters: object,
) -> None:
    """CCSDS TDM: the measurements of tracklets, under their objects' numbers."""
    _export(
        "tdm", None, start=start, stop=stop, sensor=sensor, uncorrelated=uncorrelated, **filters
    )


@app.command()
@with_object_filters
def objects(
    form: Annotated[str, typer.Option("--format", help="csv or json.")] = "csv", **filters: object
) -> None:
    """The list of objects, with their orbits and analyst numbers."""
    _export("objects", None, format=form, **filters)
