"""The probability of collision of the conjunction data messages in some files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from catalog.approaches.encounters import Encounters
from catalog.approaches.probability import METHODS, assess
from catalog.astro.time import to_utc
from catalog.errors import OperatorError
from catalog.formats.cdm import LARGEST_RADIUS_M, Conjunction, read_cdm
from catalog.formats.errors import FormatError, quoted
from catalog.formats.text import read_text

ASSESSED_COLUMNS = (
    *("message", "tca", "miss_m", "speed_m_s", "radius_m"),
    *("probability_2d", "probability", "method", "worst_probability", "diluted"),
)
_ENDINGS = (".cdm", ".kvn", ".xml", ".txt")  # of the files that are taken from a folder


def _files(paths: Sequence[Path], faults: list[str]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        named = (one for one in sorted(path.rglob("*")) if one.is_file())
        found = [one for one in named if one.name.lower().removesuffix(".gz").endswith(_ENDINGS)]
        if not found:
            faults.append(f"{path}: it has no file that ends in {', '.join(_ENDINGS)}")
        yield from found


def _messages(paths: Sequence[Path], faults: list[str]) -> Iterator[tuple[Path, Conjunction]]:
    for path in _files(paths, faults):
        try:
            yield from ((path, message) for message in read_cdm(read_text(path)))
        except OSError as error:
            faults.append(f"{path}: {error.strerror}")
        except FormatError as error:
            faults.append(f"{path}{f', line {error.line}' if error.line else ''}: {error.message}")


def assess_files(
    paths: Sequence[Path], radius_m: float | None, threshold: float
) -> tuple[list[list[object]], list[str]]:
    """A row of `ASSESSED_COLUMNS` for each sound message, and what is wrong with the others."""
    if radius_m is not None and not 0 < radius_m <= LARGEST_RADIUS_M:
        raise OperatorError(f"--radius-m should be over 0 and up to {LARGEST_RADIUS_M:g}.")
    rows: list[list[object]] = []
    faults: list[str] = []
    for path, message in _messages(paths, faults):
        radius_km = message.radius_km if radius_m is None else radius_m / 1000
        if radius_km is None:
            cause = f"{quoted(message.message_id)} states no hard-body radius: give --radius-m"
            faults.append(f"{path}: {cause}")
            continue
        encounter = Encounters(
            message.states_gcrf[None], message.covariance_rtn[None], np.array([radius_km])
        )
        best, planar, method, worst = (column[0] for column in assess(encounter))
        miss_m, speed_m_s = 1000 * np.linalg.norm(encounter.relative.reshape(2, 3), axis=1)
        geometry = to_utc(message.tca_s), miss_m, speed_m_s, round(1000 * radius_km, 6)
        risk = planar, best, METHODS[method], worst, best < threshold <= worst
        rows.append([message.message_id, *geometry, *risk])
    return rows, faults
