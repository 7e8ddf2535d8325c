"""Reading received files into rows. A file that is refused leaves none."""

import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sqlalchemy import Connection, Row, func, select, update

from catalog.formats.errors import FormatError, UndescribedSensorError
from catalog.formats.observations import read_passes
from catalog.formats.oem_reader import read_oem
from catalog.formats.omm import read_omm
from catalog.formats.opm import read_opm
from catalog.formats.passes import Passes
from catalog.formats.recognise import recognise
from catalog.formats.records import Detections
from catalog.formats.sensors_toml import read_sensors
from catalog.formats.stray_times import Span, StrayTimesError
from catalog.formats.text import Text, check_size
from catalog.formats.tle import read_tle
from catalog.pipeline.inputs.environment import ingest_orientation, ingest_weather
from catalog.pipeline.inputs.rereading import Descriptions, read_changed_again
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.bulk import among
from catalog.store.detections import Stored, store_passes, store_unlabelled
from catalog.store.files import READING_TURN, load_original
from catalog.store.imports import store_element_sets, store_state_vectors
from catalog.store.locks import lock_ownership
from catalog.store.sensors import store_sensors
from catalog.store.tables.inputs import files
from catalog.store.tables.tracklets import tracklets

_IN_TURN = (READING_TURN, files.c.received_at, files.c.id)
_File = Row[Any, Any, Any, Any]


_PENDING = PendingQuery(select(files.c.id).where(files.c.state == "pending").order_by(*_IN_TURN))


def ingest_files(connection: Connection, ids: list[int]) -> None:
    """Read each file that is still pending, and record what became of it."""
    lock_ownership(connection)
    batch = connection.execute(
        select(files.c.id, files.c.date_order, files.c.counts, files.c.strict)
        .where(among(files.c.id, ids), files.c.state == "pending")
        .order_by(*_IN_TURN)
    ).all()
    for file in batch:
        try:
            outcome = _ingest_without_strays(connection, file)
        except FormatError as error:
            state = "waiting" if isinstance(error, UndescribedSensorError) else "refused"
            outcome = {"state": state, "message": error.message, "line": error.line}
        connection.execute(update(files).where(files.c.id == file.id).values(outcome))


def _ingest_without_strays(connection: Connection, file: _File) -> dict[str, Any]:
    """Rows are stored as they are read, but which of them stray shows only at the end."""
    content = load_original(connection, file.id)
    check_size(content)
    try:
        with connection.begin_nested():
            return _ingest(connection, file, content, None)
    except StrayTimesError as strays:
        with connection.begin_nested():
            return _ingest(connection, file, content, strays.span)


def _ingest(
    connection: Connection, file: _File, content: bytes, span: Span | None
) -> dict[str, Any]:
    text = Text(content, strict=file.strict)
    counts: Counter[str] = Counter()
    defers_to: set[int] = set()
    for stored in _store(connection, file, text, span):
        counts.update(stored.counts)
        defers_to |= stored.defers_to
    counts["skipped"] = text.skipped_records
    return {
        "state": "ingested",
        "message": None,
        "line": None,
        "counts": _with_earlier(counts, file.counts or {}),
        "notes": text.notes,
        "defers_to": sorted(defers_to),
    }


def _store(connection: Connection, file: _File, text: Text, span: Span | None) -> Iterator[Stored]:
    match recognise(text):
        case "sensors":
            before = Descriptions.load(connection)
            yield Stored({"sensors": store_sensors(connection, file.id, read_sensors(text))}, set())
            read_changed_again(connection, before)
            connection.execute(
                update(files).where(files.c.state == "waiting").values(state="pending")
            )
        case "weather":
            yield Stored(ingest_weather(connection, file.id, text, file.date_order), set())
        case "finals":
            yield Stored(ingest_orientation(connection, file.id, text), set())
        case "tle":
            yield store_element_sets(connection, file.id, read_tle(text))
        case "omm":
            yield store_element_sets(connection, file.id, read_omm(text, file.date_order))
        case "opm":
            states = read_opm(text)
            yield store_state_vectors(connection, file.id, [s for s in states if not s.manoeuvres])
            if plans := [state for state in states if state.manoeuvres]:
                from catalog.pipeline.inputs.ephemerides import store_plans  # slow, as below

                yield store_plans(connection, file.id, plans)
        case "oem":
            # Cutting it into pieces takes the propagator, which is slow to import.
            from catalog.pipeline.inputs.ephemerides import store_ephemerides

            yield store_ephemerides(connection, file.id, read_oem(text))
        case name:
            last_id = connection.scalar(select(func.coalesce(func.max(tracklets.c.id), 0)))
            sensors, aberrated = Descriptions.load(connection)
            batches = read_passes(name, text, sensors, file.date_order, aberrated, span)
            for batch in _one_ahead(batches):
                if isinstance(batch, Passes):
                    yield store_passes(connection, file.id, batch)
                else:
                    yield from store_unlabelled(connection, file.id, batch)
            added = connection.execute(select(func.count()).where(tracklets.c.id > last_id))
            yield Stored({"tracklets": added.scalar_one()}, set())


def _one_ahead(batches: Iterator[Passes | Detections]) -> Iterator[Passes | Detections]:
    """Parse the next batch while the server stores this one."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (passes := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield passes


def _with_earlier(counts: Counter[str], earlier: dict[str, int]) -> dict[str, int]:
    """A file that is read again finds its own rows stored, and they are not its duplicates."""
    for kind in ("detections", "element_sets", "state_vectors"):
        counts[kind] += earlier.get(kind, 0)
        counts["duplicates"] -= earlier.get(kind, 0)
    counts["tracklets"] += earlier.get("tracklets", 0)
    return dict(+counts)


# All pending files are one batch, since their order matters. But a batch has a size, so one that
# fails is halved until the file at fault is alone.
INGEST = Step("ingest", _PENDING, ingest_files, sys.maxsize, sys.maxsize)
