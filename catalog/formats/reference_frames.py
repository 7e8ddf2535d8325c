"""The frames that CCSDS messages name."""

import re

import erfa
import numpy as np

from catalog.astro.frames import gcrf_to_itrf, teme_to_gcrf
from catalog.astro.time import J2000_JD, tt_days
from catalog.formats.ccsds import Block
from catalog.jit.arrays import FloatArray

_FRAMES = {
    "GCRF": r"GCRF\d?|ICRF\d?",
    "EME2000": r"EME2000|J2000",
    "MOD": r"MOD(_EARTH)?",
    "TOD": r"TOD(_EARTH)?",
    "TEME": r"TEME(OFDATE)?",
    "ITRF": r"ITRF[-_ ]?\d*",  # its realisations differ by centimetres
}


def frame_of(block: Block, key: str) -> str:
    """The frame that a keyword names."""
    for frame, spellings in _FRAMES.items():
        if re.fullmatch(spellings, block.text(key).upper()):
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
