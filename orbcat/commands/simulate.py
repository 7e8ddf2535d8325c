"""`orbcat simulate`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError
from orbcat.printing import plain

if TYPE_CHECKING:
    from catalog.simulate.tracks import Simulation, Tracks

app = typer.Typer(
    name="simulate",
    help="Make up observations: FOLDER/input for `orbcat run`, and FOLDER/truth to check it by.",
    no_args_is_help=True,
)

DEFAULT_TIME = "2025-09-01T00:00:00Z"
MOST_OBJECTS = 250_000  # their numbers must fit a two-line element set
TLE_YEARS = range(1957, 2057)  # and so must the year


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it is not a number")
    return value


Folder = Annotated[Path, typer.Argument(file_okay=False, help="Where to write.")]
Days = Annotated[float, typer.Option(min=0.01, max=365, callback=_finite, help="Days observed.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")]
Count = Annotated[int, typer.Option(min=1, max=MOST_OBJECTS, help="Objects in orbit.")]
Start = Annotated[str, typer.Option(help="The start, in UTC.")]
Labels = Annotated[
    bool, typer.Option(help="Write the track column; without it, orbcat must form the tracklets.")
]
Sensors = Annotated[
    Path | None,
    typer.Option(exists=True, dir_okay=False, help="A sensors.toml with your own sensors."),
]


def _instant_s(text: str) -> float:
    from catalog.astro.time import from_utc, to_utc

    try:
        time_s = from_utc(text)
    except ValueError as error:
        raise OperatorError(str(error)) from None
    if int(to_utc(time_s)[:4]) not in TLE_YEARS:
        raise OperatorError(f"Choose a time from {TLE_YEARS[0]} to {TLE_YEARS[-1]}.")
    return time_s


@contextmanager
def _writing(folder: Path) -> Iterator[Callable[[float], None]]:
    """Show progress on a terminal, and explain a folder that cannot be written."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task("Simulating", total=1.0)
            yield lambda share: bar.update(task, completed=share)
    except OSError as error:
        raise OperatorError(f"Cannot write to {folder}: {error.strerror}.") from None


def _report(folder: Path, tracks: "list[Tracks]") -> None:
    from catalog.simulate.tracks import FALSE_ALARM

    origins = [k for one in tracks for k in one.object.tolist()]
    alarms, seen = origins.count(FALSE_ALARM), set(origins) - {FALSE_ALARM}
    detections = sum(len(one.measurements.time_s) for one in tracks) - alarms
    print(f"{detections:,} detections in {len(origins) - alarms:,} tracks of {len(seen):,} objects")
    if alarms:
        print(f"{alarms:,} false alarms")
    print(plain(f"Input: {folder / 'input'}"))
    print(plain(f"Truth: {folder / 'truth'}"))


def _write(folder: Path, simulate: "Callable[..., Simulation]", labels: bool) -> None:
    from catalog.simulate.files import require_room, write_scenario

    with _writing(folder) as progress:
        require_room(folder)
        simulation = simulate(progress=progress)
        write_scenario(folder, *simulation, labelled=labels)
    _report(folder, simulation.tracks)


@app.command()
def survey(
    folder: Folder,
    count: Count = 40,
    catalogued: Annotated[int, typer.Option(min=0, help="How many have element sets.")] = 0,
    days: Days = 2,
    time: Start = DEFAULT_TIME,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """Radar passes of a made-up population in low orbit."""
    from catalog.simulate.inputs import sensors_in
    from catalog.simulate.scenarios import SURVEY_SENSORS, simulate_survey

    start_s, radars = _instant_s(time), sensors_in(sensors) if sensors else SURVEY_SENSORS
    with _writing(folder) as progress:
        tracks = simulate_survey(
            folder,
            start_s,
            count=count,
            days=days,
            catalogued=catalogued,
            sensors=radars,
            seed=seed,
            progress=progress,
        )
    _report(folder, tracks)


@app.command()
def breakup(
    folder: Folder,
    count: Annotated[int, typer.Option(min=1, max=MOST_OBJECTS, help="Fragments.")] = 300,
    height_km: Annotated[
        float,
        typer.Option(min=200, max=2000, callback=_finite, help="Of the parent, without --parent."),
    ] = 800,
    parent: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="A TLE file of the object that breaks up."),
    ] = None,
    weak: Annotated[bool, typer.Option("--weak", help="Slower and lighter fragments.")] = False,
    background: Annotated[
        int, typer.Option(min=0, max=MOST_OBJECTS, help="Other objects, all with element sets.")
    ] = 0,
    days: Days = 10,
    time: Annotated[
        str | None,
        typer.Option(help=f"Of the breakup, in UTC; else the parent's epoch, or {DEFAULT_TIME}."),
    ] = None,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """Radar passes of a cloud of fragments, from the moment of the breakup."""
    from catalog.simulate.inputs import parent_in, sensors_in
    from catalog.simulate.scenarios import BREAKUP_SENSORS, simulate_breakup

    orbit = parent_in(parent) if parent else None
    radars = sensors_in(sensors) if sensors else BREAKUP_SENSORS
    time_s = float(orbit[1].epoch_s[0]) if orbit and not time else _instant_s(time or DEFAULT_TIME)
    with _writing(folder) as progress:
        tracks = simulate_breakup(
            folder,
            time_s,
            count=count,
            days=days,
            height_km=height_km,
            parent=orbit,
            weak=weak,
            background=background,
            sensors=radars,
            seed=seed,
            progress=progress,
        )
    _report(folder, tracks)


