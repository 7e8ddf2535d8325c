"""Tracklets' measurements as a Tracking Data Message."""

from collections import defaultdict
from dataclasses import replace

import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.export.identities import identities
from catalog.export.output import Write, respelt
from catalog.export.requests import Tdm
from catalog.export.selection import selected
from catalog.formats.aberration import with_aberration
from catalog.formats.ascii_names import ascii_ids
from catalog.formats.tdm import TdmTrack, write_segment, write_tdm
from catalog.store.bulk import among
from catalog.store.calibrations import load_calibration
from catalog.store.listings.objects import OBJECTS
from catalog.store.measurement_blocks import load_measurements
from catalog.store.recall import archive_remarks
from catalog.store.sensors import load_sensors, require_sensor
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets

TRACKLETS_AT_ONCE = 2000


def _conditions(connection: sa.Connection, wanted: Tdm) -> list[sa.ColumnElement[bool]]:
    conditions = [tracklets.c.detections > 0]
    if wanted.narrows:
        chosen = selected(connection, wanted).with_only_columns(objects.c.id)
        conditions.append(among(tracklets.c.object_id, list(connection.scalars(chosen))))
    if wanted.uncorrelated:
        conditions.append(tracklets.c.object_id.is_(None))
    if wanted.sensor is not None:
        conditions.append(tracklets.c.sensor_id == require_sensor(connection, wanted.sensor).id)
    if wanted.start is not None:
        conditions.append(tracklets.c.end_s >= wanted.start)
    if wanted.stop is not None:
        conditions.append(tracklets.c.start_s < wanted.stop)
    return conditions


def export_tdm(connection: sa.Connection, wanted: Tdm, write: Write) -> list[str]:
    """A segment for each tracklet, whole and as it was measured, in time order.

    A telescope's segments say that aberration is corrected, so what was learnt of it is applied.
    """
    query = sa.select(*tracklets.c["id", "sensor_id", "label", "object_id", "tropospheric_delay"])
    query = query.where(*_conditions(connection, wanted))
    rows = connection.execute(query.order_by(tracklets.c.start_s, tracklets.c.id)).all()
    if not rows:
        raise OperatorError("No tracklet meets the filters, so there is nothing to export.")
    # A candidate may not last, so it uses up an analyst number only when it is asked for.
    owners = OBJECTS.where(among(objects.c.id, {row.object_id for row in rows} - {None}))
    owners = owners if wanted.narrows else owners.where(objects.c.status != "candidate")
    targets = {k: str(name.number) for k, name in identities(connection, owners).items()}
    described, given = load_sensors(connection), defaultdict(list)
    sensors = {one: replace(described[one], id=name) for one, name in ascii_ids(described).items()}
    for row in rows:
        given[row.sensor_id].append(row.label)
    labels = {sensor_id: ascii_ids(own) for sensor_id, own in given.items()}
    aberration = {one: float(load_calibration(connection, one).aberration) for one in given}
    write("tracks.tdm", write_tdm([]))
    for first in range(0, len(rows), TRACKLETS_AT_ONCE):
        batch = rows[first : first + TRACKLETS_AT_ONCE]
        ids, found = load_measurements(connection, [row.id for row in batch])
        parts = dict(zip(ids.tolist(), map(slice, found.starts, found.starts[1:]), strict=True))
        for row in batch:
            if own := parts.get(row.id):  # it may have been withdrawn meanwhile
                named = (
                    sensors[row.sensor_id],
                    labels[row.sensor_id][row.label],
                    targets.get(row.object_id, ""),
                )
                time_s = found.time_s[own]
                values = with_aberration(time_s, found.values[own], aberration[row.sensor_id])
                track = TdmTrack(*named, time_s, values, row.tropospheric_delay)
                write("tracks.tdm", write_segment(track))
    changes = [("sensor", one, sensors[one].id) for one in labels]
    changes += [("track", *pair) for own in labels.values() for pair in own.items()]
    return archive_remarks(connection) + respelt(changes)
