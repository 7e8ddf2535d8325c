"""Which format a file has, from its content alone."""

import re

from catalog.formats.b3 import B3_LINE
from catalog.formats.detections_csv import find_detections_header
from catalog.formats.earth_orientation import FINALS_LINE
from catalog.formats.errors import FormatError, quoted
from catalog.formats.iod import IOD_LINE
from catalog.formats.omm import find_omm_header
from catalog.formats.sensors_toml import TABLE_HEADER
from catalog.formats.space_weather import LEGACY_START, find_weather_header
from catalog.formats.text import Text
from catalog.formats.tle import ELEMENT_LINE

_CCSDS = re.compile(
    r"""(?:^[ \t]*|\bid\s*=\s*["'])CCSDS_([A-Z]{3})_VERS(?=[ \t]*=|["'])""", re.I | re.M
)
_JSON_ELEMENTS = re.compile(r'\s*[\[{].*"MEAN_MOTION"\s*:', re.IGNORECASE | re.DOTALL)
_CLUES = (
    ("sensors", TABLE_HEADER.search),
    ("omm", _JSON_ELEMENTS.match),
    ("omm", find_omm_header),
    ("weather", find_weather_header),
    ("weather", LEGACY_START.search),
    ("finals", FINALS_LINE.search),
    ("csv", find_detections_header),
    ("tle", ELEMENT_LINE.search),
    ("b3", B3_LINE.search),
    ("iod", IOD_LINE.search),
)


def recognise(text: Text) -> str:
    """The name of a file's format."""
    head = text.head()
    if not head.strip():
        raise FormatError("the file is empty")
    if message := _CCSDS.search(head):
        kind = message[1].upper()
        if kind not in ("TDM", "OMM", "OPM"):
            raise FormatError(
                f"a CCSDS {kind} is not read: give observations as TDM, and orbits as OMM or OPM",
                head.count("\n", 0, message.start()) + 1,
            )
        return kind.lower()
    for name, finds in _CLUES:
        if finds(head):
            return name
    first = head.strip().partition("\n")[0]
    raise FormatError(
        f"the format is not recognised from {quoted(first)}. Known are sensors.toml, CSV with a "
        "header (time, sensor, track, ...), TDM, B3, IOD, TLE, OMM, OPM, space weather "
        "and finals2000A",
        1,
    )
