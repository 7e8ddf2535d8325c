"""From a file of observations, in any format, to checked passes and unlabelled detections."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from catalog.formats.aberration import with_aberration
from catalog.formats.b3 import read_b3
from catalog.formats.crd import read_crd
from catalog.formats.detections_csv import read_detections_csv
from catalog.formats.errors import quoted
from catalog.formats.iod import read_iod
from catalog.formats.passes import Passes, cut_into_passes, grouped
from catalog.formats.physics import PhysicalCheck, check_values
from catalog.formats.records import Detections, join_detections, take_rows
from catalog.formats.stray_times import DayCount, Span, within
from catalog.formats.tdm import read_tdm
from catalog.formats.text import Text
from catalog.formats.times import DateOrder
from catalog.formats.udl import read_udl
from catalog.measurements.sensors import Sensor

_READERS = {"tdm": read_tdm, "b3": read_b3, "iod": read_iod, "crd": read_crd}
_TABLE_READERS = {"csv": read_detections_csv, "udl": read_udl}
# Unlabelled rows are gathered so that their order in the file does not matter. These take 100 MB.
_MOST_GATHERED = 500_000
_TRIAL_ROWS = 2000  # of them are formed into passes for the physical checks
_FEW_SINGLES = 10  # so many are no sign of a fault


def read_passes(
    format_name: str,
    text: Text,
    sensors: Mapping[str, Sensor],
    date_order: DateOrder | None = None,
    aberrated: Collection[str] = (),
    span: Span | None = None,
) -> Iterator[Passes | Detections]:
    """A file's passes, and its detections that have no label, in batches.

    The file may still be refused after its last batch. `aberrated` names the sensors whose angles
    carry annual aberration. If a few rows are dated far from the rest, `StrayTimesError` gives the
    `span` with which to read the file again without them.
    """
    if format_name in _TABLE_READERS:
        batches = _TABLE_READERS[format_name](text, sensors, date_order)
    else:
        batches = _READERS[format_name](text, sensors)
    check, days, empty = PhysicalCheck(), DayCount(), True
    gathered: list[Detections] = []
    for found in batches:
        empty = False
        if span is None:
            days.add(found)
        else:
            found = within(found, span, text)
        if found.sensor.id in aberrated and not found.states_aberration:
            found = found._replace(values=with_aberration(found.time_s, found.values, 1))
        if "" in found.label:
            labelled = np.fromiter(map(bool, found.label), bool)
            gathered.append(take_rows(found, np.flatnonzero(~labelled)))
            found = take_rows(found, np.flatnonzero(labelled))
        if found.label:
            passes = cut_into_passes(found)
            check.add(passes)
            yield passes
        if sum(len(part.line) for part in gathered) >= _MOST_GATHERED:
            yield from _checked(gathered, check, text)
            gathered = []
    days.conclude()
    unlabelled = _checked(gathered, check, text)
    check.conclude(text)
    yield from unlabelled
    if empty:
        text.note("the file holds no detections")


def _checked(parts: list[Detections], check: PhysicalCheck, text: Text) -> list[Detections]:
    """The unlabelled detections of each sensor. Some faults show only along a pass."""
    joined = list(join_detections(parts))
    for found in joined:
        from catalog.measurements.forming import form_tracklets  # SciPy is slow to import

        check_values(found)
        trial = take_rows(found, np.argsort(found.time_s, kind="stable")[:_TRIAL_ROWS])
        passes = grouped(trial, form_tracklets(trial.sensor, trial.time_s, trial.values))
        check.add(passes)
        singles = (np.diff(passes.starts) == 1).sum()
        if singles > max(len(trial.line) / 2, _FEW_SINGLES) and not found.sensor.false_alarms_per_s:
            text.note(
                f"sensor {quoted(found.sensor.id)}: most unlabelled detections fit no pass: "
                "check their units, and its noise, scan_interval_s and false_alarms_per_s"
            )
    return joined
