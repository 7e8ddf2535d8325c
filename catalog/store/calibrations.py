"""What is applied to each sensor's tracklets, and the faults that this corrects."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.estimation.calibration import Estimate
from catalog.estimation.calibration_schedule import Schedule, without_steps
from catalog.estimation.sensor_faults import Fault, faults_of
from catalog.measurements.noise import BiasStep, Calibration
from catalog.measurements.sensors import Sensor
from catalog.store.sensors import require_sensor
from catalog.store.tables.catalogue import events
from catalog.store.tables.health import calibrations, sensor_days, sensor_faults
from catalog.store.tables.tracklets import tracklets


def upsert(
    connection: Connection, table: sa.Table, key: dict[str, Any], values: dict[str, Any]
) -> None:
    """Add or replace one row, whose values may be arrays."""
    row = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }
    connection.execute(
        insert(table).values(key | row).on_conflict_do_update(index_elements=list(key), set_=row)
    )


def load_calibration(connection: Connection, sensor_id: str) -> Calibration:
    """A sensor's calibration, which is neutral until its residuals give one."""
    query = sa.select(*calibrations.c[Calibration._fields]).where(
        calibrations.c.sensor_id == sensor_id
    )
    row = connection.execute(query).one_or_none()
    if row is None:
        return Calibration.unknown()
    steps = tuple(BiasStep(**step) for step in row.steps)
    return Calibration._make([*map(np.array, row[:-1]), steps])


def store_calibration(
    connection: Connection, sensor_id: str, found: Estimate, faults: Sequence[Fault]
) -> None:
    """Replace a sensor's calibration."""
    values = found.calibration._asdict() | {
        "steps": [step._asdict() for step in found.calibration.steps],
        "estimated_biases": found.biases,
        "flags": [fault.phrase for fault in faults if not fault.ended],
    }
    upsert(connection, calibrations, {"sensor_id": sensor_id}, values)


def store_faults(
    connection: Connection, sensor: Sensor, faults: Sequence[Fault], now_s: float
) -> None:
    """Add, refine and take back a sensor's faults. One that is refined keeps its row."""
    own = sa.select(*sensor_faults.c["id", "kind"]).where(sensor_faults.c.sensor_id == sensor.id)
    told = defaultdict(list)
    for row in connection.execute(own.order_by(sensor_faults.c.since_s.nulls_first())):
        told[row.kind].append(row.id)
    first = sa.select(tracklets.c.start_s).where(tracklets.c.sensor_id == sensor.id)
    first_s = connection.scalar(first.order_by(tracklets.c.end_s).limit(1)) or now_s
    for fault in faults:
        values = {
            "since_s": fault.began.time_s if fault.began else None,
            "until_s": fault.ended.time_s if fault.ended else None,
            "summary": fault.summary(sensor, first_s),
            "action": fault.action,
        }
        if told[fault.kind]:
            same = sensor_faults.c.id == told[fault.kind].pop(0)
            connection.execute(sa.update(sensor_faults).where(same).values(values))
        else:
            new: dict[str, Any] = {"sensor_id": sensor.id, "kind": fault.kind, "found_s": now_s}
            new["id"] = sa.func.nextval(sa.func.pg_get_serial_sequence(events.name, "id"))
            connection.execute(sa.insert(sensor_faults).values(values | new))
    if disproved := [fault_id for ids in told.values() for fault_id in ids]:
        connection.execute(sa.delete(sensor_faults).where(sensor_faults.c.id.in_(disproved)))


def load_schedules(connection: Connection) -> dict[str, Schedule]:
    """How things stood at each sensor's last examination."""
    rows = connection.execute(sa.select(*calibrations.c["sensor_id", *Schedule._fields]))
    return defaultdict(Schedule, {name: Schedule(*rest) for name, *rest in rows})


def store_schedule(connection: Connection, sensor_id: str, schedule: Schedule) -> None:
    """Note an examination."""
    own = sa.update(calibrations).where(calibrations.c.sensor_id == sensor_id)
    connection.execute(own.values(schedule._asdict()))


def ease_suspicions(connection: Connection, sensor_ids: list[str]) -> None:
    """Have the next suspicion of these sensors followed up sooner."""
    vain = calibrations.c.vain_suspicions
    eased = sa.update(calibrations).where(calibrations.c.sensor_id.in_(sensor_ids), vain > 0)
    connection.execute(eased.values(vain_suspicions=vain - 1))


def load_counts(connection: Connection) -> dict[str, tuple[int, int]]:
    """How many tracklets each sensor has given, and how many of them were soon linked."""
    totals = (sa.func.sum(sensor_days.c[name]) for name in ("tracklets", "linked"))
    query = sa.select(sensor_days.c.sensor_id, *totals).group_by(sensor_days.c.sensor_id)
    return {row[0]: (row[1], row[2]) for row in connection.execute(query)}


def forget_steps(connection: Connection, sensor_id: str, first_s: float, last_s: float) -> None:
    """Drop the steps that a span of withdrawn data may have shown, and examine the sensor anew."""
    store_schedule(connection, sensor_id, Schedule())
    old = load_calibration(connection, sensor_id)
    new = without_steps(old, first_s, last_s)
    if len(new.steps) < len(old.steps):
        sensor, unknown = require_sensor(connection, sensor_id), np.full(len(new.biases), np.nan)
        faults = faults_of(sensor, new)
        store_calibration(connection, sensor_id, Estimate(new, unknown), faults)
        store_faults(connection, sensor, faults, last_s)
        later = tracklets.c.sensor_id == sensor_id, tracklets.c.end_s > first_s
        redone = sa.update(tracklets).where(*later, tracklets.c.state == "admitted")
        connection.execute(redone.values(state="new"))
