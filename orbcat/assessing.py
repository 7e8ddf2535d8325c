"""The probability of collision of the conjunction data messages in some files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from catalog.approaches.encounters import Encounters
from catalog.approaches.hard_body import assumed_radius_km
from catalog.approaches.incomplete import highest_probabilities, with_velocity_errors
from catalog.approaches.probability import METHODS, assess
from catalog.astro.time import to_utc
from catalog.errors import OperatorError
from catalog.formats.cdm import LARGEST_RADIUS_M, Conjunction, is_cdm, read_cdm
from catalog.formats.errors import FormatError, quoted
from catalog.formats.text import read_text
from orbcat.printing import remark

ASSESSED_COLUMNS = (
    *("message", "tca", "miss_m", "speed_m_s", "radius_m"),
    *("probability_2d", "probability", "method", "worst_probability", "diluted"),
    *("stated_probability", "radius_assumed"),
)


def _read(path: Path, is_named: bool, faults: list[str]) -> list[Conjunction]:
    """A folder may hold other files too, which are passed over with a remark."""
    try:
        text = read_text(path)
        if not (is_named or ".cdm" in path.name.lower() or is_cdm(text)):
            remark(f"{path}: passed over, as it holds no conjunction data message")
            return []
        messages = read_cdm(text)
    except OSError as error:
        faults.append(f"{path}: {error.strerror}")
    except FormatError as error:
        faults.append(f"{path}{f', line {error.line}' if error.line else ''}: {error.message}")
    else:
        if text.skipped_records:
            faults.extend(f"{path}: {note}" for note in text.notes)
        return messages
    return []


def _messages(paths: Sequence[Path], faults: list[str]) -> Iterator[Conjunction]:
    for path in paths:
        if not path.is_dir():
            yield from _read(path, True, faults)
            continue
        files = (one for one in sorted(path.rglob("*")) if one.is_file())
        if not (found := [message for one in files for message in _read(one, False, faults)]):
            faults.append(f"{path}: it holds no conjunction data message that can be read")
        yield from found


def _radius_km(message: Conjunction) -> tuple[float, bool]:
    """The hard-body radius, and whether it is assumed.

    AREA_PC is often a radar cross-section and far too small, so it can only raise an assumed size.
    """
    if message.radius_km is not None:
        return message.radius_km, message.radius_assumed
    radii_km = (
        party.radius_km or max(assumed_radius_km(party.name, party.kind), party.area_radius_km)
        for party in message.parties
    )
    return sum(radii_km), not all(party.radius_km for party in message.parties)


def _caveats(message: Conjunction) -> Iterator[str]:
    for side, party in enumerate(message.parties):
        is_unknown, name = np.isnan(message.covariance_rtn[side]), f"OBJECT{side + 1}"
        if is_unknown.all():
            yield f"{name} has no covariance, so the probability is the highest that it can be"
        elif is_unknown.any():
            yield f"{name}'s covariance is sound in position only, so that of velocity is inferred"
        elif party.default_covariance:
            yield f"{name}'s covariance is a default, which no orbit determination gave"


def _row(message: Conjunction, radius_m: float | None, threshold: float) -> list[object]:
    radius_km, assumed = _radius_km(message) if radius_m is None else (radius_m / 1000, False)
    given = Encounters(message.states_gcrf[None], message.covariance_rtn[None], np.r_[radius_km])
    encounter = with_velocity_errors(given)
    if np.isnan(encounter.covariance_rtn).any():
        (highest,) = highest_probabilities(encounter)
        risk = [None, highest, "upper-bound", highest, False]
    else:
        best, planar, method, worst = (column[0] for column in assess(encounter))
        risk = [planar, best, METHODS[method], worst, best < threshold <= worst]
    miss_m, speed_m_s = 1000 * np.linalg.norm(encounter.relative.reshape(2, 3), axis=1)
    geometry = to_utc(message.tca_s), miss_m, speed_m_s, round(1000 * radius_km, 6)
    return [message.message_id, *geometry, *risk, message.stated_probability, assumed]


def assess_files(
    paths: Sequence[Path], radius_m: float | None, threshold: float
) -> tuple[list[list[object]], list[str]]:
    """A row of `ASSESSED_COLUMNS` for each sound message, and what is wrong with the others."""
    if radius_m is not None and not 0 < radius_m <= LARGEST_RADIUS_M:
        raise OperatorError(f"--radius-m should be over 0 and up to {LARGEST_RADIUS_M:g}.")
    rows: list[list[object]] = []
    faults: list[str] = []
    for message in _messages(paths, faults):
        rows.append(_row(message, radius_m, threshold))
        for caveat in _caveats(message):
            remark(f"{quoted(message.message_id)}: {caveat}")
    return rows, faults
