"""Writing CCSDS Orbit Ephemeris Messages."""

from collections.abc import Iterable, Sequence

from catalog.formats.ccsds import header, kvn
from catalog.formats.opm import object_metadata
from catalog.formats.records import StateVector
from catalog.formats.times import write_times

_INTERPOLATION_DEGREE = 7


def write_oem(states: Sequence[StateVector]) -> str:
    """One object's states, in time order, as KVN. Those that have a covariance give it."""
    return write_segments([("", states)])


def write_segments(runs: Iterable[tuple[str, Sequence[StateVector]]]) -> str:
    """The same, with a segment for each run of states, whose comment names its orbit's source."""
    segments = (_segment(states, source) for source, states in runs)
    return kvn(header("OEM", "ORBCAT", None)) + "".join(segments)


def _segment(states: Sequence[StateVector], source: str) -> str:
    epochs = write_times([state.epoch_s for state in states])
    metadata = object_metadata(states[0]) | {"START_TIME": epochs[0], "STOP_TIME": epochs[-1]}
    if len(states) > 1:
        degree = min(_INTERPOLATION_DEGREE, len(states) - 1)
        metadata |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(degree)}
    comment = f"COMMENT Orbit source: {source}\n" if source else ""
    parts = ["META_START\n", comment, kvn(metadata), "META_STOP\n"]
    covariances = []
    for epoch, state in zip(epochs, states, strict=True):
        parts.append(f"{epoch} {_row(state.state_gcrf, '.10f')}")
        if state.covariance_gcrf is not None:
            covariances.append(kvn({"EPOCH": epoch, "COV_REF_FRAME": "GCRF"}))
            covariances += [_row(state.covariance_gcrf[k, : k + 1], ".15e") for k in range(6)]
    if covariances:
        parts += ["COVARIANCE_START\n", *covariances, "COVARIANCE_STOP\n"]
    return "".join(parts)


def _row(values: Iterable[float], style: str) -> str:
    return " ".join(format(value, style) for value in values) + "\n"
