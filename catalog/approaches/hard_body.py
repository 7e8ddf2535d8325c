"""The hard-body radius of an object whose size nobody has given, from its kind.

The probability of collision goes as the square of the radius, so one that is too small hides a
risk. Each radius is therefore that of a large object of its kind.
"""

import re

RADII_KM = {
    "DEBRIS": 0.002,
    "ROCKET BODY": 0.007,  # an upper stage of 14 m
    "PAYLOAD": 0.015,  # solar arrays that span 30 m
    "UNKNOWN": 0.015,  # it may be a payload
    "STATION": 0.060,
}
# The public catalogue's names tell the kind, as in SL-16 DEB, SL-16 R/B and ISS (ZARYA).
_KINDS_BY_NAME = (
    ("DEBRIS", re.compile(r"\b(DEB|DEBRIS|COOLANT|NEEDLES)\b", re.I)),
    ("ROCKET BODY", re.compile(r"\b(R/B|AKM|PKM)\b", re.I)),
    ("STATION", re.compile(r"^(ISS|CSS)( ?\(|$)", re.I)),
)


def assumed_radius_km(name: str | None, kind: str | None = None) -> float:
    """By the object's name if that tells its kind, or else by a `kind` of `RADII_KM`."""
    named = (kind for kind, pattern in _KINDS_BY_NAME if pattern.search(name or ""))
    return RADII_KM.get(next(named, kind or ""), RADII_KM["UNKNOWN"])