@app.command()
def geostationary(
    folder: Folder,
    count: Count = 1000,
    days: Days = 30,
    west_deg: Annotated[
        float, typer.Option(min=-360, max=360, callback=_finite, help="Where the sector begins.")
    ] = -180,
    width_deg: Annotated[
        float, typer.Option(min=1, max=360, callback=_finite, help="Of the sector surveyed.")
    ] = 360,
    station_keeping: Annotated[
        bool, typer.Option(help="The controlled satellites burn, and have element sets.")
    ] = False,
    labels: Labels = True,
    time: Start = DEFAULT_TIME,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """Telescopes that scan the geostationary ring, or a sector of it, in stripes."""
    from catalog.simulate.campaigns import RING_SENSORS, geostationary_survey
    from catalog.simulate.inputs import sensors_in

    simulate = partial(
        geostationary_survey,
        _instant_s(time),
        count=count,
        days=days,
        longitudes_rad=(math.radians(west_deg), math.radians(west_deg + width_deg)),
        station_keeping=station_keeping,
        sensors=sensors_in(sensors) if sensors else RING_SENSORS,
        seed=seed,
    )
    _write(folder, simulate, labels)


@app.command()
def fleet(
    folder: Folder,
    count: Annotated[int, typer.Option(min=1, max=20_000, help="Satellites in the shell.")] = 100,
    train: Annotated[int, typer.Option(min=0, max=200, help="New ones that climb.")] = 10,
    days: Days = 5,
    labels: Labels = True,
    time: Start = DEFAULT_TIME,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """A catalogued shell that keeps station, and a new train that climbs through it."""
    from catalog.simulate.campaigns import fleet_survey
    from catalog.simulate.inputs import sensors_in
    from catalog.simulate.scenarios import SURVEY_SENSORS

    radars = sensors_in(sensors) if sensors else SURVEY_SENSORS
    simulate = partial(
        fleet_survey,
        _instant_s(time),
        count=count,
        train=train,
        days=days,
        sensors=radars,
        seed=seed,
    )
    _write(folder, simulate, labels)


@app.command()
def eccentric(
    folder: Folder,
    count: Count = 300,
    days: Days = 3,
    labels: Labels = True,
    time: Start = DEFAULT_TIME,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """Transfer and Molniya orbits, seen by radars low down and by telescopes high up."""
    from catalog.simulate.campaigns import ECCENTRIC_SENSORS, eccentric_survey
    from catalog.simulate.inputs import sensors_in

    simulate = partial(
        eccentric_survey,
        _instant_s(time),
        count=count,
        days=days,
        sensors=sensors_in(sensors) if sensors else ECCENTRIC_SENSORS,
        seed=seed,
    )
    _write(folder, simulate, labels)


@app.command()
def fence(
    folder: Folder,
    count: Annotated[int, typer.Option(min=0, max=MOST_OBJECTS, help="Objects in orbit.")] = 547,
    days: Days = 10,
    false_alarms_per_s: Annotated[
        float | None,
        typer.Option(min=0, max=1000, callback=_finite, help="Else 1, or as --sensors says."),
    ] = None,
    labels: Labels = True,
    time: Start = DEFAULT_TIME,
    sensors: Sensors = None,
    seed: Seed = 1,
) -> None:
    """A radar fence, which sees low orbits for a scan or two among false alarms."""
    from catalog.simulate.campaigns import FENCE_SENSORS, fence_survey
    from catalog.simulate.inputs import sensors_in

    simulate = partial(
        fence_survey,
        _instant_s(time),
        count=count,
        days=days,
        false_alarms_per_s=false_alarms_per_s,
        sensors=sensors_in(sensors) if sensors else FENCE_SENSORS,
        seed=seed,
    )
    _write(folder, simulate, labels)
