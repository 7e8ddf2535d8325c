"""What is worth an alert, read from the rows that the pipeline writes anyway.

So no step knows of alerts, and none can be lost between a step's commit and a message.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from catalog.alerts.silence import silent_sensors
from catalog.astro.constants import HOUR_S
from catalog.astro.time import to_utc
from catalog.review.clouds import load_clouds, minute, named
from catalog.review.queue import BY_OPERATOR, HAS_BROKEN_UP, IS_FRAGMENT_OF_ANY
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.listings.approaches import above_threshold, described
from catalog.store.listings.events import EVENTS
from catalog.store.listings.records import Record, fetch
from catalog.store.tables.catalogue import events
from catalog.store.tables.health import sensor_faults
from catalog.store.tables.inputs import files
from catalog.store.tables.operators import NOT_ROUTINE, alerts

# Each kind of alert, and what a message calls it.
KINDS = {
    "breakup": "Breakup",
    "launch": "Launch",
    "protected-approach": "Close approach to a protected satellite",
    "approach": "Close approach",
    "burn": "Unusual burn",
    "re-entry": "Re-entry",
    "loss": "Lost object",
    "disagreement": "Orbits that disagree",
    "sensor-fault": "Sensor fault",
    "silence": "Silent sensor",
    "refused-file": "Refused file",
}
_KINDS_OF_EVENTS = {
    "manoeuvred": "burn",
    "re-entered": "re-entry",
    "lost": "loss",
    "disagreement": "disagreement",
}
RISE = 3.0  # an approach is told again when it is this many times likelier than was last told


class Report(NamedTuple):
    kind: str
    subject: str  # reports of one kind and subject are one alert
    summary: str
    event_id: int | None = None
    approach_id: int | None = None
    probability: float | None = None


def _clouds(connection: sa.Connection) -> Iterator[Report]:
    """One alert when a cloud is first listed, and one more when it is confirmed or withdrawn."""
    subjects = connection.scalars(sa.select(alerts.c.subject).where(alerts.c.kind == "breakup"))
    told = {int(subject.split()[0]) for subject in subjects}
    for cloud in load_clouds(connection):
        if cloud.status == "confirmed":
            yield Report(cloud.kind, str(cloud.id), cloud.summary)
        elif cloud.status == "suspected" or cloud.id in told:
            yield Report(cloud.kind, f"{cloud.id} {cloud.status}", cloud.summary)


def describe_approach(row: Record) -> str:
    """A row of `described` in a sentence or two."""
    first, second = (
        named(row[f"{side}_id"], row[f"{side}_number"], row[f"{side}_name"])
        for side in ("first", "second")
    )
    size = f" for {'an assumed' if row['radius_assumed'] else 'a'} radius of {row['radius_m']:g} m"
    return (
        f"Approach {row['id']}: {first} passes {row['miss_m']:,.0f} m from {second} at "
        f"{minute(row['tca'])}. The probability of collision is {row['probability']:.1e}{size}."
    )


def _approaches(connection: sa.Connection) -> Iterator[Report]:
    """The likeliest come last, since a long message lists its latest alerts."""
    threshold = Settings.load().collision_threshold
    likely = described(threshold).where(above_threshold(threshold))
    rows = fetch(connection, likely.order_by(likely.selected_columns.probability))
    earlier = sa.select(alerts).where(among(alerts.c.approach_id, [row["id"] for row in rows]))
    last = {(it.kind, it.approach_id): it for it in connection.execute(earlier.order_by("id"))}
    for row in rows:
        kind = "protected-approach" if row["protected"] else "approach"
        subject, summary = str(row["id"]), describe_approach(row)
        if told := last.get((kind, row["id"])):
            if row["probability"] < RISE * told.probability:
                continue
            subject += f" after {told.id}"
            summary += f" It has risen from {told.probability:.1e}." if told.probability else ""
        yield Report(kind, subject, summary, None, row["id"], row["probability"])


def _withdrawn_approaches(connection: sa.Connection) -> Iterator[Report]:
    """Each is told as a probability of zero, so that it is news again if it comes back."""
    later, listed = alerts.alias(), described(1.0).subquery()
    same = later.c.approach_id == alerts.c.approach_id, later.c.kind == alerts.c.kind
    standing = sa.select(alerts).where(
        alerts.c.probability > 0,
        ~sa.exists().where(*same, later.c.id > alerts.c.id),
        sa.exists().where(listed.c.id == alerts.c.approach_id, listed.c.state == "withdrawn"),
    )
    for told in connection.execute(standing):
        summary = (
            f"Approach {told.approach_id} is withdrawn, with the file or object that it rested on."
        )
        subject = f"{told.approach_id} after {told.id}"
        yield Report(told.kind, subject, summary, None, told.approach_id, 0.0)


def _events(connection: sa.Connection, since: datetime) -> Iterator[Report]:
    """A cloud is one alert: nothing more is said of its parent, or of any fragment."""
    news = EVENTS.where(events.c.recorded_at >= since, events.c.kind.in_(_KINDS_OF_EVENTS))
    news = news.where(NOT_ROUTINE, ~BY_OPERATOR, ~HAS_BROKEN_UP, ~IS_FRAGMENT_OF_ANY)
    for event in fetch(connection, news.order_by(events.c.time_s, events.c.id)):
        who = named(event["object_id"], event["catalogue_number"], event["name"])
        # By day and not by id, so that working a file again tells nothing twice.
        subject = f"{event['object_id']} {event['time'][:10]}"
        summary = f"{minute(event['time'])}, {who}. {event['summary']}"
        yield Report(_KINDS_OF_EVENTS[event["kind"]], subject, summary, event["id"])


def _sensor_faults(connection: sa.Connection) -> Iterator[Report]:
    for fault in connection.execute(sa.select(sensor_faults).order_by(sensor_faults.c.id)):
        yield Report("sensor-fault", str(fault.id), f"{fault.summary} {fault.action}")


def _silences(connection: sa.Connection) -> Iterator[Report]:
    for sensor_id, since_s, lasted_s in silent_sensors(connection):
        since = minute(to_utc(since_s))
        summary = f"{sensor_id} has reported nothing for {lasted_s / HOUR_S:,.0f} h, since {since}."
        yield Report("silence", f"{since} {sensor_id}", summary)


def _refused_files(connection: sa.Connection) -> Iterator[Report]:
    refused = sa.select(*files.c["id", "name", "line", "message"]).where(files.c.state == "refused")
    for file in connection.execute(refused.order_by(files.c.id)):
        line = f", line {file.line}" if file.line else ""
        yield Report("refused-file", str(file.id), f"{file.name}{line}: {file.message}")


def reports(connection: sa.Connection, since: datetime) -> list[Report]:
    """All that stands now. Events are many, so only those that were recorded since a time."""
    return [
        *_clouds(connection),
        *_withdrawn_approaches(connection),
        *_approaches(connection),
        *_events(connection, since),
        *_sensor_faults(connection),
        *_silences(connection),
        *_refused_files(connection),
    ]
