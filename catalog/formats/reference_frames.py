"""The frames that CCSDS messages name."""

import re

import erfa
import numpy as np

from catalog.astro.frames import gcrf_to_itrf, teme_to_gcrf
from catalog.astro.time import J2000_JD, tt_days
from catalog.formats.ccsds import Block
from catalog.jit.arrays import FloatArray

_FRAMES = {
    "GCRF": r"GCR[FS]\d?|ICR[FS]\d?",
    "EME2000": r"EME[-_ ]?2000|(ECI[-_ ]?)?J(2000(\.0)?|2K)",
    "MOD": r"MOD(_EARTH)?",
    "TOD": r"TOD(_EARTH)?",
    "TEME": r"TEME(OFDATE)?",
    "ITRF": r"ITRF[-_ ]?\d*",  # its realisations differ by centimetres
}


def frame_named(word: str) -> str | None:
    """The frame that a word names, if it is one that we read."""
    return next((name for name, ways in _FRAMES.items() if re.fullmatch(ways, word.upper())), None)


def frame_of(block: Block, key: str) -> str:
    """The frame that a keyword names."""
    if frame := frame_named(block.text(key)):
        return frame
    raise block.error(key, f"but only {', '.join(_FRAMES)} can be read")


def to_gcrf(frame: str, time_s: FloatArray) -> FloatArray:
    """Rotations (n, 3, 3) from a frame to GCRF."""
    match frame:
        case "EME2000":
            from_gcrf = erfa.bp06(J2000_JD, np.zeros_like(time_s))[0]
        case "MOD":
            from_gcrf = erfa.pmat06(J2000_JD, tt_days(time_s))
        case "TOD":
            from_gcrf = erfa.pnm06a(J2000_JD, tt_days(time_s))
        case "TEME":
            return teme_to_gcrf(time_s)
        case "ITRF":
            from_gcrf = gcrf_to_itrf(time_s)
        case _:
            from_gcrf = np.broadcast_to(np.eye(3), (len(time_s), 3, 3))
    return np.asarray(from_gcrf.mT)
