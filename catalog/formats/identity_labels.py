"""Labels for positions that a file names only by object, so that no tracklet joins two."""

from collections import Counter, defaultdict

import erfa
import numpy as np

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import to_utc
from catalog.formats.errors import quoted
from catalog.formats.identities import as_designator
from catalog.formats.passes import PASS_GAP_S
from catalog.formats.records import DETAILS, Detections, take_rows
from catalog.formats.text import Text
from catalog.jit.arrays import IntArray
from catalog.measurements.observables import FIRST_ANGLE, SECOND_ANGLE
from catalog.measurements.shared_labels import NAMED, UNKNOWN, Positions, satellites_among

_PLACEHOLDERS = range(80_000, 100_000)  # analysts and observers give these out as they please
_FIRST_MADE_UP_LAUNCH = 500  # observers call an unknown by the day of the year, plus this
# What observers state is often hopeful, and this is only to tell satellites apart.
_LEAST_SIGMA_RAD, _LEAST_SIGMA_S = 60 * ARCSEC_RAD, 0.1


def one_satellite_to_a_label(found: Detections, text: Text) -> list[Detections]:
    """Passes that are surely their identity's keep it as label, and may go on in another file.

    Every other pass gets a label of its own, which nothing else will join.
    """
    by_label, labels = defaultdict(list), list(found.label)
    for row in np.argsort(found.time_s, kind="stable").tolist():
        by_label[found.label[row]].append(row)
    apart, designators = np.zeros(len(labels), bool), dict(found.designators)
    gap_s = PASS_GAP_S[found.sensor.kind]
    for label, own in by_label.items():
        rows, is_named = np.array(own), _is_catalogued(label)
        for stretch in np.split(rows, np.flatnonzero(np.diff(found.time_s[rows]) > gap_s) + 1):
            heads = _first_rows(found, stretch, is_named, gap_s)
            firsts = np.unique(heads).tolist()
            if is_named and len(firsts) == 1:
                continue
            if len(firsts) > 1:
                text.note(
                    f"the positions of {quoted(label)} from line {found.line[stretch].min()} do "
                    f"not move as one satellite, and make {len(firsts)} tracklets"
                )
            uses: Counter[str] = Counter()
            for first in firsts:
                name = f"{label}@{to_utc(float(found.time_s[first]))}"
                uses[name] += 1
                name += f"#{uses[name]}" if uses[name] > 1 else ""
                for row in stretch[heads == first].tolist():
                    labels[row], apart[row] = name, True
                if label in found.designators:
                    designators[name] = found.designators[label]
    found = found._replace(label=labels, designators=designators)
    parts = [
        take_rows(found, np.flatnonzero(apart == alone))._replace(labels_name_objects=not alone)
        for alone in (False, True)
    ]
    return [part for part in parts if part.label]


def _is_catalogued(label: str) -> bool:
    if label.isascii() and label.isdigit():
        return int(label) > 0 and int(label) not in _PLACEHOLDERS
    designator = as_designator(label)
    return designator is not None and int(designator[5:8]) < _FIRST_MADE_UP_LAUNCH


def _first_rows(found: Detections, rows: IntArray, is_named: bool, gap_s: float) -> IntArray:
    """For each of these rows, the first row of its pass. A line that is repeated counts once."""
    table = np.column_stack(
        [found.time_s[rows], found.values[rows][:, [FIRST_ANGLE, SECOND_ANGLE]]]
    )
    table, first, copy_of = np.unique(table, axis=0, return_index=True, return_inverse=True)
    details = found.details[rows[first]]
    sigma_rad, sigma_s = (details[:, DETAILS.index(k)] for k in ("sigma_angle_rad", "sigma_time_s"))
    positions = Positions(
        table[:, 0],
        erfa.s2c(table[:, 1], table[:, 2]),
        np.fmax(sigma_rad, max(found.sensor.sigma_angle_rad or 0.0, _LEAST_SIGMA_RAD)),
        np.fmax(sigma_s, max(found.sensor.sigma_time_s or 0.0, _LEAST_SIGMA_S)),
    )
    heads = satellites_among(positions, NAMED if is_named else UNKNOWN, gap_s)
    return np.asarray(rows[first][heads][copy_of.ravel()])
