"""`orbcat demo`."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError
from orbcat.commands.simulate import survey
from orbcat.printing import print_rows, remark

if TYPE_CHECKING:
    from catalog.settings import Settings

app = typer.Typer()

OBJECTS_SHOWN = 10


@app.command()
def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(file_okay=False, help="A new folder in which to keep data and catalogue."),
    ] = None,
) -> None:
    """Simulate a small survey, build its catalogue and compare that with the truth.

    It works in a home of its own, and leaves your catalogue alone.
    """
    from catalog.settings import Settings
    from orbcat.processing import build_catalogue

    if folder is not None and folder.exists() and any(folder.iterdir()):
        raise OperatorError(f"{folder} is not empty. Name a new folder.")
    with tempfile.TemporaryDirectory(prefix="orbcat-demo-") as scratch:
        place = folder or Path(scratch)
        settings = Settings(home=place / "home", workers=Settings.load().workers)
        remark("The first run compiles the numerical kernels, which takes a few minutes.")
        remark("Simulating radar passes that carry no identities.")
        survey(place)
        remark("Building the catalogue.")
        went_well = build_catalogue(settings, [place / "input"])
        _compare(settings, place)
    if folder is not None:
        remark(f"To look around, set ORBCAT_HOME to {settings.home}")
    raise typer.Exit(0 if went_well else 1)


def _compare(settings: "Settings", simulation: Path) -> None:
    from sqlalchemy import select

    from catalog.simulate.scoring import read_truth
    from catalog.store.servers import open_database
    from catalog.store.tables.catalogue import objects
    from catalog.store.tables.tracklets import tracklets

    truth = read_truth(simulation)
    links = (
        select(objects.c.id, tracklets.c.sensor_id, tracklets.c.label)
        .join_from(tracklets, objects, tracklets.c.object_id == objects.c.id)
        .where(objects.c.status == "confirmed")
        .order_by(objects.c.id)
    )
    origins: defaultdict[int, Counter[str]] = defaultdict(Counter)
    with open_database(settings) as engine, engine.connect() as connection:
        for object_id, sensor, label in connection.execute(links):
            origins[object_id][truth[sensor, label]] += 1
    rows = [(key, seen.total(), *seen.most_common(1)[0]) for key, seen in origins.items()]
    print()
    print_rows(("object", "tracklets", "true object", "tracklets of it"), rows[:OBJECTS_SHOWN])
    print(
        f"\nConfirmed {len({row[2] for row in rows})} of the {len(set(truth.values()))} objects "
        f"that the radars saw; {sum(row[1] - row[3] for row in rows)} tracklets are misplaced."
    )
