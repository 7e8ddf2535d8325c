"""How much the catalogue holds, from running tallies: the cost does not grow with the history."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from catalog.store.clutter import IS_WORKED
from catalog.store.tables.inputs import sensors
from catalog.store.tables.tallies import state_tallies, tracklet_tallies
from catalog.store.tables.tracklets import tracklets

_SUMMED = {tracklet_tallies: ("tracklets", "detections"), state_tallies: ("count",)}


@dataclass(frozen=True)
class Census:
    files: dict[str, int]  # by state
    objects: dict[str, int]  # by status
    detections: int
    tracklets: int
    linked: int
    uncorrelated: int
    clutter: int
    unusable: int
    data_time_s: float | None  # how far the pipeline has worked through the data
    latest_data_s: float | None

    @property
    def tracklets_by_fate(self) -> dict[str, int]:
        """`waiting` are those whose turn has not come."""
        fates = {
            "linked": self.linked,
            "uncorrelated": self.uncorrelated,
            "clutter": self.clutter,
            "unusable": self.unusable,
        }
        return fates | {"waiting": self.tracklets - sum(fates.values())}


def _sums(table: sa.Table, rows: sa.FromClause) -> sa.Select[*tuple[Any, ...]]:
    """One row for each kind of which there are any, with the columns of `table` but its id."""
    summed = _SUMMED[table]
    kinds = [rows.c[column.name] for column in table.c if column.name not in ("id", *summed)]
    totals = [sa.cast(sa.func.sum(rows.c[name]), sa.BigInteger).label(name) for name in summed]
    any_left = sa.or_(*(sa.func.sum(rows.c[name]) != 0 for name in summed))
    return sa.select(*kinds, *totals).group_by(*kinds).having(any_left)


def _latest_end_s(*conditions: sa.ColumnElement[bool]) -> sa.ScalarSelect[float]:
    """Sensor by sensor, which reads the end of an index."""
    own = (tracklets.c.sensor_id == sensors.c.id, tracklets.c.detections > 0, *conditions)
    last = sa.select(tracklets.c.end_s).where(*own).order_by(tracklets.c.end_s.desc()).limit(1)
    return sa.select(sa.func.max(last.scalar_subquery())).select_from(sensors).scalar_subquery()


_STATES = _sums(state_tallies, state_tallies).order_by(state_tallies.c.state)
_TRACKLETS = _sums(tracklet_tallies, tracklet_tallies)
_NOISY = sa.select(sensors.c.id).where(sensors.c.description["false_alarms_per_s"].as_float() > 0)
_TIMES = sa.select(_latest_end_s(IS_WORKED), _latest_end_s())


def _fate(kind: sa.Row[Any], noisy: set[str]) -> str:
    """Clutter is as `catalog.store.clutter` defines it for one tracklet."""
    if kind.owned:
        return "linked"
    if kind.state == "admitted":
        return "clutter" if kind.single and kind.sensor_id in noisy else "uncorrelated"
    return {"aged": "clutter", "unusable": "unusable"}.get(kind.state, "waiting")


def take_census(connection: sa.Connection) -> Census:
    states: dict[str, dict[str, int]] = {"files": {}, "objects": {}}
    for subject, state, count in connection.execute(_STATES):
        states[subject][state] = count
    noisy, kinds = set(connection.scalars(_NOISY)), connection.execute(_TRACKLETS).all()
    fates: Counter[str] = Counter()
    for kind in kinds:
        fates[_fate(kind, noisy)] += kind.tracklets
    data_time_s, latest_data_s = connection.execute(_TIMES).one()
    return Census(
        files=states["files"],
        objects=states["objects"],
        detections=sum(kind.detections for kind in kinds),
        tracklets=fates.total(),
        linked=fates["linked"],
        uncorrelated=fates["uncorrelated"],
        clutter=fates["clutter"],
        unusable=fates["unusable"],
        data_time_s=data_time_s,
        latest_data_s=latest_data_s,
    )


def count_admitted(connection: sa.Connection) -> tuple[int, int]:
    """The admitted tracklets, clutter apart, and how many of those a catalogue object has."""
    noisy = set(connection.scalars(_NOISY))
    kinds = [
        kind
        for kind in connection.execute(_TRACKLETS)
        if kind.state == "admitted" and _fate(kind, noisy) != "clutter"
    ]
    return sum(k.tracklets for k in kinds), sum(k.tracklets for k in kinds if k.linked)


def fold_tallies(connection: sa.Connection) -> None:
    """Put one row for each kind in place of the many. Work may go on meanwhile."""
    for table in _SUMMED:
        free = sa.select(table.c.id).with_for_update(skip_locked=True)
        sums = _sums(table, table.delete().where(table.c.id.in_(free)).returning(table).cte("gone"))
        connection.execute(table.insert().from_select(sums.selected_columns.keys(), sums))
